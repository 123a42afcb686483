"""Each source paper's kinds of figures and numbers, computed from its model file."""

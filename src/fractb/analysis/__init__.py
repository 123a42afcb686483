"""R0, equilibria, stability, sensitivity and series solutions, all derived from the flows."""

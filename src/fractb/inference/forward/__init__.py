"""Forward models: from the values of the unknowns to what a model says about given periods."""

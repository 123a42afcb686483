"""Model files, their expressions and the built-in models."""

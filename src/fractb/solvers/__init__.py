"""Compiled solvers for fractional systems. Knows nothing of epidemics or data."""

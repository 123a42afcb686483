"""Readers and the time series type. Knows nothing of models."""

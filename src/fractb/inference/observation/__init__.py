"""Observation models: how data scatter about the model's expected values."""

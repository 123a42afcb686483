"""Predictive draws, scenarios and scores."""

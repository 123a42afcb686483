"""Interventions: their files, and what they do to a model."""

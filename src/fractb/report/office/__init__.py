"""A run's results for Word and Excel."""

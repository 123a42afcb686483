"""A country's places, fitted together so that they add up to the nation."""

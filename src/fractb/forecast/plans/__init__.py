"""A programme's plan: targets in its own measures, as the rates of a scenario."""

"""A model's derivative: its operator, its orders and its delays."""

"""The functions that `fractb` exports and that the commands call."""

"""A fit from start to end, the run folder, backtests and batches."""

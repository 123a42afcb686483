"""The content of `summary.json`, which is all that a report draws on besides the forecast and the draws."""

"""New counts for a finished run."""

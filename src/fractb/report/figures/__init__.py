"""The figures of a report. Each function takes stored results, and last a width in inches."""

"""Figures and pages. Draws stored results and computes none."""

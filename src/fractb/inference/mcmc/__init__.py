"""Posterior sampling through emcee."""

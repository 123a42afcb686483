"""Compiled code of Hamiltonian trajectories, with eight walkers in the lanes."""

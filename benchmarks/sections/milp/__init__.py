"""Solving MILPs, against other solvers."""

"""Solving CSPs and scheduling problems, against other solvers."""

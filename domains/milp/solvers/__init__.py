"""Treesearch as a solver of PuLP, Pyomo, cvxpy and scipy. Each module imports its own library alone."""

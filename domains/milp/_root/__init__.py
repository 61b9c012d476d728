"""The driver of the root: presolve, the first LP, cuts and first solutions; and restarts."""

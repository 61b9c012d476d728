"""Searches for a solution of a given model. The root and the improvers decide when to run them."""

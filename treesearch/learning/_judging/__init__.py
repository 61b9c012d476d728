"""Timing ways to solve against each other, and the statistics of that."""

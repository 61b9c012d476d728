"""Timing contestants against each other, and the statistics that compare them."""

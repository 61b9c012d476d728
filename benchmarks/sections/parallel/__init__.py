"""Sections on one solve in several processes."""

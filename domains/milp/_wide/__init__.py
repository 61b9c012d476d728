"""Integers whose bounds are wide open, where branching alone might never end."""

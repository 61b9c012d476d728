"""Compiled propagation and scoring.

A state is an array with a row per variable: a bit for each value that is left, in words of 64,
and then one word that says whether the variable is assigned.
"""

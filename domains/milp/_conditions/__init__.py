"""Conditions that are not linear rows: SOS sets, semi-continuous variables and indicators."""

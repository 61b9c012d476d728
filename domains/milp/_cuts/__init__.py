"""Cutting planes.

A separator sees the LP's columns and its rows' activities alike, as variables with bounds (`point`). Any
weighted sum of rows is then an equation, so a badly chosen sum gives a weak cut but never an invalid one.
Sums come from `aggregation` and `gomory`, and `rounding` makes cuts of them. `covers` works on single rows.
Every cut passes the checks in `pool`; `rounds` has `selection` choose among them, and solves again.
"""

"""Making a model smaller and tighter. Some optimal solution remains, and no integer changes its meaning.

Data such as 0.1 is not exact, and a chain of rows can magnify that. So bounds are rounded outwards, and each
row carries its `noise`: a bound on the rounding error that earlier reductions have left in its sides.
"""

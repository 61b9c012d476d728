"""A sparse simplex, whose pivots cost about as much as the nonzeros that they touch.

`factorize` finds a basis's LU factors, with `markowitz` for what singletons leave, and `solves` has FTRAN,
BTRAN and the update. `dual` pivots, with `pricing` and the `ratio_test`. It may shift and perturb costs, and
`primal` then cleans up. `state` keeps a checkpoint, so that the children and probes of a node all start from
its basis. Python calls what is in `entry`.
"""

"""The compiled dual simplex, in a `dense` and a `sparse` form.

Both solve a `program` and have `certify` prove their verdicts. Rules and cuts ask either for solves through
`factorization`.
"""

from treesearch.plugins import Struct  # noqa: F401  Checks for the parts of numba that kernels need.

"""The LP back ends."""

from __future__ import annotations

from domains.milp._lp.interface import Backend
from domains.milp._lp.scaling import ScaledLP

# Past this many rows and columns together, the kernel's dense vectors lose to HiGHS's sparse ones.
_KERNEL_SIZE_LIMIT = 40_000


def make_backend(name: str, lp: ScaledLP) -> Backend:
    """The back end that the `lp` setting names."""
    if name.startswith("cvxpy"):
        from domains.milp._lp.cvxpy_backend import CvxpyBackend

        return CvxpyBackend(lp, name.partition(":")[2].upper() or "HIGHS")
    if name == "kernel" or (name == "auto" and sum(lp.matrix.shape) <= _KERNEL_SIZE_LIMIT):
        from domains.milp._lp.kernel_backend import KernelBackend

        return KernelBackend(lp)
    from domains.milp._lp.highs_backend import HighsBackend

    return HighsBackend(lp)

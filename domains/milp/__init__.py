"""Mixed-integer linear programs."""

from typing import TYPE_CHECKING

from treesearch.plugins import lazy_exports

__all__ = ["MILP", "MILPDomain", "from_cvxpy", "read", "write"]

if TYPE_CHECKING:
    from domains.milp._cvxpy_model import from_cvxpy
    from domains.milp._domain import MILPDomain
    from domains.milp._formats import read, write
    from domains.milp._model import MILP
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "_model": ["MILP"],
            "_domain": ["MILPDomain"],
            "_formats": ["read", "write"],
            "_cvxpy_model": ["from_cvxpy"],
        },
    )

    def __dir__():
        return __all__

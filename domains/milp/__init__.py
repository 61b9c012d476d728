"""Mixed-integer linear programs."""

from typing import TYPE_CHECKING

from treesearch.plugins import lazy_exports

__all__ = ["MILP", "MILPDomain", "export", "from_cvxpy", "milp", "read", "write", "write_solution"]

if TYPE_CHECKING:
    from domains.milp._domain import MILPDomain
    from domains.milp._frontends.cvxpy_model import from_cvxpy
    from domains.milp._frontends.exporting import export
    from domains.milp._frontends.formats import read, write
    from domains.milp._model.milp import MILP
    from domains.milp._solutions.files import write_solution
    from domains.milp.solvers._scipy import milp
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "_model.milp": ["MILP"],
            "_domain": ["MILPDomain"],
            "_frontends.exporting": ["export"],
            "_frontends.formats": ["read", "write"],
            "_frontends.cvxpy_model": ["from_cvxpy"],
            "_solutions.files": ["write_solution"],
            "solvers._scipy": ["milp"],
        },
    )

    def __dir__():
        return __all__

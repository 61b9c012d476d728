"""Learn how to branch: the exact best mixture of branching rules for your instances."""

from typing import TYPE_CHECKING

from treesearch._lazy import lazy_exports

__all__ = [
    "Brancher",
    "Domain",
    "Evaluation",
    "ExternalSearch",
    "InputError",
    "Instance",
    "Landscape",
    "Learned",
    "Policy",
    "Region",
    "Result",
    "Rule",
    "TreeNode",
    "TreeSearch",
    "TreeSearchError",
    "TreeSearchWarning",
    "check_domain",
    "evaluate",
    "landscape",
    "learn",
    "solve",
]

if TYPE_CHECKING:
    from treesearch._checking import check_domain
    from treesearch._domain import Domain, Instance
    from treesearch._errors import InputError, TreeSearchError, TreeSearchWarning
    from treesearch._external import Brancher, ExternalSearch
    from treesearch._policy import Policy
    from treesearch._results import Result, TreeNode
    from treesearch._rules import Rule
    from treesearch._search import TreeSearch
    from treesearch._solve import solve
    from treesearch.learning._api import evaluate, landscape, learn
    from treesearch.learning._results import Evaluation, Landscape, Learned, Region
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "_checking": ["check_domain"],
            "_domain": ["Domain", "Instance"],
            "_errors": ["InputError", "TreeSearchError", "TreeSearchWarning"],
            "_external": ["Brancher", "ExternalSearch"],
            "_policy": ["Policy"],
            "_results": ["Result", "TreeNode"],
            "_rules": ["Rule"],
            "_search": ["TreeSearch"],
            "_solve": ["solve"],
            "learning._api": ["evaluate", "landscape", "learn"],
            "learning._results": ["Evaluation", "Landscape", "Learned", "Region"],
        },
    )

    def __dir__():
        return __all__

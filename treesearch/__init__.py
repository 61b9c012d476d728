"""Learn how to branch: tune a search to your instances, or prove the best mixture of rules for them."""

from typing import TYPE_CHECKING

from treesearch._base.lazy import lazy_exports

__version__ = "0.1.0"
__all__ = [
    "Brancher",
    "Compared",
    "Domain",
    "Evaluation",
    "ExternalSearch",
    "Improver",
    "Incumbent",
    "InputError",
    "Instance",
    "Landscape",
    "Learned",
    "Policy",
    "Region",
    "Result",
    "Rule",
    "Run",
    "Search",
    "TreeNode",
    "TreeSearch",
    "TreeSearchError",
    "TreeSearchWarning",
    "Tuned",
    "Tuning",
    "check_domain",
    "compare",
    "evaluate",
    "landscape",
    "learn",
    "remember",
    "solve",
    "tune",
]

if TYPE_CHECKING:
    from treesearch._engine.domain import Domain, Instance, Tuning
    from treesearch._engine.improvers import Improver
    from treesearch._engine.results import Incumbent, Result, TreeNode
    from treesearch._engine.rules import Rule
    from treesearch._engine.run import Run, Search
    from treesearch._errors import InputError, TreeSearchError, TreeSearchWarning
    from treesearch._input.policy import Policy
    from treesearch._solving.checking import check_domain
    from treesearch._solving.external import Brancher, ExternalSearch
    from treesearch._solving.remember import remember
    from treesearch._solving.solve import solve
    from treesearch._solving.tree_search import TreeSearch
    from treesearch.learning._api import evaluate, landscape, learn
    from treesearch.learning._compared import Compared
    from treesearch.learning._results import Evaluation, Landscape, Learned, Region, Tuned
    from treesearch.learning._tuning.api import tune
    from treesearch.learning._tuning.contest import compare
else:
    __getattr__ = lazy_exports(
        __name__,
        {
            "_errors": ["InputError", "TreeSearchError", "TreeSearchWarning"],
            "_engine.domain": ["Domain", "Instance", "Tuning"],
            "_engine.improvers": ["Improver"],
            "_engine.results": ["Incumbent", "Result", "TreeNode"],
            "_engine.rules": ["Rule"],
            "_engine.run": ["Run", "Search"],
            "_input.policy": ["Policy"],
            "_solving.checking": ["check_domain"],
            "_solving.external": ["Brancher", "ExternalSearch"],
            "_solving.remember": ["remember"],
            "_solving.solve": ["solve"],
            "_solving.tree_search": ["TreeSearch"],
            "learning._api": ["evaluate", "landscape", "learn"],
            "learning._results": ["Evaluation", "Landscape", "Learned", "Region", "Tuned"],
            "learning._tuning.api": ["tune"],
            "learning._tuning.contest": ["compare"],
            "learning._compared": ["Compared"],
        },
    )

    def __dir__():
        return __all__

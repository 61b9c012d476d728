"""A MILP's improvers: the primal heuristics that the engine schedules beside the tree."""

from __future__ import annotations

from domains.milp._experience.advice import Advice
from domains.milp._heuristics.context import Context
from domains.milp._heuristics.neighbourhoods import NEIGHBOURHOODS
from domains.milp._heuristics.recall import Agreement, Repairs, remembered_neighbourhoods
from domains.milp._heuristics.sub_mips import NeighbourhoodSearch, SubMIPMaker
from domains.milp._heuristics.tree_dives import Dives
from domains.milp._heuristics.without_lp import FixAndPropagate, Jump
from treesearch import Improver


def new_improvers(make_sub_mip: SubMIPMaker, advice: Advice | None, with_usual: bool) -> list[Improver]:
    """The improvers, in the order of their first turns. `with_usual` adds those that need no experience."""
    context, improvers = Context(advice), list[Improver]()
    if advice is not None:
        improvers += [Repairs(context, advice), Agreement(context, make_sub_mip, advice)]
    if with_usual:
        improvers += [Jump(context), Dives(context), FixAndPropagate(context)]
        improvers += [NeighbourhoodSearch(context, make_sub_mip, usual) for usual in NEIGHBOURHOODS]
    if advice is not None:
        improvers += [
            NeighbourhoodSearch(context, make_sub_mip, n) for n in remembered_neighbourhoods(advice)
        ]
    return improvers

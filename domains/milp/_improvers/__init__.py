"""A MILP's ways to better solutions, which the engine schedules beside the tree."""

from __future__ import annotations

from domains.milp._experience.advice import Advice
from domains.milp._improvers.context import Context
from domains.milp._improvers.first import FixAndPropagate, Jump
from domains.milp._improvers.lp_dives import Dives
from domains.milp._improvers.neighbourhoods import NEIGHBOURHOODS
from domains.milp._improvers.parts import NeighbourhoodSearch, PartMaker
from domains.milp._improvers.recall import Agreement, Repairs, remembered_neighbourhoods
from treesearch import Improver


def new_improvers(make_part: PartMaker, advice: Advice | None, with_usual: bool) -> list[Improver]:
    """In the order of their first turns."""
    context, improvers = Context(advice), list[Improver]()
    if advice is not None:
        improvers += [Repairs(context, advice), Agreement(context, make_part, advice)]
    if with_usual:
        improvers += [Jump(context), Dives(context), FixAndPropagate(context)]
        improvers += [NeighbourhoodSearch(context, make_part, usual) for usual in NEIGHBOURHOODS]
    if advice is not None:
        improvers += [NeighbourhoodSearch(context, make_part, n) for n in remembered_neighbourhoods(advice)]
    return improvers

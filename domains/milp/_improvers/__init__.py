"""A MILP's ways to better solutions, which the engine schedules beside the tree."""

from __future__ import annotations

from domains.milp._improvers.context import Context
from domains.milp._improvers.first import FixAndPropagate, Jump
from domains.milp._improvers.lp_dives import Dives
from domains.milp._improvers.neighbourhoods import NEIGHBOURHOODS
from domains.milp._improvers.parts import NeighbourhoodSearch, PartMaker
from treesearch import Improver


def new_improvers(make_part: PartMaker) -> list[Improver]:
    """In the order of their first turns."""
    context = Context()
    searches = [NeighbourhoodSearch(context, make_part, neighbourhood) for neighbourhood in NEIGHBOURHOODS]
    return [Jump(context), Dives(context), FixAndPropagate(context), *searches]

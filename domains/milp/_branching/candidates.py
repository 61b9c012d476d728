"""Giving a root the sums and the priorities that its settings ask for."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Container, Sequence

import attrs
import numpy as np

from domains.milp._branching.names import Names
from domains.milp._branching.priorities import priorities_for
from domains.milp._branching.projection import Projected, projected, ranges, with_sums
from domains.milp._branching.sums import Sum, sums_for
from domains.milp._branching.thin import thin_sums
from domains.milp._kernel.program import AT_LOWER, BASIC
from domains.milp._lp.effort import Effort
from domains.milp._lp.root_lp import RootLP
from domains.milp._model.milp import MILP
from domains.milp._model.recipes import MOST_SUMS, Thin, thin_in
from domains.milp._node.kernel_makers import maker_for
from domains.milp._node.relaxation import Preferences, Relaxation
from domains.milp._node.state import MILPState
from domains.milp._presolve.reduction import Reduction
from domains.milp._settings import Settings
from treesearch import TreeSearchError, TreeSearchWarning

#: For a search that has run for a while, and so has a good solution.
LATE_THIN = Thin(mu=0.015)
_NO_GAP = 1e300  # Stands for the gap while there is no solution.
# Work in microseconds:
_MOST_WORK = 1_000_000.0  # the most for finding thin sums once,
_SETUP_WORK = 1500.0  # for adding sums to a model,
_ENTRY_WORK = 0.3  # and for each of their entries.


class Candidates:
    """Those of one model. Each of its roots gets the named sums, and thin sums of its own."""

    def __init__(self, model: MILP, settings: Settings) -> None:
        named = [recipe for recipe in settings.sums if thin_in(recipe) is None]
        names = Names(model) if named or settings.priorities else None
        found = [sums_for(recipe, model, names) for recipe in named if names is not None]
        self._model, self.priorities = model, priorities_for(settings.priorities, model, names)
        self._named = [each for sums in found for each in sums]
        self.thin = [thin for recipe in settings.sums if (thin := thin_in(recipe))]
        self._has_priorities, self._first_gap = bool(settings.priorities), math.inf
        #: The named sums, and the thin ones of the latest `find`.
        self.found = self._named
        #: The sums of the latest root, and the first of their numbers, counted from the last column on.
        self.sums: list[Sum] = []
        self._first = 0
        #: The barrier parameter of the latest `find`; infinite if that found no thin sums.
        self.mu = math.inf
        misfits = [str(recipe) for recipe, sums in zip(named, found, strict=True) if not sums]
        if misfits := misfits + self.priorities.misfits:
            listed = "; ".join(misfit[:80] for misfit in misfits)
            message = (
                f"these sums or priorities find no fitting integer variables here, and are left out: {listed}"
            )
            warnings.warn(message, TreeSearchWarning, stacklevel=2)

    def find(
        self, thin: Sequence[Thin], lp: RootLP, reduction: Reduction, to_beat: float, work: float = _MOST_WORK
    ) -> list[Sum]:
        """The named sums, and the `thin` ones of this root. `to_beat` is the best known solution's cost."""
        effort, gap, sums = Effort(limit=min(work, _MOST_WORK)), to_beat - lp.solved.bound, list(self._named)
        self._first_gap = gap if self._first_gap == math.inf else self._first_gap
        self.mu = math.inf
        for recipe in thin:
            # A recipe's `mu` suits the wide gap of a first solution. After a restart the gap is narrower.
            widened = min(self._first_gap, gap * max(LATE_THIN.mu / recipe.mu, 1.0))
            found = _as_sums(recipe, lp, reduction, widened, effort)
            sums += found
            if found:
                self.mu = min(self.mu, recipe.mu * (recipe.gap or min(widened, _NO_GAP)))
        lp.effort.work += effort.work
        lp.effort.hurried |= effort.hurried
        self.found = sums
        return sums

    def drop_unused(self, branched: Container[int]) -> None:
        """Later roots leave out the named sums of the latest root that are not among these candidates."""
        first = len(self._model.lower) + self._first
        unused = {id(each) for place, each in enumerate(self.sums) if first + place not in branched}
        self._named = [each for each in self._named if id(each) not in unused]

    def root_with(self, sums: Sequence[Sum], root: MILPState, lp: RootLP, reduction: Reduction) -> MILPState:
        """The open `root` of `lp`, made the root of a tree with these sums and the priorities."""
        kept = projected(sums, reduction, lp.model, root._maker.lp_solution(root)) if sums else None
        # New sums get new numbers while there are any, since rules remember what the old ones gained.
        first = self._first + len(self.sums)
        return self.root_of(
            kept, first * (kept is not None and first + len(kept.sums) <= MOST_SUMS), root, lp
        )

    def root_of(self, kept: Projected | None, first: int, root: MILPState, lp: RootLP) -> MILPState:
        """As `root_with`, for sums that are chosen already, and are to be numbered from `first`."""
        plain, width = root._maker, len(self._model.lower)
        relaxation = plain.relaxation
        extended = _extended_lp(lp, kept) if kept is not None and kept.sums else None
        if kept is None or extended is None:
            self.sums, kept = [], None
            if not self._has_priorities:
                return root
        else:
            self._first, self.sums = first, kept.sums
            relaxation, lp = _extended(relaxation, extended, kept, width + self._first), extended
        names, numbered_from = self._model.names, width + self._first

        def label(candidate: int, relation: str, side: int) -> str:
            assert kept is not None
            place = candidate - numbered_from
            return f"{kept.sums[place].text(names)} {relation} {side + kept.offsets[place] + 0.0:.12g}"

        priority, side = (np.pad(part, (0, MOST_SUMS - 1), "edge") for part in self.priorities[:2])
        preferences = Preferences(plain, priority, float(priority[relaxation.columns].max()), side, label)
        maker = maker_for(attrs.evolve(relaxation, preferences=preferences))
        maker.is_root_long = plain.is_root_long
        maker.parts = plain.parts._replace(sums=kept, first_sum=self._first, mu=self.mu)
        return maker.root(lp.solved, root._found, root._work, root._cutoff)


def _as_sums(recipe: Thin, lp: RootLP, reduction: Reduction, gap: float, effort: Effort) -> list[Sum]:
    rows = thin_sums(lp.model, lp.cost, lp.solved, gap, recipe, effort)
    entries = (slice(start, end) for start, end in zip(rows.indptr[:-1], rows.indptr[1:], strict=True))
    return [Sum(reduction.columns[rows.indices[own]], rows.data[own]) for own in entries]


def _extended_lp(lp: RootLP, kept: Projected) -> RootLP | None:
    """None if the sums make the LP numerically too hard. The tree can do without them."""
    count, basis = len(kept.sums), lp.solved.basis
    if basis is not None:
        own, slacks = np.split(basis, [len(lp.cost)])
        basis = np.concatenate(
            [own, np.full(count, BASIC, np.int8), slacks, np.full(count, AT_LOWER, np.int8)]
        )
    lp.effort.work += _SETUP_WORK + _ENTRY_WORK * kept.matrix.nnz
    model, cost = with_sums(lp.model, kept.matrix), np.pad(lp.cost, (0, count))
    try:
        extended = RootLP(model, cost, lp.solver._replace(sums=count), lp.effort, basis)
    except TreeSearchError:
        return None
    return None if extended.solved.x is None else extended


def _extended(plain: Relaxation, lp: RootLP, kept: Projected, first: int) -> Relaxation:
    objective, width, reach = copy.copy(plain.objective), len(plain.columns), plain.reach
    objective.cost = lp.cost
    if reach is not None:
        least, most = ranges(kept.matrix, *reach)
        reach = np.append(reach[0], least), np.append(reach[1], most)
    return attrs.evolve(
        plain,
        model=lp.model,
        columns=np.append(plain.columns, first + np.arange(len(kept.sums))),
        restore=lambda x: plain.restore(x[:width]),
        project=lambda x: np.append(own := plain.project(x), kept.matrix @ own),
        objective=objective,
        backend=lp.backend,
        reach=reach,
    )

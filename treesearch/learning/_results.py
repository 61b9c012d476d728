"""What `landscape`, `evaluate`, `learn` and `tune` return."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from treesearch._base.table import Table, blocks_html, blocks_text, number
from treesearch._errors import InputError
from treesearch._input.policy import Policy
from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.steps import MAX_OVERLAY_CELLS, distinct_norms

if TYPE_CHECKING:
    from treesearch.guarantees import Guarantees, Improvement
    from treesearch.learning._strategy.slices import Slicer

_ROWS_SHOWN = 30  # A landscape's table lists at most this many regions, to fit on a screen.


@attrs.frozen
class Region:
    """A convex set of weights that all build one tree. Weights are in the order of the landscape's rules."""

    #: A point well inside.
    weights: tuple[float, ...] = attrs.field(kw_only=True)
    vertices: tuple[tuple[float, ...], ...] = attrs.field(kw_only=True)
    cost: float = attrs.field(kw_only=True)
    #: Whether the cap ended the search.
    capped: bool = attrs.field(kw_only=True)
    _cell: Cell = attrs.field(kw_only=True, eq=False, repr=False)

    @property
    def volume(self) -> float:
        """Its share of the simplex."""
        return self._cell.volume()

    def _point_text(self) -> str:
        """With three digits, or as many as stay inside."""
        for digits in range(3, 18):
            texts = [f"{weight:.{digits}g}" for weight in self.weights]
            if self._cell.clearance([float(text) for text in texts]) > 0:
                break
        return ", ".join(texts)


def _span_text(low: float, high: float) -> str:
    """With three digits, or as many as tell the ends apart."""
    for digits in range(3, 18):
        ends = f"{low:.{digits}f}", f"{high:.{digits}f}"
        if ends[0] != ends[1]:
            break
    return " to ".join(ends)


@attrs.frozen(kw_only=True)
class Landscape:
    """One instance's cost over all mixtures of `rules`.

    With two, regions go by rising weight of the first.
    """

    rules: tuple[str, ...]
    regions: tuple[Region, ...] = attrs.field(repr=lambda regions: f"<{len(regions)} regions>")
    #: False if another solver's reruns did not repeat their decisions.
    exact: bool = True
    _partition: Partition = attrs.field(eq=False, repr=False)

    @classmethod
    def _of(cls, partition: Partition) -> Landscape:
        pieces = partition.ordered()
        regions = [
            Region(
                weights=p.cell.center(),
                vertices=tuple(sorted(p.cell.vertices)),
                cost=p.cost,
                capped=p.capped,
                cell=p.cell,
            )
            for p in pieces
        ]
        if len(partition.rules) == 2:
            regions.sort(key=lambda region: (region.weights[0], -region.weights[1]))
        exact = not any(piece.diverged for piece in pieces)
        return cls(rules=partition.rules, regions=tuple(regions), exact=exact, partition=partition)

    @property
    def best(self) -> Region:
        """The cheapest region, and of several the largest."""
        least = min(region.cost for region in self.regions)
        return max(
            (region for region in self.regions if region.cost == least), key=lambda region: region.volume
        )

    def region_at(self, weights: Mapping[str, float]) -> Region:
        """The region that holds `weights`. On a boundary, ties may build a tree of neither side."""
        if unknown := set(weights) - set(self.rules):
            raise InputError(
                f"this landscape is over {', '.join(self.rules)}, not {', '.join(sorted(unknown))}"
            )
        point = [Policy(weights).weights.get(rule, 0.0) for rule in self.rules]
        return max(self.regions, key=lambda region: region._cell.clearance(point))

    def _overlay_norms(self, landscapes: Sequence[object]) -> np.ndarray:
        """For the guarantees: the length of each distinct vector of costs over `landscapes`."""
        alike = [scape for scape in landscapes if isinstance(scape, Landscape) and scape.rules == self.rules]
        if len(alike) != len(landscapes):
            raise InputError("the landscapes must all be over the same rules")
        norms = distinct_norms([scape._partition for scape in alike], [])
        if norms is None:
            raise InputError(f"these landscapes overlay into more than {MAX_OVERLAY_CELLS:,} cells")
        return norms

    def _table(self) -> Table:
        regions = self.regions
        if len(regions) > _ROWS_SHOWN:
            regions = tuple(sorted(regions, key=lambda region: region.cost)[:_ROWS_SHOWN])
        if len(self.rules) == 2:
            rows = [(_span_text(r.vertices[0][0], r.vertices[-1][0]), number(r.cost)) for r in regions]
            return Table((f"weight of {self.rules[0]}", "cost"), rows)
        rows = [(region._point_text(), number(region.cost)) for region in regions]
        return Table((", ".join(self.rules), "cost"), rows)

    def _summary(self) -> str:
        costs = [region.cost for region in self.regions]
        text = (
            f"{len(costs):,} region{'s' * (len(costs) > 1)}, "
            f"with costs from {number(min(costs))} to {number(max(costs))}."
        )
        return text + (f" The {_ROWS_SHOWN} cheapest:" if len(costs) > _ROWS_SHOWN else "")

    def __str__(self) -> str:
        return f"{self._summary()}\n{self._table().text()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._summary()}</p>{self._table().html()}"


@attrs.frozen(kw_only=True)
class Evaluation:
    """One policy's costs on named instances."""

    costs: dict[str, float] = attrs.field(repr=False)
    #: How many runs the cap ended.
    capped: int = 0
    #: False if some runs were stopped early, so that their costs are only lower bounds.
    complete: bool = True
    seconds: float = attrs.field(default=0.0, eq=False)
    #: The instances that Ctrl-C kept out of `costs`.
    unfinished: tuple[str, ...] = attrs.field(default=(), repr=False)
    #: The instances whose runs the cap ended, so that they would have cost more.
    capped_instances: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)

    @classmethod
    def _of(cls, partitions: Sequence[Partition], names: Sequence[str]) -> Evaluation:
        pieces = [partition.pieces[()] for partition in partitions]
        return cls(
            costs={name: piece.cost for name, piece in zip(names, pieces, strict=True)},
            capped=sum(piece.capped for piece in pieces),
            complete=all(piece.done for piece in pieces),
            capped_instances=tuple(name for name, piece in zip(names, pieces, strict=True) if piece.capped),
        )

    @property
    def mean_cost(self) -> float:
        return math.fsum(self.costs.values()) / len(self.costs) if self.costs else math.nan

    def _table(self) -> Table:
        rows = [
            (name, number(cost) + " (capped)" * (name in self.capped_instances))
            for name, cost in self.costs.items()
        ]
        rows += [(name, "unfinished") for name in self.unfinished]
        label = f"mean of the {len(self.costs)} finished" if self.unfinished else "mean"
        label += f", with {self.capped} capped" * bool(self.capped)
        return Table(("instance", "cost"), [*rows, (label, number(self.mean_cost if self.costs else None))])

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


@attrs.frozen(kw_only=True)
class Baseline:
    """A pure rule or a well-known mixture that the learned policy is compared with."""

    weights: dict[str, float]
    train: Evaluation
    test: Evaluation | None


@attrs.frozen(kw_only=True)
class Comparison:
    """Our CPU seconds and another way's, on the same instances."""

    #: Their total over ours, and its 95% interval. Instances that neither side finished are left out.
    speedup: float
    interval: tuple[float, float]
    ours: dict[str, float] = attrs.field(repr=False)
    theirs: dict[str, float] = attrs.field(repr=False)
    #: The instances on which a run was stopped. It counts with the seconds that it got.
    ours_stopped: tuple[str, ...] = attrs.field(repr=False)
    theirs_stopped: tuple[str, ...] = attrs.field(repr=False)
    #: At a deadline: the instances on which our solution is better or worse, and by what share on average.
    better: tuple[str, ...] = attrs.field(default=(), repr=False)
    worse: tuple[str, ...] = attrs.field(default=(), repr=False)
    margin: float | None = attrs.field(default=None, repr=False)
    #: At a deadline: the geometric mean ratio of the penalised seconds, and the lower end of its interval.
    _lead: tuple[float, float] | None = attrs.field(default=None, repr=False)
    #: Whether the whole interval of `margin` is a gain.
    _has_sure_margin: bool = attrs.field(default=False, repr=False)
    #: The instances whose runs were stopped before the gap or the deadline, and compared as far as they got.
    _cut_short: tuple[str, ...] = attrs.field(default=(), repr=False)

    @property
    def _measured(self) -> list[str]:
        """The instances that the speedup comes from."""
        return [name for name in self.ours if not (name in self.ours_stopped and name in self.theirs_stopped)]

    @property
    def _only_ours_stopped(self) -> list[str]:
        return [name for name in self.ours_stopped if name not in self.theirs_stopped]

    @property
    def _only_theirs_stopped(self) -> list[str]:
        return [name for name in self.theirs_stopped if name not in self.ours_stopped]


@attrs.frozen(kw_only=True)
class Learned:
    """The outcome of `learn`."""

    policy: Policy
    #: None only if the run was stopped before any weights had been tried on every instance.
    train: Evaluation | None
    test: Evaluation | None
    #: No region or pure rule has a lower mean cost on the training set. None if nothing is known.
    lower_bound: float | None
    #: Whether `train_cost` is proved to be the least there is.
    exact: bool
    #: Whether Ctrl-C ended the run.
    interrupted: bool
    baselines: dict[str, Baseline] = attrs.field(repr=False)
    #: The test cost against that of the best baseline.
    improvement: Improvement | None = attrs.field(repr=False)
    guarantees: Guarantees = attrs.field(repr=False)
    #: Each training instance's landscape, if all were computed in full.
    landscapes: dict[str, Landscape] | None = attrs.field(repr=False)
    #: `nodes`, `work` or `custom`.
    cost: str
    cap: int | None
    #: What the user should know of this result, in sentences.
    notes: tuple[str, ...]
    seconds: float
    #: The policy against a `solve` without one. None if that is among the baselines, or if time was short.
    against_default: Comparison | None = attrs.field(default=None, eq=False, repr=False)
    #: What is known of each training instance over the whole simplex, for pictures.
    _partitions: list[Partition] = attrs.field(eq=False, repr=False)
    _slicer: Slicer = attrs.field(eq=False, repr=False)
    #: For the report: a line on each rule, and what else the call was given.
    _descriptions: Mapping[str, str] = attrs.field(factory=dict, eq=False, repr=False)
    _options: Mapping[str, Any] = attrs.field(factory=dict, eq=False, repr=False)
    _has_test: bool = attrs.field(default=False, eq=False, repr=False)

    @property
    def weights(self) -> dict[str, float]:
        return self.policy.weights

    @property
    def train_cost(self) -> float | None:
        return None if self.train is None else self.train.mean_cost

    @property
    def test_cost(self) -> float | None:
        return None if self.test is None else self.test.mean_cost

    def write_report(self, path: str | os.PathLike[str], *, command: str | None = None) -> None:
        """Write one self-contained HTML page. `command` is shown as the way to reproduce it."""
        from treesearch._reports.page import write_page

        write_page(self, path, command)

    def __str__(self) -> str:
        from treesearch._reports.summary import blocks

        return blocks_text(blocks(self))

    def _repr_html_(self) -> str:
        from treesearch._reports.summary import blocks

        return blocks_html(blocks(self))


@attrs.frozen(kw_only=True)
class Tuned:
    """The outcome of `tune`."""

    #: What to solve with. If the verdict is to keep the default, it is the default.
    policy: Policy
    verdict: Literal["use", "keep-default"]
    #: False if time or instances were too few to tell; a note then says what would do.
    conclusive: bool = True
    #: False if the policy is only what the training favoured, since the runs were too few to judge it.
    confirmed: bool = True
    #: What the policy branches on, in clauses that use the instances' own names.
    learned: tuple[str, ...] = ()
    #: The default's CPU seconds over the policy's on unseen instances, and its 95% interval. None if Ctrl-C
    #: came before the judging.
    speedup: float | None
    interval: tuple[float, float] | None
    #: The best challenger against the default; None if there was none.
    against_default: Comparison | None = attrs.field(repr=False)
    #: The policy against other solvers, by label.
    against_rivals: dict[str, Comparison] = attrs.field(repr=False)
    #: The policy against itself without each rule, or with a setting put back; on training instances.
    contributions: dict[str, Comparison] = attrs.field(repr=False)
    interrupted: bool
    notes: tuple[str, ...]
    seconds: float
    #: What it was tuned for, if not for a proof.
    gap: float | None = None
    deadline: float | None = None
    #: For the report: by unseen instance and by label, the runs.
    _runs: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, eq=False, repr=False)
    #: The other solver that the policy hands the work to, if it does.
    _rival: str | None = attrs.field(repr=False)
    #: Whether anything beat the default on the training instances.
    _had_challenger: bool = attrs.field(repr=False)
    #: The default's rule, if it has only one; and the fastest rule by itself, if that was sought.
    _default_rule: str | None = attrs.field(default=None, repr=False)
    _best_rule: str | None = attrs.field(default=None, repr=False)
    #: None if the policy is that rule, or time did not suffice.
    _against_best_rule: Comparison | None = attrs.field(default=None, repr=False)
    #: Why the verdict is not conclusive, as a clause.
    _doubt: str | None = attrs.field(default=None, repr=False)
    #: Why the best challenger was turned down, if its figures on unseen instances do not tell; as a clause.
    _objection: str | None = attrs.field(default=None, repr=False)
    #: Whether the speedup comes from training instances too, as another solver's may.
    _judged_on_all: bool = attrs.field(default=False, repr=False)
    #: For the report: a line on each rule, and what the call was given.
    _descriptions: Mapping[str, str] = attrs.field(eq=False, repr=False)
    _options: Mapping[str, Any] = attrs.field(factory=dict, eq=False, repr=False)
    _has_test: bool = attrs.field(default=False, eq=False, repr=False)

    @property
    def weights(self) -> dict[str, float]:
        return self.policy.weights

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.policy.settings)

    def write_report(self, path: str | os.PathLike[str], *, command: str | None = None) -> None:
        """Write one self-contained HTML page. `command` is shown as the way to reproduce it."""
        from treesearch._reports.tuned_page import write_page

        write_page(self, path, command)

    def __str__(self) -> str:
        from treesearch._reports.verdict import blocks

        return blocks_text(blocks(self))

    def _repr_html_(self) -> str:
        from treesearch._reports.verdict import blocks

        return blocks_html(blocks(self))

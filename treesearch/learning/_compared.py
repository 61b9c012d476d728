"""The result of `compare`."""

from __future__ import annotations

import statistics

import attrs

from treesearch._base.table import Table, blocks_html, blocks_text, number
from treesearch._reports.wording import evidence, faster_than, sooner_than
from treesearch.learning._results import Comparison


@attrs.frozen(kw_only=True)
class Totals:
    """One way's runs, by instance."""

    #: CPU seconds, without compiling.
    seconds: dict[str, float]
    nodes: dict[str, int]
    objectives: dict[str, float | None]
    #: The instances on which the time limit ended the run.
    stopped: tuple[str, ...]


@attrs.frozen(kw_only=True)
class Compared:
    """The outcome of `compare`."""

    #: The label of the first way, which the others are compared with.
    baseline: str
    #: By label: `seconds`, `nodes` and `objectives` by instance, and the instances that were `stopped`.
    ways: dict[str, Totals] = attrs.field(repr=False)
    #: Each other way's `speedup` over the baseline, with its 95% `interval`. A way is missing here if neither
    #: it nor the baseline finished any instance.
    against_baseline: dict[str, Comparison]
    #: For each of those ways: its label or the baseline's, whichever is better beyond noise; or else None.
    ahead: dict[str, str | None]
    notes: tuple[str, ...] = ()
    gap: float | None = None
    deadline: float | None = None

    def _blocks(self) -> list[Table | list[str]]:
        rows = [
            (
                label,
                f"{'> ' * bool(way.stopped)}{statistics.fmean(way.seconds.values()):.3g}",
                "> " * bool(way.stopped) + number(statistics.fmean(way.nodes.values())),
                f"{len(way.stopped)} of {len(way.seconds)}",
            )
            for label, way in self.ways.items()
            if way.seconds
        ]
        table = Table(("solving with", "seconds each", "nodes each", "stopped"), rows)
        sentences = [self._sentence(label) for label in self.ways if label != self.baseline]
        return [*[table] * bool(rows), [*sentences, *self.notes]]

    def _sentence(self, label: str) -> str:
        if (comparison := self.against_baseline.get(label)) is None:
            return (
                f"Neither {label} nor {self.baseline} finished an instance. Allow more time, or give a gap."
            )
        pace = (faster_than if self.deadline is None else sooner_than)(comparison, self.baseline)
        goal = "" if self.gap is None else f" to a gap of {100 * self.gap:g}%"
        doubt = " That is no proven difference." * (self.ahead[label] is None)
        return f"{label} is {pace}{goal} ({evidence(comparison, '')}).{doubt}"

    def __str__(self) -> str:
        return blocks_text(self._blocks())

    def _repr_html_(self) -> str:
        return blocks_html(self._blocks())

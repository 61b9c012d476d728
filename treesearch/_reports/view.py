"""What the pictures of cost against weights need of a landscape, or of the result of `learn`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np

from treesearch._errors import InputError
from treesearch._reports.summary import unit
from treesearch.learning._regions.partition import Partition, score_scales

if TYPE_CHECKING:
    from treesearch.learning._results import Landscape, Learned

_UNEVEN = 30  # If the scales of two rules' scores differ by over this factor, weights are drawn scaled.
_LEAST_SECONDS = 10  # By default, a picture may search what `learn` left open for at least this long.
UNKNOWN = "unknown: not searched to the end"


class View(NamedTuple):
    partitions: list[Partition]
    rules: tuple[str, ...]
    best: np.ndarray
    best_cost: float | None
    best_label: str
    cost_label: str
    #: What each weight is multiplied by in the picture.
    scales: np.ndarray

    @property
    def weight_label(self) -> str:
        return "weight" if np.ptp(self.scales) == 0 else "scaled weight"

    def shown(self, weights: Any) -> np.ndarray:
        scaled = np.asarray(weights) * self.scales
        return scaled / scaled.sum(axis=-1, keepdims=True)

    def segment(self, place: int) -> list[dict[str, float]]:
        """The ends of a line through the best point, from one rule's weight of 0 to that rule alone."""
        corner = np.eye(len(self.rules))[place]
        others = self.shown(self.best) * (1 - corner)
        others = others / others.sum() if others.any() else (1 - corner) / (len(corner) - 1)
        return [dict(zip(self.rules, (end / self.scales).tolist(), strict=True)) for end in (others, corner)]


def view_of(source: Landscape | Learned, fits: bool, needs: str) -> View:
    if _is_landscape(source):
        partitions, best = [source._partition], source.best
        facts = np.array(best.weights), best.cost, "best", "cost"
    else:
        assert is_learned(source)
        partitions = source._partitions
        facts = np.array(list(source.weights.values())), source.train_cost, "learned", f"mean {unit(source)}"  # type: ignore[assignment]
    if not fits:
        raise InputError(f"this picture needs {needs}, and there are {rule_count(source)}")
    scales = np.array(list(score_scales(partitions).values()))
    return View(
        partitions,
        partitions[0].rules,
        *facts,
        scales if scales.max() > _UNEVEN * scales.min() else np.ones(len(scales)),
    )


def rule_count(source: Landscape | Learned) -> int:
    if _is_landscape(source):
        return len(source.rules)
    if is_learned(source):
        return len(source.weights)
    raise InputError(f"expected the result of landscape or learn, not a {type(source).__name__}")


def _is_landscape(source: object) -> TypeGuard[Landscape]:
    return hasattr(source, "_partition")


def is_learned(source: object) -> TypeGuard[Learned]:
    return hasattr(source, "_partitions")


def search_seconds(learned: Learned, time_limit: float | None) -> float:
    return max(learned.seconds, _LEAST_SECONDS) if time_limit is None else time_limit

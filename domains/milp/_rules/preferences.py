"""The rules `sum` and `priority`. They decide only where the setting `strict` is off."""

from __future__ import annotations

from typing import Any

import numpy as np

from treesearch.plugins import RuleGroup

_OFFSET = 10.0  # As in the library: it keeps scores away from zero.
_RANGE = 4.0  # Between the lowest and the highest score. The library's logarithms spread about as far.
_WORK = 2.0  # Microseconds for each rule at a node.


class PreferenceRules(RuleGroup):
    names = {"sum": True, "priority": True}  # noqa: RUF012

    def fill(
        self, instance: Any, state: Any, candidates: Any, history: Any, chosen: np.ndarray, scores: np.ndarray
    ) -> float:
        # Another engine's states have no maker, and no preferences.
        preferences = hasattr(state, "_maker") and state._maker.relaxation.preferences
        for row, number in enumerate(chosen.tolist()):
            if not preferences:
                scores[row] = _OFFSET
            elif number == 0:
                scores[row] = np.where(
                    np.less(candidates, len(instance.model.lower)), _OFFSET, _OFFSET + _RANGE
                )
            else:
                ranks = preferences.priority.take(candidates)
                scores[row] = _OFFSET + _RANGE / max(preferences.highest_priority, 1.0) * ranks
        return _WORK * len(chosen)

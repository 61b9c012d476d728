"""Where a solve runs. This is apart from the rest, which a solve on one core does not import."""

from __future__ import annotations

import os
from typing import Any, NamedTuple


class Resources(NamedTuple):
    """The arguments of `solve` that say where it runs."""

    jobs: int | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None

    @property
    def has_workers(self) -> bool:
        return self.scheduler is not None or (self.jobs or 1) > 1

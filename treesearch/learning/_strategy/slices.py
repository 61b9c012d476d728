"""Exact searches along segments after the learning, where it has left the cost unknown."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from treesearch._engine.domain import Instance
from treesearch.learning._regions.partition import Partition
from treesearch.learning._regions.study import Study
from treesearch.learning._running.session import open_session
from treesearch.learning._strategy.subspace import Subspace


@attrs.frozen
class Slicer:
    instances: Mapping[str, Instance]
    study: Study
    jobs: int | None
    checkpoint: Any
    cache_mb: float

    def search(
        self, segments: Sequence[Sequence[Mapping[str, float]]], seconds: float
    ) -> list[list[Partition] | None]:
        """Each segment's partitions, on local cores; None for those that time does not suffice for."""
        with open_session(
            self.instances,
            self.study,
            jobs=self.jobs,
            scheduler=None,
            checkpoint=self.checkpoint,
            cache_mb=self.cache_mb,
            progress=None,
        ) as dispatcher:
            dispatcher.deadline = time.monotonic() + seconds
            dispatcher.progress.describe("Slicing")
            subspaces = [Subspace(dispatcher, self.instances, ends) for ends in segments]
            return [
                subspace.partitions if dispatcher.advance(subspace.requests()) else None
                for subspace in subspaces
            ]

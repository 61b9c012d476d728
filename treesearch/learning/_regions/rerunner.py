"""Exploring a search that cannot be forked: one run per region."""

from __future__ import annotations

import math
import time
import zlib

import attrs
import numpy as np

from treesearch._engine.scoring import Choice, Scorer
from treesearch._solving.external import Brancher, ExternalSearch
from treesearch.learning._regions.clock import Clock
from treesearch.learning._regions.study import Job, Path, Piece, Study

_TIME_LIMIT_SLACK = 0.1  # A solver that stops within these seconds of our time limit was stopped by it.


class Rerunner:
    def __init__(self, instance: ExternalSearch, study: Study) -> None:
        self._instance, self._study = instance, study

    def advance(self, job: Job, later: list[Job], clock: Clock, refined: dict[Path, list[Piece]]) -> None:
        """Record in `refined` what becomes of the job's pieces, until the clock says to pause."""
        scorer = self._study.scorer(self._instance, job.rules)
        for piece in job.pieces:
            waiting, found = [piece], []
            while waiting and not clock.should_pause():
                run = _Run(scorer, waiting[-1])
                found.append(self._finish(run, job.node_limit, clock))
                waiting[-1:] = run.others
                clock.note_progress()
            if found:
                refined[piece.path] = found + waiting

    def _finish(self, run: _Run, job_limit: float, clock: Clock) -> Piece:
        study = self._study
        node_limit = min(study.node_cap, job_limit)
        result = self._instance.run(
            Brancher(run.scorer, run.decide),
            node_limit=None if node_limit == math.inf else math.ceil(node_limit),
            time_limit=None if clock.limit == math.inf else max(clock.limit - time.monotonic(), 0.0),
        )
        # A limit that the solver set itself ends the run for good. After one of ours, it is run again.
        timed_out = result.stopped == "time-limit"
        finished = not (
            (result.stopped == "node-limit" and result.nodes >= node_limit)
            or (timed_out and time.monotonic() >= clock.limit - _TIME_LIMIT_SLACK)
        )
        nodes = result.nodes
        capped = nodes >= study.node_cap + finished or result.work >= study.work_cap
        cost = study.cost_so_far(nodes, result.work)
        if (finished or capped) and callable(study.cost):
            cost = study.own_cost(attrs.evolve(result, seconds=0.0))
        ended_early = finished and (timed_out or run.trace[0] < run.piece.trace[0])
        return run.piece._replace(
            nodes=nodes,
            cost=cost,
            done=finished or capped,
            capped=capped,
            trace=max(run.trace, run.piece.trace),
            diverged=run.piece.diverged or ended_early,
        )


class _Run:
    """One run within a piece. At a fork it takes the first part, and leaves the `others` for later runs."""

    def __init__(self, scorer: Scorer, piece: Piece) -> None:
        self.scorer, self.piece = scorer, piece
        self.others: list[Piece] = []
        self.trace = (0, 0)

    def decide(self, scores: np.ndarray) -> Choice:
        self.trace = self.trace[0] + 1, zlib.crc32(scores.tobytes(), self.trace[1])
        piece = self.piece
        choice = self.scorer.choose(scores, self.scorer.signed(piece.cell.vertices))
        parts = piece.cell.divide(scores, self.scorer) if choice is None else [(choice, piece.cell)]
        known = piece.trace[0]
        if (self.trace[0] == known and self.trace != piece.trace) or (
            self.trace[0] <= known and len(parts) > 1
        ):
            self.piece = piece = piece._replace(diverged=True)
        if len(parts) > 1:
            forks = [
                piece._replace(path=(*piece.path, place), cell=part, trace=self.trace)
                for place, (_, part) in enumerate(parts)
            ]
            self.piece = forks[0]
            self.others += reversed(forks[1:])
        return parts[0][0]

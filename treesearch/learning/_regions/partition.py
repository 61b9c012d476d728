"""What is known of one instance over one part of the simplex."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from treesearch.learning._regions.cell import Cell
from treesearch.learning._regions.study import Path, Piece

_MOST_SAMPLED_PIECES = 20_000  # The scales of the scores are estimated from about this many pieces.


class Partition:
    """Pieces that cover `root`, whose coordinates weigh `rules`."""

    def __init__(self, instance: str, rules: tuple[str, ...], root: Cell, least_cost: float) -> None:
        self.instance, self.rules, self.root = instance, rules, root
        self.pieces: dict[Path, Piece] = {(): Piece((), root, 0, least_cost)}
        #: Unfinished pieces that provably hold no optimum.
        self.dropped: set[Path] = set()
        #: Whether a checkpoint keeps it.
        self.stored = False

    @property
    def complete(self) -> bool:
        return all(piece.done for piece in self.pieces.values())

    def ordered(self) -> list[Piece]:
        return [self.pieces[path] for path in sorted(self.pieces)]

    def pending(self, node_limit: float) -> list[Piece]:
        """The unfinished pieces that are still wanted and below `node_limit` nodes, in path order."""
        wanted = (
            p
            for p in self.pieces.values()
            if not p.done and p.nodes < node_limit and p.path not in self.dropped
        )
        return sorted(wanted, key=lambda piece: piece.path)

    def refine(self, refined: dict[Path, list[Piece]]) -> None:
        pieces = self.pieces.copy()  # Swapped in whole, so that Ctrl-C never leaves a gap or an overlap.
        for path, replacements in refined.items():
            del pieces[path]
            pieces.update((piece.path, piece) for piece in replacements)
        self.pieces = pieces


def score_scales(partitions: Sequence[Partition]) -> dict[str, float]:
    """How much each rule's scores typically differ between candidates that compete."""
    rules, share = partitions[0].rules, max(_MOST_SAMPLED_PIECES // len(partitions), 1)
    sampled = (
        piece for partition in partitions for piece in itertools.islice(partition.pieces.values(), share)
    )
    normals = [cut.normal for piece in sampled for cut in piece.cell.cuts]
    columns = np.abs(np.array(normals)).reshape(-1, len(rules)).T
    return {
        rule: float(np.median(column[column > 0])) if column.any() else 1.0
        for rule, column in zip(rules, columns, strict=True)
    }

"""Structured models, written once for our `CSP` and CP-SAT, and problems to enumerate."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Sequence
from typing import Any

from domains.csp import CSP


class Ours:
    """The few calls that the models need, under CP-SAT's names."""

    def __init__(self) -> None:
        self.model = model = CSP()
        self.add, self.add_all_different, self.minimize = model.add, model.add_all_different, model.minimize

    def variable(self, least: int, most: int) -> Any:
        self.model.add_variable(name := len(self.model.variables), range(least, most + 1))
        return self.model.term(name)

    def one_at_a_time(self, starts: Sequence[Any], lengths: Sequence[int]) -> None:
        self.model.add_no_overlap(starts, lengths)

    def share(self, starts: Sequence[Any], lengths: Sequence[int], heights: Sequence[int], most: int) -> None:
        self.model.add_cumulative(starts, lengths, heights, most)

    def tour(self, distances: Sequence[Sequence[int]]) -> Any:
        successors = [self.variable(0, len(distances) - 1) for _ in distances]
        self.model.add_circuit(successors)
        for city, successor in enumerate(successors):
            self.add(successor != city)
        return sum(map(self.model.element, distances, successors))


class Theirs:
    def __init__(self) -> None:
        from ortools.sat.python import cp_model

        self.model = model = cp_model.CpModel()
        self.add, self.add_all_different, self.minimize = model.add, model.add_all_different, model.minimize

    def variable(self, least: int, most: int) -> Any:
        return self.model.new_int_var(least, most, "")

    def one_at_a_time(self, starts: Sequence[Any], lengths: Sequence[int]) -> None:
        tasks = zip(starts, lengths, strict=True)
        self.model.add_no_overlap([self.model.new_fixed_size_interval_var(*task, "") for task in tasks])

    def share(self, starts: Sequence[Any], lengths: Sequence[int], heights: Sequence[int], most: int) -> None:
        tasks = [
            self.model.new_fixed_size_interval_var(*task, "") for task in zip(starts, lengths, strict=True)
        ]
        self.model.add_cumulative(tasks, heights, most)

    def tour(self, distances: Sequence[Sequence[int]]) -> Any:
        arcs = [
            (i, j, self.model.new_bool_var("")) for i, j in itertools.permutations(range(len(distances)), 2)
        ]
        self.model.add_circuit(arcs)
        return sum(distances[i][j] * is_taken for i, j, is_taken in arcs)


def queens(model: Any, size: int = 50) -> None:
    rows = [model.variable(0, size - 1) for _ in range(size)]
    for slope in (0, 1, -1):
        model.add_all_different([row + slope * column for column, row in enumerate(rows)])


def magic_square(model: Any, size: int = 5) -> None:
    rows = [[model.variable(1, size**2) for _ in range(size)] for _ in range(size)]
    model.add_all_different([cell for row in rows for cell in row])
    diagonals = [
        [row[place] for row, place in zip(rows, way, strict=True)] for way in (range(size), range(size)[::-1])
    ]
    for line in (*rows, *zip(*rows, strict=True), *diagonals):
        model.add(sum(line) == size * (size**2 + 1) // 2)


def golomb_ruler(model: Any, size: int = 8) -> None:
    marks = [model.variable(0, size**2 * bool(mark)) for mark in range(size)]
    for earlier, later in itertools.pairwise(marks):
        model.add(earlier < later)
    model.add_all_different([later - earlier for earlier, later in itertools.combinations(marks, 2)])
    model.minimize(marks[-1])


def job_shop(model: Any, size: int = 6) -> None:
    rng, horizon = random.Random(0), 9 * size**2
    end, machines = model.variable(0, horizon), list[list[Any]]([] for _ in range(size))
    for _ in range(size):
        ready = 0
        for machine in rng.sample(machines, size):
            machine.append((start := model.variable(0, horizon), length := rng.randint(1, 9)))
            model.add(start >= ready)
            ready = start + length
        model.add(end >= ready)
    for machine in machines:
        model.one_at_a_time(*zip(*machine, strict=True))
    model.minimize(end)


def salesman(model: Any, size: int = 14) -> None:
    rng = random.Random(0)
    cities = [complex(rng.randrange(100), rng.randrange(100)) for _ in range(size)]
    model.minimize(model.tour([[round(abs(a - b)) for b in cities] for a in cities]))


STRUCTURED: dict[str, Callable[[Any], None]] = {
    "50 queens": queens,
    "magic square, 5 x 5": magic_square,
    "Golomb ruler, 8 marks": golomb_ruler,
    "job shop, 6 x 6": job_shop,
    "salesman, 14 cities": salesman,
}


def nearly_free(problem: Any) -> None:
    problem.addVariables("abcde", range(10))
    problem.addConstraint(lambda a, b: a != b, "ab")


def loose_tuning_space(problem: Any) -> None:
    """The settings of a GPU kernel, which is what python-constraint's own benchmarks list."""
    problem.addVariable("width", [1, 2, 4, 8, 16, 32])
    problem.addVariable("height", range(32, 257, 8))
    problem.addVariable("tile_x", range(1, 5))
    problem.addVariable("tile_y", range(1, 9))
    problem.addVariables(["stride_x", "stride_y"], [0, 1])
    problem.addConstraint(
        ["32 <= width * height <= 1024", "tile_x > 1 or stride_x == 0", "tile_y > 1 or stride_y == 0"]
    )


def tight_tuning_space(problem: Any) -> None:
    problem.addVariable("width", [1, 2, 4, 8, 16, *range(32, 1025, 32)])
    problem.addVariable("height", [1, 2, 4, 8, 16, 32])
    problem.addVariables(["tile_x", "tile_y", "steps", "unroll"], range(1, 11))
    problem.addVariable("cached", [0, 1])
    problem.addVariable("blocks", range(5))
    memory = "(width * tile_x + steps * 2) * (height * tile_y + steps * 2) * (2 + cached) * 4"
    problem.addConstraint(["32 <= width * height <= 1024", "steps % unroll == 0", f"{memory} <= 49152"])
    problem.addConstraint(f"blocks == 0 or {memory} * blocks <= 49152")


def ten_queens(problem: Any) -> None:
    problem.addVariables(range(10), range(10))
    for i, j in itertools.combinations(range(10), 2):
        problem.addConstraint(lambda a, b, gap=j - i: abs(a - b) not in (0, gap), (i, j))


ENUMERATED: dict[str, Callable[[Any], None]] = {
    "five digits, two of them different": nearly_free,
    "a loose tuning space": loose_tuning_space,
    "a tight tuning space": tight_tuning_space,
    "10 queens": ten_queens,
}

"""Whatever the order of messages and deaths, a shared solve has the answer of one on a single core."""

import json
import math

import pytest

from domains.csp import CSP, _run
from domains.csp import generators as csps
from domains.milp import MILP, MILPDomain, generators
from domains.milp._root import run as milp_run
from domains.milp._root import sums_trial
from tests.support import multi_knapsack, random_milp, scipy_optimum
from tests.toys import Toy
from tests.treesearch.engine.test_improvers import ImprovedTour, Tour
from tests.treesearch.solving.parallel.domains import QUEENS, Queens
from tests.treesearch.solving.parallel.simulation import Simulation
from treesearch import solve
from treesearch._solving.parallel.checkpoint import SolveCheckpoint
from treesearch._solving.parallel.fingerprint import Fingerprinter
from treesearch._solving.parallel.messages import Terms
from treesearch._solving.parallel.outlook import Outlook
from treesearch._solving.parallel.transfer import Mismatch
from treesearch._storage.plain_data import from_json, to_json


def ruler(marks=6):
    model = CSP()
    for mark in range(marks):
        model.add_variable(mark, range(marks * marks))
    at = [model.term(mark) for mark in range(marks)]
    model.add(at[0] == 0)
    for k in range(1, marks):
        model.add(at[k - 1] < at[k])
    model.add_all_different([at[b] - at[a] for b in range(marks) for a in range(b)])
    model.minimize(at[-1])
    return model


class Mine(MILPDomain):
    """It has no codec."""


SEARCHES = {
    "counting": (lambda seed: Queens(7), {}),
    "counting breadth first": (lambda seed: Queens(6), {"selection": "breadth-first"}),
    "counting with a choice": (lambda seed: Toy(seed, depth=9), {}),
    "depth first": (Tour, {}),
    "best first": (Tour, {"selection": "best-bound"}),
    "improvers": (lambda seed: ImprovedTour(seed, size=8), {}),
    "the paper's MILP search": (lambda seed: multi_knapsack(seed, items=20), {"weights": {"product": 1}}),
    "a MILP subclass": (lambda seed: Mine(multi_knapsack(seed, items=20)), {}),
    "the fast MILP search": (lambda seed: multi_knapsack(seed, items=30), {}),
    "the sparse kernel": (lambda seed: multi_knapsack(seed, items=26), {"settings": {"lp": "sparse"}}),
    "HiGHS's LPs": (lambda seed: multi_knapsack(seed, items=16), {"settings": {"lp": "highs"}}),
    "thin sums": (lambda seed: generators.machine_loading(seed, jobs=11), {"settings": {"sums": "thin"}}),
    "a trial of sums": (lambda seed: generators.machine_loading(seed, jobs=11), {}),
    "counting a CSP": (lambda seed: csps.coloring(1, vertices=12, degree=3), {"settings": {"mode": "all"}}),
    "nogoods": (lambda seed: csps.three_sat(seed, variables=110), {}),
    "symmetric values": (lambda seed: csps.coloring(seed, vertices=80, colors=4), {}),
    "a CSP's objective": (lambda seed: ruler(7), {}),
    "Max-CSP": (lambda seed: csps.coloring(seed, vertices=12, degree=7), {"settings": {"mode": "max"}}),
}


@pytest.fixture(autouse=True)
def early_restarts(monkeypatch):
    for module, name, value in [
        (_run, "_FIRST_NODES", 6),
        (_run, "_NODES_PER_VARIABLE", 0),
        (_run, "_GROWTH", 1.3),
        (milp_run, "_RESTART_WORK", 2000.0),
        (milp_run, "_NEARLY_DONE", 1.0),
        (sums_trial, "_LEAST_WORK", 2000.0),
        (sums_trial, "_FINDING_SHARE", 2.0),
        (sums_trial, "_ESTIMATE_SHARE", 1.0),
        (sums_trial, "_GAIN", 0.5),
    ]:
        monkeypatch.setattr(module, name, value)


def alone(make, options):
    result = solve(make(), **options)
    return result.status, result.objective and pytest.approx(result.objective, rel=1e-9), result.solutions


def assert_bounds_hold(simulation, optimum):
    sign = simulation.solver.tree.maker.sign
    assert optimum is None or all(
        sign * (bound - optimum) <= 1e-6 * (1 + abs(optimum)) for bound in simulation.bounds
    )


SEEDS = [pytest.param(range(3), id="few"), pytest.param(range(3, 20), id="many", marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("case", SEARCHES)
def test_workers_that_join_and_die_change_no_answer(case, seeds):
    (factory, options), helpers, deaths = SEARCHES[case], 0, 0
    for seed in seeds:
        make = lambda seed=seed: factory(seed)  # noqa: E731
        simulation = Simulation(make, seed, workers=1 + seed % 4, death=0.02 * (seed % 3), **options)
        answer = simulation.run()
        assert answer == alone(make, options), seed
        assert_bounds_hold(simulation, answer[1])
        helpers, deaths = helpers + len(simulation.helpers), deaths + simulation.deaths
    assert helpers and deaths


@pytest.mark.parametrize("seeds", SEEDS)
@pytest.mark.parametrize("case", SEARCHES)
def test_a_solve_goes_on_from_the_checkpoint_of_any_moment(case, seeds, tmp_path):
    (factory, options), resumed = SEARCHES[case], 0
    for seed in seeds:
        make, start = lambda seed=seed: factory(seed), None
        for crash in range(4):
            simulation = Simulation(make, seed + crash, workers=(seed + crash) % 3, start=start, **options)
            answer = simulation.run(nodes=20 * 3**crash if crash < 3 else math.inf)
            checkpoint = SolveCheckpoint(tmp_path, simulation.solver.tree.domain, seed)
            checkpoint.write(simulation.coordinator.progress())
            start = checkpoint.read()
            resumed += bool(start.nodes)
        assert answer == alone(make, options), seed
    assert resumed


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 200), marks=pytest.mark.slow)])
def test_shared_milps_agree_with_highs(seeds):
    for seed in seeds:
        model = random_milp(seed, integers=14, continuous=4, rows=9, span=6)
        simulation, optimum = Simulation(lambda model=model: model, seed, death=0.01), scipy_optimum(model)
        assert simulation.run()[1] == (optimum and pytest.approx(optimum, abs=1e-5)), seed
        assert_bounds_hold(simulation, optimum)


@pytest.mark.parametrize(
    ("unit", "offset", "penalty"), [(0.01, 0, 1), (1e9, 0, 1), (1, 1.7e9, 1), (1, 0, 1e7)]
)
def test_a_shared_root_keeps_its_units_and_its_origin(unit, offset, penalty):
    """A knapsack whose first row may be exceeded, at a price, by an amount that is measured from `offset`."""
    for seed in range(2):
        base = multi_knapsack(seed, items=40)
        columns = [[-1 / unit], [0], [0], [0]]
        matrix = [[*row, *extra] for row, extra in zip(base.matrix.toarray(), columns, strict=True)]
        plain = [[*row[:-1], row[-1] * unit] for row in matrix]
        shared = {"integer": [1] * 40 + [0], "maximize": True}
        reference = MILP(
            [*base.objective, -penalty], plain, row_upper=base.row_upper, upper=[1] * 40 + [50], **shared
        )
        model = MILP(
            [*base.objective, -penalty / unit],
            matrix,
            row_upper=base.row_upper - [offset / unit, 0, 0, 0],
            lower=[0] * 40 + [offset],
            upper=[1] * 40 + [offset + 50 * unit],
            constant=penalty * offset / unit,
            **shared,
        )
        simulation = Simulation(lambda model=model: model, seed, settings={"try_sums": False})
        assert simulation.run()[1] == pytest.approx(scipy_optimum(reference), abs=1e-5) and simulation.helpers


@pytest.mark.parametrize("limit", [1, 2, 57, 400])
def test_the_members_together_stop_exactly_at_the_node_limit(limit):
    for seed in range(4):
        simulation = Simulation(lambda: Queens(8), seed, node_limit=limit)
        assert simulation.run()[0] == "limit"
        assert sum(member.nodes for member in simulation.members.values()) == limit


def test_no_node_is_made_twice_if_no_worker_dies():
    simulation = Simulation(lambda: Queens(8), 0, workers=5)
    assert simulation.run()[2] == QUEENS[8] and len(simulation.helpers) == 5
    assert simulation.coordinator.totals[0] == solve(Queens(8)).nodes


class Fickle(Queens):
    """Each copy has an order of its own, as a set of strings has in each process."""

    copies = 0

    def __init__(self, shuffled):
        super().__init__(6)
        Fickle.copies += 1
        self.shuffled, self.step = shuffled, 1 if Fickle.copies % 2 else -1

    def root(self):
        return frozenset()

    def candidates(self, state):
        rows = [f"row {row}" for row in range(self.size) if row not in dict(state)]
        return rows[:: self.step if self.shuffled == "candidates" else 1]

    def branch(self, state, candidate):
        row, columns = (
            int(candidate[-1]),
            range(self.size)[:: self.step if self.shuffled == "children" else 1],
        )
        is_free = lambda column: all(c != column and abs(c - column) != abs(r - row) for r, c in state)  # noqa: E731
        return [state | {(row, column)} for column in columns if is_free(column)]


def test_candidates_may_come_in_another_order_in_each_process():
    simulation = Simulation(lambda: Fickle("candidates"), 0)
    assert simulation.run()[2] == QUEENS[6] and simulation.helpers


def test_children_in_another_order_are_noticed():
    with pytest.raises(Mismatch, match="order of a set"):
        Simulation(lambda: Fickle("children"), 0).run()


def test_a_fingerprint_sees_content_and_not_order():
    of, loop = Fingerprinter(Queens(4)).of, []
    loop.append(loop)
    assert of({"a": 1, "b": {2, 3}}) == of({"b": {3, 2}, "a": 1}) and of(loop) == of(loop)
    different = [(1, 2), (2, 1), ((1,), 2), "1", 1, 1.5, 10**5000, {"a": 1}, {"a": 2}, Queens(5), Queens(6)]
    assert len(set(map(of, different))) == len(different)


def test_plain_data_comes_back_as_it_was():
    data = (None, True, -math.inf, 0.1, 10**5000, "é", b"\0\xff", [1, (2,)], {(1, 2): "list", "int": []})
    assert from_json(json.loads(json.dumps(to_json(data), allow_nan=False))) == data


@pytest.mark.parametrize(
    ("limit", "pace", "last_solution", "expected"),
    [
        (10, 0.1, 4, True),
        (10, 5, 4, False),
        (10, 0.1, 0.5, False),
        (math.inf, 0.1, 4, False),
        (600, 0.1, 4, False),
    ],
)
def test_heuristics_come_first_only_if_no_proof_is_in_reach(limit, pace, last_solution, expected):
    outlook = Outlook(Terms("minimize", True, time_limit=limit))
    for tenths in range(1, 50):
        seconds = tenths / 10
        outlook.note(seconds, 100 + (seconds < last_solution), 80 + pace * math.log2(seconds))
    assert outlook.favours_heuristics == expected

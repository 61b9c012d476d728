"""The improvers, restarts and staged root of a bare solve, made to start at once on small models."""

import numpy as np
import pytest

from domains.milp import MILP, MILPDomain, _domain, generators, read
from domains.milp._cuts import rounds
from domains.milp._heuristics import context, sub_mips, tree_dives, without_lp
from domains.milp._heuristics.improvers import new_improvers
from domains.milp._root import preparation, run
from tests.domains.milp.root import models, structured
from tests.support import answers_beside, assert_feasible, scipy_optimum
from treesearch import TreeSearch, TreeSearchWarning, solve

ROUNDS = [1, pytest.param(25, marks=pytest.mark.slow)]
NAMES = [improver.name for improver in new_improvers(None, None, True)]
# These may have no solution yet after 200 nodes.
HARD_TO_SATISFY = {"arki001", "neos-777800"}


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(context, "_is_long", lambda search, leaf: True)
    for module, changes in {
        run: {
            "_CUTS_WORK": 100,
            "_CUTS_WORK_IF_STRONG": 100,
            "_CUTS_ROOT_SHARE": 0.01,
            "_RESTART_ROOT_SHARE": 0.01,
            "_RESTART_WORK": 0,
            "_RESTART_FIXED_SHARE": 0.05,
            "_STAGE_WORK": 500,
            "_NEARLY_DONE": 0.99,
        },
        preparation: {"_LONG_ROOT": 2000, "_LARGE_ENTRIES": 0},
        rounds: {"_SMALL_SIZE": 0},
        sub_mips: {"_WORK": 4000},
        without_lp: {"_STEPS": 20_000},
    }.items():
        for name, value in changes.items():
            monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("rounds", ROUNDS)
@pytest.mark.parametrize("family", models.FAMILIES + structured.FAMILIES, ids=lambda family: family.__name__)
def test_optima_agree_with_highs(family, rounds, eager):
    for seed in range(4 * rounds):
        model = family(seed)
        result, expected = solve(model, settings={"lp": ["auto", "sparse"][seed % 2]}), scipy_optimum(model)
        assert (result.objective if result.status == "optimal" else result.status) == pytest.approx(
            expected, abs=1e-4
        ), seed
        if result.objective is not None:
            assert_feasible(model, result)


@pytest.mark.parametrize("name", NAMES)
def test_each_improver_finds_better_solutions_by_itself(name, eager, monkeypatch):
    def only(*arguments):
        (improver,) = (improver for improver in new_improvers(*arguments) if improver.name == name)
        if name == "crossover":  # It needs earlier solutions.
            improver._context.pool = [MILPDomain(model).holding(cover(n))._found for n in (0, 1, 3)]
        return [improver]

    def cover(left_out):
        return {column: int(place % 9 != left_out) for place, column in enumerate(model.names)}

    monkeypatch.setattr(_domain, "new_improvers", only)
    model = generators.set_cover(0, rows=300, columns=300)
    search = TreeSearch(
        model,
        settings={"tighten": "none", "first_solution": False, "cuts": "none"},
        selection="breadth-first",
    )
    assert search.offer(cover(2))
    result = search.run(node_limit=31)
    assert name in {each.source for each in result.incumbents}
    assert_feasible(model, result)


def test_a_solution_comes_before_the_first_lp(eager):
    model = generators.set_cover(0, rows=150, columns=200)
    result = solve(model, gap=np.inf)
    assert (result.incumbents[0].source, result.bound) == ("jump", None)
    assert_feasible(model, result)


def test_a_solve_repeats_whether_whole_or_in_stages(eager):
    model = models.knapsacks(2, items=40, rows=4)
    whole, search = solve(model), TreeSearch(model)
    search.run(node_limit=7)
    staged = search.run()
    assert (whole.nodes, whole.work) == (staged.nodes, staged.work)
    assert [each.work for each in whole.incumbents] == [each.work for each in staged.incumbents]


def test_a_good_solution_fixes_columns_and_restarts_the_search(eager):
    model = models.knapsacks(2, items=80, rows=4)
    result = solve(model, keep_tree=True)
    widths = [
        len(node.state._maker.plain.relaxation.columns) for node in result.tree if node.label == "restart"
    ]
    assert widths and widths[-1] < 60 and result.objective == pytest.approx(scipy_optimum(model))


def test_named_weights_and_older_policies_do_not_improve(eager):
    model = models.knapsacks(2, items=40, rows=4)
    older = {"tighten": "all", "use_incumbent": True, "presolve": True, "first_solution": True}
    for settings in ({}, older):
        result = solve(model, weights={"pseudocost": 1}, settings=settings)
        assert {each.source for each in result.incumbents} <= {"root", "tree"}
    assert MILPDomain(model).tuning().settings["improve"] == [False, True]


def test_an_offer_is_checked_and_does_not_hide_that_a_model_is_unbounded():
    search = TreeSearch(MILP([-1, 0], [[1, -2]], row_upper=1, integer=True))
    with pytest.warns(TreeSearchWarning, match="breaks row 1"):
        assert not search.offer({"x0": 5, "x1": 0})
    assert search.offer({"x0": 3, "x1": 1}) and search.run().status == "unbounded"


@pytest.mark.parametrize(("path", "answer"), answers_beside("wide", {"sp150x300d", "haprp", "gesa2"}))
def test_bound_and_solution_enclose_the_published_optimum(path, answer):
    model = read(path)
    result, slack = solve(model, node_limit=200), 1e-6 * (1 + abs(answer))
    sign = -1 if model.maximize else 1
    assert result.status in ("optimal", "limit") and sign * result.bound <= sign * answer + slack
    if result.solution is None:
        assert result.status == "limit" and path.name.partition(".")[0] in HARD_TO_SATISFY
    else:
        assert sign * result.objective >= sign * answer - slack
        assert_feasible(model, result)


def test_a_dive_that_runs_out_of_work_still_ends_on_a_solution(eager, monkeypatch):
    monkeypatch.setattr(tree_dives, "_WORK", 1.0)
    monkeypatch.setattr(tree_dives, "_SHARE", 0.0)
    monkeypatch.setattr(_domain, "new_improvers", lambda *_: [tree_dives.Dives(context.Context(None))])
    model = generators.set_cover(0, rows=300, columns=300)
    result = solve(model, settings={"tighten": "none", "first_solution": False, "cuts": "none"}, node_limit=2)
    assert result.incumbents[0].source == "dive"
    assert_feasible(model, result)

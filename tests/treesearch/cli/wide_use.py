"""A program that uses the product widely, and prints each function that had to be compiled for it."""

import importlib.util
import warnings

import constraint
import cvxpy
import numpy as np
from numba.core import event

from domains.csp import CSP, CSPDomain, TreeSearchSolver
from domains.csp import generators as csps
from domains.csp._rules import RULES as CSP_RULES
from domains.milp import MILP, MILPDomain, generators
from domains.milp._model.milp import changed
from domains.milp._rules.catalog import RULES
from domains.milp.solvers import cvxpy as for_cvxpy
from tests.domains.milp.root import models, structured
from tests.support import DATA, multi_knapsack, random_milp
from tests.toys import Toy
from treesearch import Policy, TreeSearchWarning, evaluate, landscape, learn, remember, solve, tune


class Printer(event.Listener):
    def on_start(self, happening):
        types = [str(each)[:40] for each in happening.data["args"]]
        print("compiled", happening.data["dispatcher"].py_func.__qualname__, types)

    def on_end(self, happening):
        pass


def solve_milps():
    for lp in ("auto", "sparse", "highs"):
        for family in [random_milp, *models.FAMILIES, *structured.FAMILIES]:
            for seed in range(4):
                solve(family(seed), settings={"lp": lp}, node_limit=200)
                solve(family(seed), settings={"lp": lp, "improve": False}, node_limit=50, gap=0.01)
        for rule in RULES:
            solve(multi_knapsack(0), weights={rule: 1}, settings={"lp": lp, "probe_best": 2}, node_limit=9)
    solve(multi_knapsack(0), settings={"lp": "cvxpy"}, node_limit=5)
    solve(multi_knapsack(0), settings={"probe_iterations": "full"}, weights={"min-gain": 1}, keep_tree=True)
    solve(multi_knapsack(0), start=solve(multi_knapsack(0)).solution)
    solve(multi_knapsack(0), settings={"engine": "highs"})
    for rule in RULES if importlib.util.find_spec("pyscipopt") else ():
        settings = {"engine": "scip", "scip_settings": "paper"}
        solve(multi_knapsack(0), weights={rule: 1}, settings=settings, node_limit=9)


def solve_long_milps():
    sources = set()
    for model in (
        generators.set_cover(0),
        generators.independent_set(0, vertices=1000),
        generators.capacitated_facility_location(0, facilities=30, customers=60),
        models.job_shop(0, 8, 5),
        multi_knapsack(0, items=80, rows=10),
    ):
        sources |= {each.source for each in solve(model, node_limit=3000).incumbents}
    assert len(sources) > 3  # The improvers ran.
    usual, policy = generators.auction_arbitrary(0, goods=150, bids=500), None
    for drift in np.random.default_rng(0).uniform(0.97, 1.03, (3, len(usual.objective))):
        day = changed(usual, objective=(usual.objective * drift).round(2))
        remember(policy, day, solve(day, policy, node_limit=300)).save("policy.json")
        policy = Policy.load("policy.json")


def schedule():
    model, lengths = CSP(), [3, 5, 2, 4, 6]
    for task in range(5):
        model.add_variable(task, range(40))
    model.add_no_overlap(range(3), lengths[:3])
    model.add_cumulative(range(5), lengths, [1, 2, 1, 2, 1], 3)
    model.minimize(model.maximum([model.term(task) + length for task, length in enumerate(lengths)]))
    return model


def solve_csps():
    with_python = CSP(dict.fromkeys("abcde", range(30)))
    with_python.add_predicate("abcde", lambda *values: sum(values) % 7 == 3)
    plain = [csps.coloring(0), csps.model_rb(0, variables=10), csps.three_sat(0, variables=30)]
    for model in [*plain, csps.quasigroup(0, order=7), with_python, schedule()]:
        solve(model, node_limit=2000)
        for rule in CSP_RULES:
            solve(model, weights={rule: 1}, node_limit=20)
    for model in [*plain, csps.quasigroup(0, order=7)]:
        for mode in ("first", "all", "max"):
            for propagation in ("none", "forward", "arc"):
                solve(CSPDomain(model, mode=mode, propagation=propagation), node_limit=100)


def solve_unusual_models():
    """Empty arrays and the user's own can have other types than the usual ones."""
    knapsack = multi_knapsack(0)
    for width in (np.int32, np.int64):
        rows = knapsack.matrix.astype(np.float32)
        rows.indices, rows.indptr = rows.indices.astype(width), rows.indptr.astype(width)
        model = MILP(knapsack.objective[::-1], rows, row_upper=90, upper=1, integer=True, maximize=True)
        for lp in ("kernel", "sparse", "highs"):
            solve(model, settings={"lp": lp, "improve": False}, node_limit=50)
    for integer in (False, True):
        for rows in (None, [[0, 0]], [[2, 3]]):
            for settings in ({}, {"lp": "sparse", "presolve": False, "improve": False}):
                solve(MILP([1, -1], rows, row_upper=4, upper=2.5, integer=integer), settings=settings)
    for variables in ({}, {"a": [1]}, {"a": [], "b": "xy"}, {"a": range(200), "b": [0.5, 2.5]}):
        for mode in ("first", "all", "max"):
            for rule in CSP_RULES:
                solve(CSPDomain(CSP(variables), mode=mode), weights={rule: 1}, node_limit=9)
    problem = constraint.Problem(TreeSearchSolver())
    problem.addVariables("abc", range(4))
    problem.addConstraint(constraint.AllDifferentConstraint())
    assert len(problem.getSolutions()) == 24
    chosen = cvxpy.Variable(len(knapsack.objective), boolean=True)
    fits = knapsack.matrix @ chosen <= knapsack.row_upper
    cvxpy.Problem(cvxpy.Maximize(knapsack.objective @ chosen), [fits]).solve(for_cvxpy.TreeSearchSolver())


def solve_files():
    for pattern in ("mps/*.mps", "xcsp3/*.xml", "netlib/a*.mps*", "wide/[ghmp]*.mps.xz"):
        for path in sorted(DATA.glob(pattern)):
            solve(path, node_limit=20)


def learn_and_tune():
    knapsacks, graphs = [multi_knapsack(seed) for seed in range(6)], [csps.coloring(s) for s in range(6)]
    learn(knapsacks[:3], test=knapsacks[3:], jobs=1)
    learn([MILPDomain(model, lp="sparse") for model in knapsacks[:2]], cost="work", jobs=1)
    learn(graphs[:3], rules=["deg/dom", "ddeg/dom", "smallest-domain"], jobs=1)
    learn([Toy(seed, depth=3, rules=3) for seed in range(3)], jobs=1)
    landscape(knapsacks[0], jobs=1)
    evaluate(knapsacks, jobs=1)
    tune(knapsacks, time_limit=8, jobs=2)
    tune(knapsacks, time_limit=3, gap=0.01, jobs=1)
    tune(graphs, time_limit=3, jobs=1)


if __name__ == "__main__":
    event.register("numba:compile", Printer())
    warnings.simplefilter("ignore", TreeSearchWarning)
    warnings.filterwarnings("always", ".*kernels")
    for use in (solve_milps, solve_long_milps, solve_csps, solve_unusual_models, solve_files, learn_and_tune):
        use()
    print("done")

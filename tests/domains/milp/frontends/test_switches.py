"""SOS sets, semi-continuous variables and indicator rows, against enumeration and SCIP."""

import itertools
import random
import warnings

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
import scipy.optimize

import domains.milp.solvers.pyomo  # noqa: F401
from domains.milp import MILP, milp, read, write
from domains.milp._conditions.switches import Indicator, OrderedSet, SemiContinuous, with_switches
from domains.milp._model.milp import changed
from domains.milp.solvers.pulp import TreeSearchSolver
from tests.domains.milp.frontends.libraries import add_pulp_set, in_highspy, pulp_ending, pulp_variable
from tests.support import scipy_optimum
from treesearch import InputError, TreeSearchError, TreeSearchWarning, solve

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
SEEDS = [range(16), pytest.param(range(16, 300), marks=pytest.mark.slow)]


def drawn(seed):
    """In cents and mixed scales. Column 0 is the indicators' binary, and some bounds are only in rows."""
    rng, count = np.random.default_rng(seed), 7
    scale = 10.0 ** rng.integers(0, 4, count)
    lower = np.round(rng.choice([-1, 0, 0, 0], count) * rng.uniform(0, 5, count) * scale, 2)
    upper = np.round(rng.uniform(1, 9, count) * scale, 2)
    lower[0], upper[0], lower[5] = 0, 1, 0
    lower[6] = np.round(upper[6] * rng.uniform(0.2, 1), 2)
    if rng.random() < 0.3:
        lower[6], upper[6] = -upper[6], -lower[6]
    rows = np.round(rng.uniform(-3, 9, (4, count)) * (rng.random((4, count)) < 0.7), 2)
    sides = np.round(np.abs(rows) @ np.abs(upper) * rng.uniform(0.05, 0.4, 4), 2)
    rows, sides = np.vstack([rows, np.eye(count)[5]]), np.append(sides, upper[5])
    upper[5] = np.inf
    model = MILP(
        np.round(rng.uniform(-4, 9, count) * 1000 / scale, 2),
        rows,
        row_lower=np.where(rng.random(5) < [0, 0, 0.3, 0.3, 0], sides, -np.inf),
        row_upper=sides,
        lower=lower,
        upper=upper,
        integer=[True, False, seed % 3 == 0, False, False, False, False],
        maximize=True,
    )
    weights = dict(zip(rng.permutation(range(1, 6)).tolist(), rng.permutation(5).tolist(), strict=True))
    ordered = OrderedSet("ramp", 1 + seed % 2, weights)
    return model, [ordered, SemiContinuous(6), Indicator(2, 0, 1), Indicator(3, 0, 0)]


def by_enumeration(model, ordered):
    members, best = sorted(ordered.weights, key=ordered.weights.get), []
    for first, is_on, value in itertools.product(range(6 - ordered.order), (0, 1), (0, 1)):
        lower, upper, row_lower, row_upper = (
            np.array(side) for side in (model.lower, model.upper, model.row_lower, model.row_upper)
        )
        zeros = [*members[:first], *members[first + ordered.order :], *[6] * (not is_on)]
        lower[zeros] = upper[zeros] = 0
        lower[0] = upper[0] = value
        row_lower[2 + value], row_upper[2 + value] = -np.inf, np.inf
        best.append(
            scipy_optimum(changed(model, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper))
        )
    return max((value for value in best if value != "infeasible"), default=None)


@pytest.mark.parametrize("seeds", SEEDS, ids=str)
def test_the_restated_model_has_the_optimum_of_enumeration(seeds):
    for seed in seeds:
        model, conditions = drawn(seed)
        expected, result = by_enumeration(model, conditions[0]), solve(with_switches(model, conditions))
        assert result.objective == (
            None if expected is None else pytest.approx(expected, abs=1e-5, rel=1e-6)
        ), seed


def in_scip(model, conditions):
    pyscipopt = pytest.importorskip("pyscipopt")
    scip = pyscipopt.Model()
    scip.hideOutput()
    kinds = ["B", *("I" if whole else "C" for whole in model.integer[1:])]
    x = [
        scip.addVar(f"x{j}", kinds[j], model.lower[j], min(model.upper[j], 1e20), model.objective[j])
        for j in range(7)
    ]
    sums = [pyscipopt.quicksum(a * v for a, v in zip(row, x, strict=True)) for row in model.matrix.toarray()]
    for row in (0, 1, 4):
        scip.addCons(sums[row] <= model.row_upper[row])
    scip.addConsIndicator(sums[2] <= model.row_upper[2], x[0])
    scip.addConsIndicator(sums[3] <= model.row_upper[3], x[0], activeone=False)
    order, weights = conditions[0].order, conditions[0].weights
    (scip.addConsSOS1, scip.addConsSOS2)[order - 1]([x[j] for j in weights], [*weights.values()], name="ramp")
    scip.setMaximize()
    return scip


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_files_that_scip_writes_have_its_optimum(tmp_path, suffix):
    for seed in range(12):
        scip = in_scip(*drawn(seed))
        scip.writeProblem(str(path := tmp_path / f"model{suffix}"), verbose=False)
        scip.optimize()
        expected = pytest.approx(scip.getObjVal(), rel=1e-5) if scip.getStatus() == "optimal" else None
        assert solve(path).objective == expected, seed


LP = """Maximize
 obj: 3 a + 2 b + 4 c - d - 0.5 y
Subject To
 cap: a + b + c <= 9
 need: d >= 1
 small: y = 0 -> c <= 1
Bounds
 a <= 4
 b <= 3
 c <= 2
 2.5 <= d <= 6
Binaries
 y
Semi-Continuous
 d
SOS
 ramp: S2:: a:1 b:2
   c:3
End
"""
MPS = """NAME
OBJSENSE
 MAX
ROWS
 N obj
 L cap
 N spare
 G need
 L small
COLUMNS
 a obj 3 cap 1
 b obj 2 cap 1
 c obj 4 cap 1
 c small 1
 d obj -1 need 1
 y obj -0.5
RHS
 rhs cap 9 need 1
 rhs small 1
BOUNDS
 UP bnd a 4
 UP bnd b 3
 UP bnd c 2
 LO bnd d 2.5
 SC bnd d 6
 BV bnd y
SOS
 S2 ramp
  a 1
  b 2
  c 3
INDICATORS
 IF small y 0
ENDATA
"""
SET = " S2 ramp\n  a 1\n  b 2\n  c 3"


@pytest.mark.parametrize(
    ("suffix", "old", "new", "optimum"),
    [
        (".lp", "", "", 18 - 2.5),
        (".lp", "a <= 4", "a <= 1", 14 - 0.5 - 2.5),
        (".lp", "ramp: S2:: a:1 b:2", "S2:: a:2 b:-1", 20 - 0.5 - 2.5),
        (".lp", "c:3", "c:3\n S1:: a:1 b:2", 14 - 0.5 - 2.5),
        (".lp", "d >= 1", "d >= 0", 18),
        (".lp", "Binaries", "Generals\n d\nBinaries", 18 - 3),
        (".mps", "", "", 18 - 2.5),
        (".mps", "bnd a 4", "bnd a 1", 14 - 0.5 - 2.5),
        (".mps", SET, " S2 SOS ramp 5\n  ramp a 2\n  ramp b 1\n  ramp c 3", 20 - 0.5 - 2.5),
        (".mps", SET, " S2 SOS\n  a:2\n  b:1\n  c:3", 20 - 0.5 - 2.5),
        (".mps", SET, " S1 one\n  a\n  b\n S1 two\n  b\n  c", 20 - 0.5 - 2.5),
        (".mps", " SC ", " SI ", 18 - 3),
    ],
)
def test_the_spellings_of_files(tmp_path, suffix, old, new, optimum):
    (path := tmp_path / f"model{suffix}").write_text({".lp": LP, ".mps": MPS}[suffix].replace(old, new))
    assert solve(path).objective == pytest.approx(optimum)
    write(read(path), plain := tmp_path / "plain.lp")
    assert solve(plain).objective == pytest.approx(optimum)


@pytest.mark.parametrize(("lower", "optimum"), [("2", 18 - 3), ("2.25", 18 - 2.5)])
def test_a_marked_semi_continuous_column_is_whole_unless_a_bound_is_not(tmp_path, lower, optimum):
    column = " d obj -1 need 1\n"
    text = MPS.replace(column, f" m 'MARKER' 'INTORG'\n{column} m 'MARKER' 'INTEND'\n")
    (path := tmp_path / "model.mps").write_text(
        text.replace("d 2.5", f"d {lower}").replace("9 need 1", "9 need 2.5")
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert solve(path).objective == pytest.approx(optimum)
    assert len(caught) == (lower == "2.25")


@pytest.mark.parametrize("rounds", [200, pytest.param(10_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("suffix", "text"), [(".lp", LP), (".mps", MPS)], ids=["lp", "mps"])
@pytest.mark.filterwarnings("ignore::treesearch.TreeSearchWarning")
def test_damaged_files_are_read_or_refused_by_name(tmp_path, suffix, text, rounds):
    from tests.domains.test_files import mutated

    rng, path, refused = random.Random(0), tmp_path / f"fuzz{suffix}", 0
    for _ in range(rounds):
        path.write_text(mutated(text, rng))
        try:
            read(path)
        except TreeSearchError as error:
            assert path.name in str(error)
            refused += 1
    assert 0 < refused < rounds


def test_a_start_need_not_know_the_switches(tmp_path):
    (path := tmp_path / "model.lp").write_text(LP)
    with warnings.catch_warnings(action="error"):
        result = solve(path, weights={"product": 1}, start={"b": 3, "c": 1, "d": 4}, node_limit=1)
    assert result.incumbents[0].objective >= 6
    with pytest.warns(TreeSearchWarning, match="breaks row"):
        solve(path, start={"a": 1, "c": 1, "d": 4})


def test_a_bound_that_only_the_lp_shows_is_enough():
    diamond = [[1, 1], [1, -1]]
    model = MILP([1, 3], diamond, row_lower=-4, row_upper=[4, 2], lower=-np.inf, maximize=True)
    assert solve(with_switches(model, [OrderedSet("one", 1, {0: 1, 1: 2})])).objective == pytest.approx(12)


def test_pyomos_default_piecewise_function():
    model = pyo.ConcreteModel()
    model.x, model.cost = pyo.Var(bounds=(0, 30)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.cost, model.x, pw_pts=[0, 10, 20, 30], f_rule=[0, 50, 70, 80], pw_constr_type="EQ"
    )
    model.need, model.least = pyo.Constraint(expr=model.x >= 15), pyo.Objective(expr=model.cost)
    solver = pyo.SolverFactory("treesearch")
    for options in ({}, {"warmstart": True}):
        with warnings.catch_warnings(action="error", category=TreeSearchWarning):
            assert pyo.check_optimal_termination(solver.solve(model, **options))
        assert model.cost.value == pytest.approx(60)
    solver.solve(model, mip=False)
    assert model.cost.value == pytest.approx(40)


def test_a_fixed_variable_keeps_its_place_in_a_pyomo_set():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 1))
    model.most = pyo.Objective(expr=model.x[0] + 2 * model.x[2], sense=pyo.maximize)
    model.ramp = pyo.SOSConstraint(var=model.x, sos=2)
    model.x[1].fix(0)
    assert solve(model).objective == 2 and model.x[1].fixed
    model.x[0].fix(0.5)
    assert solve(model).objective == 0.5
    model.x[2].setub(None)
    with pytest.raises(InputError, match=r"'ramp' needs an upper bound on 'x\[2\]'"):
        solve(model)


def test_pulps_sets():
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    x, y, z = (pulp_variable(problem, name, 0, most) for name, most in zip("xyz", (4, 3, 2), strict=True))
    problem += 3 * x + 4 * z
    add_pulp_set(problem, 2, "ramp", {x: 1, z: 3, y: 2})
    assert pulp_ending(problem, TreeSearchSolver()) == ("Optimal", True) and (x.value(), z.value()) == (4, 0)


@pytest.mark.parametrize("seed", range(8))
def test_semi_variables_of_scipy_and_highspy(seed):
    rng = np.random.default_rng(seed)
    kinds, low = rng.integers(0, 4, 6), rng.integers(1, 4, 6)
    model = MILP(
        -rng.integers(1, 20, 6), rng.integers(1, 9, (2, 6)), row_upper=60.5, lower=low, upper=low + 3
    )
    arguments = {
        "integrality": kinds,
        "bounds": (model.lower, model.upper),
        "constraints": (model.matrix.toarray(), -np.inf, 60.5),
    }
    expected = scipy.optimize.milp(model.objective, **arguments, options={"mip_rel_gap": 0})
    ours, highs = milp(model.objective, **arguments), in_highspy(model)
    assert (ours.status, ours.fun) == (expected.status, pytest.approx(expected.fun, abs=1e-4))
    for column, kind in enumerate(kinds):
        highs.changeColIntegrality(column, highspy.HighsVarType(int(kind)))
    assert solve(highs).objective == pytest.approx(expected.fun, abs=1e-4)

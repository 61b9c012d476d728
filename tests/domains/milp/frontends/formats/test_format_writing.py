"""What we write, as we and other solvers read it."""

import string

import highspy
import numpy as np
import pytest

from domains.milp import MILP, read, write
from tests.domains.milp.frontends.formats.test_format_keywords import LP_KEYWORDS, MPS_KEYWORDS
from treesearch import solve

INF = np.inf
NAMES = [
    *LP_KEYWORDS,
    *MPS_KEYWORDS,
    *["x[0]", "x(0)", "x[-1,a]", "_int", "ints", "qcmatrix", "to", "that", "cuts", "constraints", "s1"],
    *["e", "E1", "e8c", "eels", "e.1", "exp", "inf", "Infinity", "inflow", "nan", "nano", "1x", "12", ".x"],
    *["cost", "r0", "r0_upper", "range", "bound", "bound_", "marker0", "'MARKER'", "'INTORG'", "UP", "model"],
    *["é", "voilà", "xÅ", "変数", "é" * 150, "😀" * 99, "", " ", "a b", "a\nb", "a\tb", "\ud800"],
    *["x" * length for length in (*range(1, 30), 254, 255, 256, 2000)],
    *[form.format(mark) for mark in string.punctuation for form in ("x{}y", "{}y")],
]
MODELS = {
    "free row": (MILP([1, 1], [[1, -1], [1, 2]], row_lower=[-INF, 3]), 1.5),
    "only a free row": (MILP([1], [[1]], lower=2), 2),
    "ranges": (MILP([1, -1], np.eye(2), row_lower=[-4, -9], row_upper=[6, -2], lower=-INF), -2),
    "empty row": (MILP([1], [[0], [1]], row_lower=[-1, 2], row_upper=[0, INF]), 2),
    "impossible empty row": (MILP([1], [[0]], row_lower=1), None),
    "negative upper bounds": (MILP([-1, -1, 1], lower=[-INF, -5, -5], upper=-2), -1),
    "negative integers": (MILP([-1, 1], lower=[-INF, -5], upper=-2, integer=True), -3),
    "open integers": (
        MILP([1, -1], np.eye(2), row_lower=-4.5, row_upper=7.5, lower=[-INF, 0], integer=1),
        -11,
    ),
    "crossed bounds": (MILP([1], upper=-1), None),
    "fixed and unused": (MILP([2, 0, 0], lower=[3, 0, -INF], upper=[3, 1, INF], integer=[1, 1, 0]), 6),
    "constant": (MILP([1], upper=2, constant=-7.5, maximize=True), -5.5),
    "no costs": (MILP([0], [[1]], row_lower=1, constant=3), 3),
    "exponents": (MILP([1e-5], [[1e-5]], row_upper=1e3, upper=1e17, maximize=True), 1000),
    "no variables": (MILP([], constant=3), 3),
}


def by_us(path):
    return solve(path).objective


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    if not highs.getNumCol():
        return highs.getLp().offset_
    highs.run()
    return (
        None if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else highs.getObjectiveValue()
    )


def by_scip(path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return None if scip.getStatus() == "infeasible" else scip.getObjVal()


def by_cplex(path):
    cplex = pytest.importorskip("cplex").Cplex()
    for set_stream in (cplex.set_log_stream, cplex.set_warning_stream, cplex.set_results_stream):
        set_stream(None)
    cplex.parameters.threads.set(1)
    cplex.read(str(path))
    cplex.solve()
    return (
        None if "infeasible" in cplex.solution.get_status_string() else cplex.solution.get_objective_value()
    )


each_reader = pytest.mark.parametrize("optimum", [by_us, by_highs, by_scip, by_cplex])
each_format = pytest.mark.parametrize("suffix", [".mps", ".lp"])


def named(names):
    """Each variable adds 3, but only if its row, its bounds and its being whole are all read."""
    rows = -2 * np.eye(len(names))
    return MILP([-1] * len(names), rows, row_upper=7, lower=-9, integer=True, maximize=True, names=names)


@each_reader
@each_format
def test_awkward_names_leave_the_optimum_alone(tmp_path, suffix, optimum):
    everything = list(dict.fromkeys(NAMES))
    for names in (everything, *[[name] for name in everything], ["subject", "to"], ["user", "cuts"]):
        write(named(names), path := tmp_path / f"model{suffix}")
        assert optimum(path) == pytest.approx(3 * len(names)), names


@each_reader
@each_format
@pytest.mark.parametrize("case", MODELS)
def test_awkward_models_keep_their_optimum(tmp_path, case, suffix, optimum):
    model, expected = MODELS[case]
    write(model, path := tmp_path / f"model{suffix}")
    assert optimum(path) == pytest.approx(expected)


@each_format
def test_we_read_back_the_models_own_names(tmp_path, suffix):
    model = named(list(dict.fromkeys(NAMES)))
    write(model, path := tmp_path / f"model{suffix}")
    assert read(path).names == model.names


def test_only_unsafe_names_get_stand_ins(tmp_path):
    write(named(["x[0]", "y[0]", "y(0)", "int", "flow"]), path := tmp_path / "model.lp")
    text = path.read_text()
    assert text.startswith('\\ treesearch-name x(0) "x[0]"\n')
    assert text.partition("General")[2].split() == ["x(0)", "y(0)_1", "y(0)", "_int", "flow", "End"]

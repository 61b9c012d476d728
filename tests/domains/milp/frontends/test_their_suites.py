"""The libraries' own solver tests, from the installed packages, with us as the solver."""

import importlib
import importlib.util
import unittest
import warnings
from unittest import mock

import pyomo.environ as pyo
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestLPs
from pyomo.solvers.tests.models.base import all_models

import domains.milp.solvers.pyomo  # noqa: F401
from domains.milp import milp
from domains.milp.solvers.cvxpy import TreeSearchSolver as CvxpySolver
from domains.milp.solvers.pulp import TreeSearchSolver as PulpSolver
from tests.domains.milp.frontends.libraries import IS_PULP_4

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]
importlib.import_module("pyomo.solvers.tests.models")
pulp_tests = importlib.import_module("pulp.tests.solver_common" if IS_PULP_4 else "pulp.tests.test_pulp")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class TestPulp(pulp_tests.BaseSolverTest.PuLPTest):
    solveInst = PulpSolver


@pytest.mark.parametrize("name", [name for name in vars(StandardTestLPs) if name.startswith("test_")])
def test_cvxpy(name):
    if name == "test_lp_7":
        pytest.skip("it is for the solver SDPA alone")
    getattr(StandardTestLPs, name)(solver=CvxpySolver())


LINEAR = [name for name in all_models() if name.startswith(("LP", "MILP", "SOS")) and "kernel" not in name]


@pytest.mark.parametrize("load_solutions", [True, False])
@pytest.mark.parametrize("name", LINEAR)
def test_pyomo(name, load_solutions):
    """Pyomo's wheels lack the files with the answers, so those come from SCIP."""
    case = all_models(name)()
    case.generate_model(["dual", "rc"])
    case.warmstart_model()
    solver, results = case.solve("treesearch", "python", {}, {}, False, load_solutions)
    case.post_solve_test_validation(unittest.TestCase(), results)
    if not pyo.check_optimal_termination(results):
        return
    model = case.model
    if not load_solutions:
        model.solutions.load_from(results, default_variable_value=solver.default_variable_value())
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert row.lb is None or pyo.value(row.body) > row.lb - 1e-6
        assert row.ub is None or pyo.value(row.body) < row.ub + 1e-6
    model.write("model.lp")
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem("model.lp")
    scip.optimize()
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == pytest.approx(scip.getObjVal(), abs=1e-6)


def pyomos_newer_tests():
    """Those that it has for HiGHS, which we stand in for while they are made."""
    if not importlib.util.find_spec("pyomo.contrib.solver.common"):
        return []
    from domains.milp.solvers._pyomo_v2 import TreeSearchV2

    with (
        mock.patch("pyomo.contrib.solver.solvers.highs.Highs", TreeSearchV2),
        warnings.catch_warnings(action="ignore"),
    ):
        module = importlib.import_module("pyomo.contrib.solver.tests.solvers.test_solvers")
    suites = module.TestDualSignConvention, module.TestSolvers
    cases = [suite(name) for suite in suites for name in vars(suite) if name.endswith("_highs")]
    # One is not linear. The other wants no answer under a limit of 0 s, where we finish a small LP.
    return [
        case for case in cases if "quadratic_objective" not in case.id() and "time_limit" not in case.id()
    ]


@pytest.mark.parametrize("case", pyomos_newer_tests(), ids=lambda case: case.id().rpartition(".")[2])
def test_pyomos_newer_interface(case):
    case.debug()


with warnings.catch_warnings(action="ignore"):  # Of marks that only scipy knows.
    SCIPYS = importlib.import_module("scipy.optimize.tests.test_milp")
NOT_FOR_US = {
    # They go by the wording of messages.
    *("test_milp_iv", "test_milp_options", "test_result", "test_milp_timeout_16545"),
    # Any solution is optimal, and it wants the one that HiGHS happens to find.
    "test_large_numbers_gh20116",
}


@pytest.mark.parametrize("name", [n for n in vars(SCIPYS) if n.startswith("test_") and n not in NOT_FOR_US])
def test_scipy(name, monkeypatch):
    monkeypatch.setattr(SCIPYS, "milp", milp)
    getattr(SCIPYS, name)()

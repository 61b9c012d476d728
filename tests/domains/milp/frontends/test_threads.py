"""Threads that each bring their own model, as in a web service."""

import logging
import pickle
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import pyomo.environ as pyo
import pytest

from domains.milp import MILPDomain, read, write
from domains.milp.solvers.pulp import TreeSearchSolver as PulpSolver
from domains.milp.solvers.pyomo import TreeSearchSolver as PyomoSolver
from tests.domains.milp.frontends.test_libraries import in_pulp, in_pyomo, pulp_value
from tests.support import multi_knapsack
from treesearch import InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
PULP, PYOMO = PulpSolver(), PyomoSolver()


def in_threads(function, inputs):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(function, inputs))
    finally:
        sys.setswitchinterval(interval)


def by_pyomo(model, folder):
    block = in_pyomo(model)
    block.idle = pyo.Var(bounds=(2, 2))
    block.mention = pyo.Constraint(expr=0 * block.idle + sum(block.x.values()) <= 99)
    results = PYOMO.solve(block)
    assert block.idle.value == 2 and results.problem.lower_bound == pytest.approx(pyo.value(block.value_of))
    return results.problem.lower_bound


def by_pulp(model, folder):
    (problem := in_pulp(model)).solve(PULP)
    return pulp_value(problem)


def with_parameter(model):
    x, room = cp.Variable(len(model.names), boolean=True), cp.Parameter(len(model.row_upper))
    room.value = model.row_upper
    return cp.Problem(cp.Maximize(model.objective @ x), [model.matrix @ x <= room])


def by_cvxpy(model, folder):
    solve(problem := with_parameter(model))
    assert cp.Parameter().is_constant()
    return problem.value


def by_files(model, folder):
    write(model, mps := folder / f"{id(model)}.mps")
    write(read(mps), lp := mps.with_suffix(".lp"))
    return solve(lp).objective


def by_highs(model, folder):
    return solve(model, settings={"engine": "highs"}).objective


def by_scip(model, folder):
    return solve(model, settings={"engine": "scip", "scip_settings": "paper"}).objective


def process_state():
    logger = logging.getLogger("pyomo.core")
    return logger.level, logger.propagate, [*logger.handlers], [*warnings.filters]


@pytest.mark.parametrize("count", [8, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize("way", [by_pyomo, by_pulp, by_cvxpy, by_files, by_highs, by_scip])
def test_each_thread_gets_its_own_answer_and_leaves_the_process_as_it_was(tmp_path, way, count):
    models = [multi_knapsack(seed, items=8) for seed in range(count)]
    way(models[0], tmp_path)  # Imports may add filters.
    expected, before = [solve(model).objective for model in models], process_state()
    assert in_threads(lambda model: way(model, tmp_path), models) == pytest.approx(expected)
    assert process_state() == before


def test_reading_a_pyomo_model_mutes_no_other_thread(caplog):
    def speak_from_both_threads(value):
        logging.getLogger("pyomo.core").error("from the reader")
        other = threading.Thread(target=logging.getLogger("pyomo.core").error, args=["from elsewhere"])
        other.start()
        other.join()
        return value

    block = in_pyomo(multi_knapsack(0, items=4))
    block.speak, block.one = pyo.ExternalFunction(speak_from_both_threads), pyo.Param(mutable=True, default=1)
    block.blank = pyo.Param(mutable=True)
    block.first = pyo.Constraint(expr=block.speak(block.one) * block.x[0] <= 1)
    block.second = pyo.Constraint(expr=block.blank * block.x[0] <= 1)
    with pytest.raises(InputError, match="second cannot be evaluated"):
        solve(block)
    logging.getLogger("pyomo.core").error("afterwards")
    assert set(caplog.messages) == {"from elsewhere", "afterwards"}


def test_threads_may_share_one_search_inside_scip():
    search = MILPDomain(multi_knapsack(1, items=14)).configure(engine="scip", scip_settings="paper")
    # The second rule reads a copy of SCIP's LP, which belongs to one run.
    weights = {"min-gain": 1, "down-penalty": 1}

    def tree(_):
        result = solve(search, weights=weights)
        return result.nodes, result.work, result.objective

    alone = tree(0)
    assert alone[0] > 10 and in_threads(tree, range(8)) == [alone] * 8
    assert solve(pickle.loads(pickle.dumps(search)), weights=weights).nodes == alone[0]

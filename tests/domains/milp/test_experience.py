"""Experience makes a MILP's solutions come sooner, and never changes its answer."""

import json
import warnings

import attrs
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from domains.milp import MILP, MILPDomain, generators, read, write, write_solution
from domains.milp._experience.advice import Advice
from domains.milp._heuristics import recall
from domains.milp._model.milp import changed
from tests.support import DATA, ROOT, needs_data, random_milp
from treesearch import InputError, Policy, Result, TreeSearchWarning, remember, solve, tune
from treesearch._cli import main


def lots(seed, items=6, periods=8, first=0):
    """Lot sizing on one machine: the same plant, under each seed's demand."""
    plant, rng = np.random.default_rng(0), np.random.default_rng(seed)
    setup, holding = plant.integers(200, 900, items), plant.integers(1, 6, items) / 2
    demand = np.round(plant.integers(20, 90, (items, periods)) * rng.uniform(0.9, 1.1, (items, periods)), 2)
    count, eye = items * periods, scipy.sparse.eye_array(items * periods)
    carried = scipy.sparse.kron(np.eye(items), np.eye(periods, k=-1) - np.eye(periods))
    machine = scipy.sparse.kron(np.ones((1, items)), np.eye(periods))
    matrix = scipy.sparse.block_array(
        [[None, eye, carried], [-400 * eye, eye, None], [20 * machine, machine, None]]
    )
    cells = [(item, first + period) for item in range(items) for period in range(periods)]
    return MILP(
        np.concatenate([np.repeat(setup, periods), np.zeros(count), np.repeat(holding, periods)]),
        matrix,
        row_lower=np.append(demand, np.full(count + periods, -np.inf)),
        row_upper=np.concatenate([demand.ravel(), np.zeros(count), np.full(periods, 105.0 * items)]),
        upper=np.append(np.ones(count), np.full(2 * count, np.inf)),
        integer=np.arange(3 * count) < count,
        names=[f"{kind}[{item},{period}]" for kind in ("setup", "make", "stock") for item, period in cells],
    )


def highs_optimum(model):
    sign = -1 if model.maximize else 1
    rows = scipy.optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    found = scipy.optimize.milp(
        sign * model.objective,
        constraints=rows,
        bounds=(model.lower, model.upper),
        integrality=model.integer,
        options={"mip_rel_gap": 0, "presolve": False},  # That of scipy 1.15 loses one of these optima.
    )
    return None if found.fun is None else sign * found.fun + model.constant


def remembering(models, policy=None, **limits):
    for model in models:
        policy = remember(policy, model, solve(model, policy, **limits))
    return policy


def shuffled(model, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = (rng.permutation(size) for size in model.matrix.shape)
    by_column = {name: getattr(model, name)[columns] for name in ("lower", "upper", "integer")}
    return MILP(
        model.objective[columns],
        model.matrix[rows][:, columns],
        row_lower=model.row_lower[rows],
        row_upper=model.row_upper[rows],
        names=[model.names[column] for column in columns],
        **by_column,
    )


@pytest.fixture
def eager(monkeypatch):
    """Small models are otherwise solved before experience gets a turn."""
    monkeypatch.setattr(recall, "_LEAST_WORK", 0)
    monkeypatch.setattr("domains.milp._root.preparation.Preparation.wants_advice", True)
    monkeypatch.setattr("domains.milp._root.run._STAGE_WORK", 0)
    monkeypatch.setattr("domains.milp._heuristics.context._is_long", lambda search, leaf: True)
    monkeypatch.setattr("domains.milp._experience.head_start._LEAST_ENTRIES", 0)


@pytest.fixture(scope="module")
def policy():
    sparse = remember(None, MILPDomain(lots(1), lp="sparse"), Result(status="limit", nodes=0))
    return remembering(map(lots, range(1, 5)), sparse, gap=0.02)


@pytest.mark.parametrize("change", [lambda model: model, shuffled], ids=["same order", "shuffled"])
def test_the_first_solution_and_the_basis_come_from_experience(policy, eager, change):
    model = change(lots(9))
    warm, cold = (solve(model, each, gap=0.7) for each in (policy, policy.without_experience()))
    assert warm.incumbents[0].source == "experience" and warm.objective < 1.1 * highs_optimum(model)
    advice, basis = Advice(model, policy.experience), cold._notes
    guess = advice.basis(changed(model, matrix=basis.matrix), basis.columns)
    assert np.mean(guess == basis.status) > 0.9


def test_the_nearest_instance_comes_first(policy):
    for place, memento in enumerate(policy.experience):
        assert Advice(shuffled(lots(place + 1)), policy.experience)._nearest[0] is memento


def test_a_rolling_horizon_keeps_what_it_shares(policy, eager):
    later = lots(9, first=2)
    known = ~np.isnan(Advice(later, policy.experience).solutions[0])
    assert [name for name, is_known in zip(later.names, known, strict=True) if is_known][:7] == [
        *(f"setup[0,{period}]" for period in range(2, 8)),
        "setup[1,2]",
    ]
    assert solve(later, policy, gap=0.02).bound <= highs_optimum(later) + 1e-6


@pytest.mark.parametrize("engine", ["native", "highs", "scip"])
def test_misleading_experience_changes_no_answer(eager, engine):
    for seed in range(25 if engine == "native" else 8):
        rng, model = np.random.default_rng(seed), random_milp(seed, integers=8, continuous=seed % 3, rows=6)
        settings = {"engine": engine} | ({"lp": "sparse"} if engine == "native" else {})
        policy = remember(None, MILPDomain(model).configure(**settings), Result(status="limit", nodes=0))
        for other in (random_milp(seed + shift, integers=8, continuous=seed % 3, rows=6) for shift in (1, 2)):
            policy = remember(policy, other, solve(other, policy.without_experience()))
        nonsense = dict(
            zip(model.names, rng.choice([-1e30, -3, 0.5, 1, np.nan], len(model.names)), strict=True)
        )
        policy = remember(policy, model, Result(status="optimal", nodes=1, objective=-1e9, solution=nonsense))
        result, optimum = solve(model, policy), highs_optimum(model)
        assert result.status == ("infeasible" if optimum is None else "optimal")
        assert result.objective == pytest.approx(optimum, abs=1e-6)


def test_a_scrambled_basis_changes_no_answer(policy):
    model, rng = lots(9, periods=8), np.random.default_rng(0)
    scrambled = [
        {key: rng.permutation(value) if "status" in key else value for key, value in memento.items()}
        for memento in policy.experience
    ]
    result = solve(model, attrs.evolve(policy, experience=tuple(scrambled)))
    assert result.objective == pytest.approx(highs_optimum(model), rel=1e-9)


@pytest.mark.parametrize("engine", ["highs", "scip"])
def test_other_engines_start_from_it_and_stop_at_a_gap(policy, eager, engine):
    model = changed(lots(9), constant=5000.0)
    result, optimum = solve(model, policy, settings={"engine": engine}, gap=0.1), highs_optimum(model)
    first = result.incumbents[0]
    assert first.nodes == 0 and first.objective < 1.03 * optimum
    assert result.stopped == "gap-limit" and 0 < result.gap <= 0.1 and result.bound <= optimum
    assert result.incumbents[-1].objective == result.objective and result.bounds[-1][1] == result.bound


@pytest.mark.parametrize(
    "damage",
    [{}, {"sketch": np.zeros(3)}, {"values": "many"}, {"columns": np.zeros((2, 2))}, {"excess": [1]}],
    ids=str,
)
def test_what_does_not_fit_is_told_once(policy, damage):
    model = lots(9, items=2, periods=3) if not damage else lots(9)
    if not damage:
        model = changed(model, names=tuple(f"other {name}" for name in model.names))
    unfit = attrs.evolve(policy, experience=tuple({**memento, **damage} for memento in policy.experience))
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        results = [solve(model, unfit, node_limit=3) for _ in range(2)]
    assert [(w.category, "does not fit" in str(w.message)) for w in told] == [(TreeSearchWarning, True)]
    assert results[0].work == solve(model, policy.without_experience(), node_limit=3).work


def test_the_file_keeps_it_whole_and_stays_small(tmp_path):
    rng, policy, count = np.random.default_rng(0), None, 20_000
    for _ in range(40):
        model = MILP(rng.random(count), upper=9, integer=True, names=[f"plant_{j}" for j in range(count)])
        values = dict(zip(model.names, rng.integers(0, 10, count).tolist(), strict=True))
        policy = remember(policy, model, Result(status="limit", nodes=1, objective=1, solution=values))
    policy.save(tmp_path / "p.json")
    loaded = Policy.load(tmp_path / "p.json")
    assert len(loaded.experience) == 32 and (tmp_path / "p.json").stat().st_size < 2e6
    assert loaded.experience[-1]["values"].tolist() == list(values.values())
    assert loaded.experience[0]["columns"] is loaded.experience[-1]["columns"]


def test_a_stored_policy_of_the_second_version_opens(eager):
    result = solve(lots(9), ROOT / "tests" / "fixtures" / "policy-v2.json", gap=0.7)
    assert result.incumbents[0].source == "experience"


@pytest.mark.parametrize(
    "damage", [{"data": "AAAA"}, {"data": 7}, {"shape": [3]}, {"shape": [-5]}, {"type": "O"}, {"type": "?x"}]
)
def test_a_damaged_file_is_refused_with_its_place(policy, tmp_path, damage):
    content = policy._as_json()
    content["experience"][1]["arrays"]["sketch"] |= damage
    (tmp_path / "p.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=r'p\.json: entry 2 of "experience" is damaged'):
        Policy.load(tmp_path / "p.json")


def test_remember_refuses_what_it_cannot_keep():
    from domains.csp import CSP

    with pytest.raises(InputError, match="not of this instance"):
        remember(None, lots(0), solve(generators.set_cover(0, rows=5, columns=9)))
    with pytest.raises(InputError, match="Result"):
        remember(None, lots(0), {"x": 1})
    with pytest.raises(InputError, match="keeps no experience"):
        remember(None, model := CSP({"a": [1]}), solve(model))


def test_the_command_adds_to_a_policy_or_begins_one(tmp_path):
    for seed in range(2):
        write(lots(seed, items=2), file := tmp_path / f"{seed}.mps")
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["solve", str(file), "--policy", str(tmp_path / "p.json"), "--remember"])
    policy = Policy.load(tmp_path / "p.json")
    assert len(policy.experience) == 2
    assert solve(read(file), policy.without_experience()).work == solve(file).work


def test_tune_reads_solutions_beside_the_training_files(tmp_path, monkeypatch, caplog):
    from treesearch.learning._tuning import aimed

    brought = []
    for seed in range(4):
        write(model := lots(seed, items=2, periods=4), tmp_path / f"{seed}.mps.gz")
        always_on = changed(model, lower=model.integer * 1.0)
        write_solution(solve(always_on), tmp_path / f"{seed}.sol")

    def search(tuner, hints=()):
        tuner._survey(0.0, hints)
        tuner._gather(tuner._runner.memory.brought(), tuner.default, tuner._after(0.5))
        brought.extend(tuner._runner.memory.experience_for())
        raise KeyboardInterrupt

    monkeypatch.setattr(aimed.AimedTuner, "search", search)
    monkeypatch.setattr("treesearch.learning._running.experiments.TreeSearch.run", _at_once(), raising=True)
    tune(tmp_path, deadline=1, time_limit=600, jobs=1)
    assert [memento["values"].tolist() for memento in brought] == [[1] * 8] * 2
    assert "Passing over" not in caplog.text


def _at_once():
    """A search that ends on the start that it was given."""

    def run(search, **limits):
        start, names = search._tree.domain._start, search._tree.domain.model.names
        solution = None if start is None else dict(zip(names, start.tolist(), strict=True))
        return Result(status="limit", nodes=1, objective=1.0, solution=solution)

    return run


def test_solver_objects_remember_as_they_go():
    import cvxpy
    import pulp
    import pyomo.environ as pyo

    from domains.milp.solvers import cvxpy as for_cvxpy
    from domains.milp.solvers import pulp as for_pulp
    from domains.milp.solvers import pyomo as for_pyomo

    solvers = [module.TreeSearchSolver(remember=True) for module in (for_cvxpy, for_pulp, for_pyomo)]
    for room in (5, 7, 9):
        x = cvxpy.Variable(2, integer=True)  # It has another name each time.
        cvxpy.Problem(cvxpy.Maximize(cvxpy.sum(x)), [2 * x <= room]).solve(solver=solvers[0])
        problem = pulp.LpProblem("crates", pulp.LpMaximize)
        crates = getattr(problem, "add_variable", pulp.LpVariable)("crates", 0, cat="Integer")
        problem += crates
        problem += 2 * crates <= room
        problem.solve(solvers[1])
        model = pyo.ConcreteModel()
        model.crates = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.most = pyo.Objective(expr=model.crates, sense=pyo.maximize)
        model.room = pyo.Constraint(expr=2 * model.crates <= room)
        solvers[2].solve(model)
    for solver in solvers:
        assert [memento["values"][0] for memento in solver.policy.experience] == [2, 3, 4]
        assert solver.policy.experience[0]["columns"] is solver.policy.experience[2]["columns"]


@needs_data
@pytest.mark.slow
def test_on_the_grid_it_saves_work_and_misleading_costs_little():
    models = [read(path) for path in sorted((DATA / "series" / "grid" / "train").iterdir())[:12]]
    policy, rng = remembering(models[:6], gap=0.01), np.random.default_rng(0)
    misleading = tuple(
        {**memento, "values": rng.permutation(memento["values"])} for memento in policy.experience
    )
    ways = policy.without_experience(), policy, attrs.evolve(policy, experience=misleading)
    bare, aided, misled = (sum(solve(model, way, gap=0.01).work for model in models[6:]) for way in ways)
    assert aided < bare / 1.5 and misled < 1.2 * bare

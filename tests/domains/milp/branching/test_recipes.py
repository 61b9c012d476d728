"""Names, recipes, priorities, `.ord` files, the libraries' own expressions, and the export."""

import warnings

import cvxpy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

from domains.milp import MILP, MILPDomain, export, generators, read
from domains.milp._branching.names import Names, split_name
from domains.milp._branching.priorities import priorities_for
from domains.milp._branching.suggestions import described, recipes_for, variations
from domains.milp._branching.sums import sums_for
from domains.milp._frontends.formats.nl import read_nl
from domains.milp._frontends.formats.orders import read_order
from domains.milp._frontends.pyomo_model import from_pyomo
from domains.milp._model.milp import changed
from domains.milp._rules.catalog import DEFAULT_WEIGHTS
from domains.milp._settings import FAST
from tests.support import brute_force, multi_knapsack, scipy_optimum
from treesearch import InputError, Policy, solve

SPELLINGS = {
    "Pyomo and JuMP": "on[{},{}]",
    "cvxpy": "on[{}, {}]",
    "linopy": "on({},{})#17",
    "Pyomo's LP files": "on({}_{})",
    "PuLP's nested dictionaries": "on_{}_{}",
    "PuLP's tuples": "on_('{}',_{})",
    "JuMP's LP files": "on_{}_{}_",
    "ZIMPL": "on#{}#{}",
    "lists of lists": "on[{}][{}]",
}


def grid(spelling="on[{},{}]", units=("coal", "gas"), hours=(1, 10, 2)):
    names = [spelling.format(unit, hour) for unit in units for hour in hours]
    count = len(names)
    return MILP(
        np.arange(count + 1),
        np.ones((1, count + 1)),
        upper=1,
        integer=np.arange(count + 1) < count,
        names=[*names, "fuel"],
    )


def columns_of(recipe, model):
    return [each.columns.tolist() for each in sums_for(recipe, model, Names(model))]


def ranks(entries, model):
    settings = MILPDomain(model, priorities=entries)._settings
    return priorities_for(settings.priorities, model, Names(model)).priority.tolist()


@pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)
def test_one_recipe_fits_every_spelling(spelling):
    model = grid(spelling)
    assert split_name(model.names[1]) == ("on", ("coal", "10"))
    assert columns_of("on[*]", model) == columns_of("on", model) == [[0, 1, 2, 3, 4, 5]]
    assert columns_of("on[*,t]", model) == [[0, 3], [1, 4], [2, 5]]
    assert columns_of("on[gas,*]", model) == [[3, 4, 5]]
    assert ranks("on by index 2", model) == [3, 1, 2, 3, 1, 2, 0, 4]
    assert {"priorities": ["on by index 2"]} in recipes_for(model)


@pytest.mark.parametrize("spelling", ["open_site_{1}_{0}", "open_site[{1},{0}]"])
def test_a_stem_may_have_several_words(spelling):
    model = grid(spelling)
    assert columns_of("open_site[t,*]", model) == [[0, 3], [1, 4], [2, 5]]
    assert ranks("open_site by index 1 descending", model)[:3] == [1, 3, 2]
    assert {"sums": ["open_site[*]"]} in recipes_for(model)


def test_terms_have_coefficients_and_share_their_letters():
    model = grid()
    first = sums_for("2 on[coal,t] - on[gas,t] + on[gas,2]", model, Names(model))[0]
    assert (first.columns.tolist(), first.coefficients.tolist()) == ([0, 3, 5], [2, -1, 1])
    assert first.text(model.names) == "2 on[coal,1] - on[gas,1] + on[gas,2]"
    assert not any(columns_of(recipe, model) for recipe in ("fuel", "on[oil,*]", "on[*,*,*]", {"fuel": 1}))


def test_rows_and_alike_columns_need_no_names():
    sizes = np.array([5, 5, 5, 9, 9, 1, 2, 3])
    model = MILP(np.ones(8), [sizes], row_upper=20, upper=1, integer=True)
    assert sorted(columns_of("alike", model)) == [[0, 1, 2], [3, 4]]
    assert columns_of("rows", model)[:4] == [[*range(8)], [0, 1, 2, 3, 4, 7], [0, 1, 2, 3, 4], [3, 4]]


def test_earlier_entries_go_first_and_unlisted_variables_have_priority_zero():
    model = grid()
    assert ranks(["on[gas,*]", "sums", "by cost descending"], model) == [1, 2, 3, 5, 5, 5, 0, 4]
    assert ranks({"on[coal,1]": -3, "on[gas,2]": 7, "on[gas,1]": (2, "up")}, model) == [
        0,
        1,
        1,
        2,
        1,
        3,
        1,
        4,
    ]


def test_strict_priorities_decide_and_soft_ones_are_weighed():
    model = multi_knapsack(4)
    fractional = MILPDomain(model).root().columns.tolist()
    assert len(fractional) > 1
    for column in fractional:
        settings = {"priorities": {model.names[column]: 1}}
        for weights, strict in (({"position": 1}, True), ({"position": 0.01, "priority": 1}, False)):
            result = solve(model, weights=weights, settings=settings | {"strict": strict}, keep_tree=True)
            assert (result.tree[0].candidate, result.objective) == (column, pytest.approx(brute_force(model)))
        soft = solve(model, weights={"position": 1}, settings=settings | {"strict": False}, keep_tree=True)
        assert soft.tree[0].candidate == fractional[-1]


@pytest.mark.parametrize("selection", ["depth-first", "plunge"])
@pytest.mark.parametrize(("side", "place"), [("down", 1), ("up", 2)])
def test_the_preferred_child_is_searched_first(selection, side, place):
    options = {"weights": {"position": 1}, "selection": selection, "keep_tree": True, "node_limit": 5}
    result = solve(multi_knapsack(4), settings={"priorities": f"x {side}"}, **options)
    assert result.tree[3].parent == place


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sums": "thin(size=3)"}, "'size' is none of count"),
        ({"sums": "thin(mu=-1)"}, "mu must be a number from"),
        ({"sums": "thin(count=many)"}, "count must be a number"),
        ({"sums": "0.5 x[1] + x[2]"}, "whole numbers"),
        ({"sums": "x[1] +"}, "lacks a variable"),
        ({"sums": {"x0": 0.5}}, "whole coefficients"),
        ({"sums": [3]}, "not a int"),
        ({"priorities": "x by colour"}, "'by' takes index N"),
        ({"priorities": {"x0": "high"}}, "the priority of 'x0' must be a number"),
        ({"priorities": {"x0": (1, "left")}}, "'up' or 'down'"),
        ({"priorities": [3]}, "a priority is a text"),
    ],
)
def test_a_bad_recipe_is_refused_with_its_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        solve(multi_knapsack(0), settings=settings)


def test_order_files_of_cplex_and_gurobi(tmp_path):
    path = tmp_path / "a.ord"
    path.write_text(
        "* note\nNAME          plant    Priority Order\n UP x0   10\n    x1    5\n DN x2 2\nENDATA\n"
    )
    assert MILPDomain(multi_knapsack(0), priorities=path).settings()["priorities"] == [
        {"x0": [10, "up"], "x1": 5, "x2": [2, "down"]}
    ]
    path.write_text("# note\nx0 3\nx1 -1\n")
    assert read_order(path) == {"x0": 3, "x1": -1}
    for text, cause in {
        "x0 3\nx1 high\n": "2.*'high', which is no number",
        "x0 3\nx0 4\n": "2.*has a priority already",
        "NAME\n x0 3\n": "without ENDATA",
        "x0\n": "1.*expected a name and its priority",
        "": "no priorities",
    }.items():
        path.write_text(text)
        with pytest.raises(InputError, match=f"a.ord.*{cause}"):
            solve(multi_knapsack(0), settings={"priorities": str(path)})


def pyomo_knapsack():
    block = pyo.ConcreteModel()
    block.x = pyo.Var(range(3), domain=pyo.Binary)
    block.cost = pyo.Objective(expr=sum((3 + k) * block.x[k] for k in range(3)))
    block.need = pyo.Constraint(expr=2 * sum(block.x.values()) >= 3)
    return block


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_sums_may_be_expressions_of_the_modelling_library():
    block, x = pyomo_knapsack(), cvxpy.Variable(3, boolean=True, name="x")
    in_cvxpy = cvxpy.Problem(cvxpy.Minimize(np.array([3, 4, 5]) @ x), [2 * cvxpy.sum(x) >= 3])
    in_pulp = pulp.LpProblem("cover")
    make = getattr(in_pulp, "add_variable", pulp.LpVariable)
    y = [make(f"x_{k}", cat="Binary") for k in range(3)]
    in_pulp += 3 * y[0] + 4 * y[1] + 5 * y[2]
    in_pulp += 2 * pulp.lpSum(y) >= 3
    policy = Policy({"product": 1}, settings={"sums": ["rows"]})
    for model, total, name in (
        (block, sum(block.x.values()), "x[{}]"),
        (in_cvxpy, cvxpy.sum(x), "x[{}]"),
        (in_pulp, pulp.lpSum(y), "x_{}"),
    ):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "these sums")
            result = solve(model, policy, settings={"sums": [total]}, keep_tree=True)
        assert (result.objective, result.nodes) == (7, 3)
        assert result.tree[2].label == " + ".join(map(name.format, range(3))) + " >= 2"


def test_pyomos_suffixes_guide_the_fast_search_only(tmp_path):
    block = pyomo_knapsack()
    block.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    block.direction = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    block.priority[block.x[1]], block.priority[block.x[2]], block.direction[block.x[2]] = 5, 9, -1
    domain, expected = from_pyomo(block), {"x[1]": 5, "x[2]": [9, "down"]}
    assert domain.default_settings()["priorities"] == [expected] and "priorities" not in domain.settings()
    assert solve(block).objective == 7
    block.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})
    assert read_nl(tmp_path / "m.nl").priorities == expected


def test_recipes_are_told_in_the_users_names():
    model = generators.machine_loading(0, jobs=6, machines=3)
    recipes = recipes_for(model)
    assert recipes[0] == {"sums": ["thin"]} and {"sums": ["runs_on[*,j]"]} in recipes
    assert {"sums": ["runs_on[i,*]"]} not in recipes  # Each job runs exactly once.
    assert described({"sums": ["runs_on[*,j]"], "priorities": ["runs_on by index 2 up"]}, model) == [
        "branch first on how many of runs_on[*,j] are 1, for each j",
        "then on runs_on, taking the first values of index 2 first, and try rounding up first",
    ]
    settings = {"sums": ["thin"]}
    for _ in range(3):  # Every variation is a valid recipe.
        changes = variations(settings, recipes, fixed=())
        assert all(MILPDomain(model, **change) for change in changes) and len(changes) > 5
        settings = changes[1]


@pytest.mark.parametrize("suffix", [".mps", ".lp.gz"])
def test_an_exported_model_has_the_same_optimum_and_its_sums_first(tmp_path, suffix):
    model = generators.machine_loading(0, jobs=7, machines=3)
    settings = FAST | {"sums": ["thin(count=5)", "runs_on[*,j]"], "priorities": ["runs_on by index 2 up"]}
    written, order = export(
        model, Policy(DEFAULT_WEIGHTS, settings=settings), tmp_path / f"m{suffix}", to="cplex"
    )
    extended, priorities = read(written), read_order(order)
    assert extended.names == (*model.names, *(f"sum{k}" for k in range(1, 9))) and order.name == "m.ord"
    assert scipy_optimum(extended) == pytest.approx(scipy_optimum(model))
    first = "runs_on[0,0]" if suffix == ".mps" else "runs_on(0,0)"
    assert (priorities["sum8"], priorities[first], len(priorities)) == (3, [2, "up"], 29)
    with pytest.raises(InputError, match="neither sums nor priorities"):
        export(model, Policy(DEFAULT_WEIGHTS), written, to="cplex")


def test_scip_keeps_the_exported_sums_through_its_presolve(tmp_path):
    pyscipopt = pytest.importorskip("pyscipopt")
    model = changed(multi_knapsack(0, items=20), names=tuple(f"take_{k}" for k in range(20)))
    policy = Policy(DEFAULT_WEIGHTS, settings=FAST | {"sums": ["thin(count=4)"]})
    written, order, settings = export(model, policy, tmp_path / "m.mps", to="scip")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(written))
    scip.readParams(str(settings))
    priorities = read_order(order)
    for variable in scip.getVars():
        scip.chgVarBranchPriority(variable, int(priorities[variable.name]))
    scip.presolve()
    assert sum("sum" in variable.name for variable in scip.getVars(transformed=True)) == 4
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(scipy_optimum(model))

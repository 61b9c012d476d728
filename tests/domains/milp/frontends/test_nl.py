"""AMPL's `.nl` files as each writer lays them out, and the `.sol` files that answer them."""

import pyomo.environ as pyo
import pytest
from pyomo.opt import ReaderFactory

from domains.milp._conditions.switches import with_switches
from domains.milp._frontends.formats.nl import read_nl
from domains.milp.solvers._ampl import answer
from tests.domains.milp.frontends.libraries import in_pyomo
from tests.support import random_milp
from treesearch import InputError, solve


def nl_text(first="g3 1 1 0", nonlinear="0 0 0", discrete="0 1 0 0 0", row="n0", goal="n0", defined=""):
    """Maximise 2 a + 5 b + goal with a + 3 b + row <= 8.5, and both from 0 to 2.25. As JuMP lays it out."""
    header = [first, " 2 1 1 0 0 0", " 0 1", " 0 0", nonlinear, " 0 0 0 1", discrete, " 2 2", " 0 0"]
    body = [*defined.split(","), "C0", *row.split(), "O0 1", *goal.split(), "x2", "0 0", "1 0", "r", "1 8.5"]
    body += ["b", "0 0 2.25", "0 0 2.25", "k1", "1", "J0 2", "0 1", "1 3", "G0 2", "0 2", "1 5"]
    return "".join(f"{line}\n" for line in (*header, " 0 0 0 0 0", *body) if line)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.nl"


def solved(path):
    file = read_nl(path)
    return solve(with_switches(file.model, file.sets))


def test_nl_files_hold_what_pyomo_wrote(path):
    for seed in range(12):
        block = in_pyomo(random_milp(seed, continuous=seed % 3))
        block.ramp = pyo.SOSConstraint(var=block.x, sos=1 + seed % 2)
        block.ramp.activate() if seed > 5 else block.ramp.deactivate()
        block.write(str(path))
        assert solved(path).objective == pytest.approx(solve(block).objective)
    lines = path.read_text().splitlines()
    for count in range(len(lines)):
        path.write_text("\n".join(lines[:count]))
        with pytest.raises(InputError, match=r"model\.nl"):
            read_nl(path)
    block.curve = pyo.Constraint(expr=block.x[0] ** 2 <= 4)
    block.write(str(path))
    with pytest.raises(InputError, match=r"model\.nl, line \d+: the model is not linear"):
        read_nl(path)


def test_an_empty_file_is_called_so(path):
    path.write_text("\n")
    with pytest.raises(InputError, match="line 1: the file is empty"):
        read_nl(path)


def test_an_objective_that_only_the_header_calls_nonlinear_is_read(path):
    path.write_text(nl_text(goal="n-4"))
    assert solved(path).objective == 10.5


@pytest.mark.parametrize(
    ("expression", "coefficients", "constant"),
    [
        ("o0 v0 n4", [1, 0], 4),
        ("o1 o2 n3 v1 o2 v0 n2", [-2, 3], 0),
        ("o54 3 v0 o16 v1 o3 o0 v0 n6 n4", [1.25, -1], 1.5),
        ("o2 o0 n1 n1 v3", [8, 2], 4),
        ("o0 v0 " * 3000 + "n0", [3000, 0], 0),
    ],
    ids=["sum", "difference", "list", "defined", "deep"],
)
def test_a_linear_expression_adds_to_the_linear_part(path, expression, coefficients, constant):
    path.write_text(nl_text(row=expression, goal=expression, defined="V2 1 0,0 4,n2,V3 1 0,2 1,v1"))
    model = read_nl(path).model
    assert (
        (model.objective - [2, 5]).tolist() == coefficients == (model.matrix.toarray()[0] - [1, 3]).tolist()
    )
    assert (model.constant, model.row_upper[0]) == (constant, 8.5 - constant)


@pytest.mark.parametrize(
    ("nonlinear", "discrete", "integer"),
    [
        ("0 0 0", "1 0 0 0 0", [False, True]),
        ("1 1 1", "0 0 1 0 0", [True, False]),
        ("1 0 0", "0 0 0 1 0", [True, False]),
        ("0 1 0", "0 1 0 0 1", [True, True]),
        ("1 2 1", "0 0 0 0 1", [False, True]),
    ],
)
def test_integers_that_count_as_nonlinear_stay_integers(path, nonlinear, discrete, integer):
    path.write_text(nl_text(nonlinear=nonlinear, discrete=discrete))
    assert read_nl(path).model.integer.tolist() == integer


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"goal": "o2 v0 v1"}, "line 16: the model is not linear"),
        ({"row": "o3 n1 v1"}, "line 14: the model is not linear"),
        ({"row": "o44 v0"}, "line 12: the model is not linear"),
        ({"row": "o3 v0 n0"}, "line 14: this expression divides by zero"),
        ({"row": "v2"}, "line 12: there is no variable 2"),
        ({"discrete": "0 3 0 0 0"}, "line 7: the header counts more variables"),
        ({"nonlinear": "1 1 0", "discrete": "0 0 0 1 0"}, "line 7: writers disagree"),
        ({"first": "g12"}, "line 1: the header may count up to 9 options"),
        *(({"first": f"{mark}3 1 1 0"}, "binary .* `option treesearch_oopt g;`") for mark in "bBhz"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(path, parts, message):
    path.write_text(nl_text(**parts))
    with pytest.raises(InputError, match=message):
        read_nl(path)


@pytest.mark.parametrize(
    ("first", "options"),
    [
        ("g3 1 1 0", "Options 3 1 1 0 1 0 2 2"),
        ("g3 0 1 0 # problem plan", "Options 3 0 1 0 1 0 2 2"),
        ("g9 2 1 0 0 20240101 0 4 0 496", "Options 9 2 1 0 0 20240101 0 4 0 496 1 0 2 2"),
        ("g3 1 3 0 1.5e-07", "Options 5 1 3 0 1 0 2 2 1.5e-07"),
        ("g0", ""),
    ],
)
def test_the_solution_file_hands_the_options_back(path, first, options):
    path.write_text(nl_text(first))
    answer([str(path)])
    expected = f"{options} 2.25 2 objno 0 0".split()
    written = path.with_suffix(".sol").read_text().partition("\n\n")[2].split()
    assert [word.removesuffix(".0") for word in written] == expected


def test_fixed_integers_get_duals_in_the_solution_file(path):
    path.write_text(nl_text().replace("0 0 2.25\n0 0 2.25", "0 0 9\n4 2"))
    answer([str(path)])
    solution = ReaderFactory("sol")(str(path.with_suffix(".sol")), suffixes=["dual", "rc"]).solution[0]
    assert (solution.constraint["c0"]["Dual"], solution.variable["v1"]["rc"]) == (2, -1)


def with_sets(order, *sets):
    block = pyo.ConcreteModel()
    block.x = pyo.Var(range(6), bounds=(0, 1))
    block.total = pyo.Objective(expr=sum(block.x.values()), sense=pyo.maximize)
    block.sets = pyo.SOSConstraint(
        range(len(sets)), rule=lambda _, n: [block.x[j] for j in sets[n]], sos=order
    )
    return block


@pytest.mark.parametrize(
    ("order", "sets"),
    [(1, [(0, 1), (1, 2)]), (1, [(0, 1), (0, 2), (1, 3)]), (2, [(0, 1, 2), (2, 3, 4)])],
)
def test_a_set_that_lost_its_members_to_a_later_one_is_refused(path, order, sets):
    with_sets(order, *sets).write(str(path))
    with pytest.raises(InputError, match=r"model\.nl, line 11: SOS set 1 .* shares variables"):
        read_nl(path)


def test_sets_that_are_apart_or_numbered_by_hand_are_read(path):
    with_sets(1, (0, 1), (2, 3, 4), (5,)).write(str(path))
    assert solved(path).objective == 3
    (block := with_sets(1)).del_component("sets")
    block.sosno, block.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    for j in range(3):
        block.sosno[block.x[j]], block.ref[block.x[j]] = 7, j + 1
    block.write(str(path))
    assert solved(path).objective == 4

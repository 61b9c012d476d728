"""Options that come as text: from Pyomo's solver objects, its command line, and AMPL's variable."""

import os
import subprocess
import sys

import pyomo.environ as pyo
import pytest

import domains.milp.solvers.pyomo  # noqa: F401
from domains.milp.solvers._ampl import answer
from domains.milp.solvers._option_text import options_in
from domains.milp.solvers._options import in_our_names
from tests.domains.milp.frontends.libraries import in_pyomo
from tests.support import knapsack
from treesearch import InputError, Policy

pytestmark = pytest.mark.filterwarnings("error::treesearch.TreeSearchWarning")
PLAIN = Policy({"most-fractional": 1})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sec= 6 ratio 0.1\tmip = 0 tee =1", {"sec": "6", "ratio": "0.1", "mip": "0", "tee": "1"}),
        ("policy=\"Ann's plan\" logPath='a b'", {"policy": "Ann's plan", "logPath": "a b"}),
        ("policy=d'Arc logPath=l'eau", {"policy": "d'Arc", "logPath": "l'eau"}),
        (
            r"'policy=a b' logPath=c\ d x=C:\plans\a=b",
            {"policy": "a b", "logPath": "c d", "x": r"C:\plans\a=b"},
        ),
        ('settings={"cuts": [], "lp": "a b"} sec=1', {"settings": '{"cuts": [], "lp": "a b"}', "sec": "1"}),
        (" ", {}),
    ],
)
def test_a_text_is_taken_apart(text, options):
    assert options_in(text) == options


def test_a_value_means_what_it_says_but_a_file_keeps_its_name():
    given = {"sec": "1e2", "maxNodes": " 7", "mip": "False", "tee": "off", "threads": "1", "ratio": "None"}
    given |= {"policy": "12", "logPath": "no", "settings": "{'presolve': False}"}
    assert in_our_names(given) == {
        **{"time_limit": 100, "node_limit": 7, "mip": False, "progress": False, "jobs": 1},
        **{"policy": "12", "log_file": "no", "settings": {"presolve": False}},
    }
    printed = "cuts: []\nlp: 'highs'\ntighten:\n- 'a'\n- 'b'"
    assert in_our_names({"settings": printed})["settings"] == {
        "cuts": [],
        "lp": "highs",
        "tighten": ["a", "b"],
    }


@pytest.mark.parametrize(
    "way",
    [
        lambda solver, block: (solver.set_options("maxNodes=2 sec=60"), solver.solve(block)),
        lambda solver, block: (solver.set_options("'maxNodes=2 sec=60'"), solver.solve(block)),
        lambda solver, block: solver.solve(block, options={"maxNodes": 5}, options_string="maxNodes=2"),
        lambda solver, block: solver.solve(block, options={"maxNodes": "2"}),
    ],
)
def test_pyomos_solver_object_takes_text(way):
    way(solver := pyo.SolverFactory("treesearch", policy=PLAIN), in_pyomo(knapsack()))
    assert (solver.result.stopped, solver.result.nodes) == ("node-limit", 2)


@pytest.mark.parametrize(
    ("variable", "arguments", "message"),
    [
        ("sec", [], "in the variable treesearch_options, an option is written NAME=VALUE, not 'sec'"),
        ("", ["sec"], "NAME=VALUE, not 'sec'"),
        ("", ["sec=soon"], "must be a number"),
        ("", ["settings=3"], "the option settings is written as in"),
    ],
)
def test_the_command_names_a_wrong_option(tmp_path, monkeypatch, variable, arguments, message):
    in_pyomo(knapsack()).write(path := str(tmp_path / "model.nl"))
    monkeypatch.setenv("treesearch_options", variable)
    with pytest.raises(InputError, match=message):
        answer([path, *arguments])


def test_the_commands_arguments_add_to_the_variable_and_win(tmp_path, monkeypatch, capsys):
    in_pyomo(knapsack()).write(path := str(tmp_path / "model.nl"))
    PLAIN.save(policy := tmp_path / "Ann's plan.json")
    monkeypatch.setenv("treesearch_options", f'policy="{policy}" maxNodes=4')
    answer([path, "maxNodes=2"])
    assert capsys.readouterr().out.endswith(" 2 nodes\n")


WITHOUT_IMPORT = """
import pathlib, pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 4.5))
model.profit = pyo.Objective(expr=2 * model.x, sense=pyo.maximize)
settings = {"presolve": False, "cuts": ["gomory"], "lp": "auto"}
options = {"policy": pathlib.Path("my plan.json"), "logPath": "Ann's.log", "settings": settings}
pyo.SolverFactory("treesearch").solve(model, options=options)
"""


@pytest.mark.slow
def test_pyomo_passes_any_path_and_settings_to_the_command(tmp_path):
    PLAIN.save(tmp_path / "my plan.json")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    subprocess.run(
        [sys.executable, "-c", WITHOUT_IMPORT], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    assert "objective: 8" in (tmp_path / "Ann's.log").read_text()

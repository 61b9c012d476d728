"""Solution files as other solvers write them."""

import pytest

from domains.milp._solutions.files import read_solution
from treesearch import InputError

CBC_COLUMNS = "      0 a          1       3\n      2 c        0.5      -0\n"
CBC_ROWS = "      0 room     6.5     0.5\n**       1 a          7      -1\n"
CPLEX = """\
<CPLEXSolution version="1.2">
 <header problemName="m.lp" objectiveValue="6.5"/>
 <linearConstraints>
  <constraint name="room" index="0" slack="0"/>
 </linearConstraints>
 <variables>
  <variable name="a" index="0" value="1"/>
  <variable name="c" index="2" value="0.5"/>
 </variables>
</CPLEXSolution>
"""
XML = '<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>\n'
HIGHS = "Model status\nOptimal\n\n# Primal solution values\n"
READ = {
    "CBC": "Optimal - objective value 6.50000000\n" + CBC_COLUMNS,
    "CBC with rows": "Optimal - objective value 6.50000000\n" + CBC_ROWS + CBC_COLUMNS,
    "CBC at a limit": "Stopped on time - objective value -6.5\n" + CBC_COLUMNS,
    "CBC, pasted": "Optimal\xa0\u2013 objective\xa0value 6.5 (best)\n" + CBC_COLUMNS,
    "CBC without costs": "Feasible - objective value 6.5\n0 a 1\n2 c 5e-01\n",
    "CBC's CSV": "name,solution\na,1\nc,0.5\n",
    "CPLEX": XML + CPLEX,
    "CPLEX's start": f"{XML}<CPLEXSolutions>\n{CPLEX}</CPLEXSolutions>\n",
    "Gurobi": "# Solution for model obj\n# Objective value = 6.5\na 1\nc 0.5\n",
    "HiGHS": HIGHS + "Feasible\nObjective 6.5\n# Columns 2\na 1\nc 0.5\n# Rows 1\nroom 6.5\n",
    "HiGHS, sparse": HIGHS + "Feasible\nObjective 6.5\n# Columns -2 sparse\na 1 0\nc 0.5 2\n",
    "MIPLIB": "=obj= 6.5\na 1\nc 0.5\n",
    "SCIP": "solution status: optimal solution found\nobjective value: 6.5\na 1 \t(obj:5)\nc 0.5 \t(obj:3)\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("dialect", READ)
def test_each_dialect_gives_the_same_values(tmp_path, dialect, encoding):
    (path := tmp_path / "start.sol").write_text(READ[dialect], encoding)
    assert read_solution(path) == {"a": 1, "c": 0.5}


def test_our_own_names_may_look_like_a_table(tmp_path):
    (path := tmp_path / "start.sol").write_text("=obj= 3\n0 a 1\n")
    assert read_solution(path) == {"0 a": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Infeasible - objective value 9.0\n" + CBC_COLUMNS, "line 1: .* no solution: 'Infeasible'"),
        ("Integer infeasible - objective value 6.0\n" + CBC_COLUMNS, "no solution"),
        ("Unbounded - objective value 1.0\n" + CBC_COLUMNS, "no solution"),
        ("Stopped on time (no integer solution - continuous used) - objective value 9\n", "no solution"),
        ("Optimal - objective value 1\n0 a 1 3\n1 b", "line 3: expected CBC's"),
        ("Optimal - objective value 1\n" + CBC_COLUMNS * 3, "line 6: the indices start again"),
        (CBC_COLUMNS, "line 1: this looks like CBC's"),
        (XML + CPLEX[:-20], "line 10: the XML is damaged or cut short"),
        (XML + CPLEX.replace('"0.5"', '"half"'), "line 9: expected a name and a finite number"),
        (f"<CPLEXSolutions>\n{CPLEX}{CPLEX}</CPLEXSolutions>", "line 12: a second solution"),
        ("<!DOCTYPE x>\n" + CPLEX, "line 1: a DOCTYPE"),
        ("<CPLEXSolution/>", "no variable a value"),
        ("<instantiation/>", "only CPLEX's"),
        (HIGHS + "None\n\n# Dual solution values\nFeasible\n# Columns 1\na 3\n", "no solution"),
        ("Columns\n    Index Status Lower Upper Primal Dual Name\n", "style of HiGHS's"),
        ("c Problem:    m\nc Rows:       3\n", "GLPK's"),
        ('{ "SolutionInfo": { "Status": 2}}', "JSON"),
        ("=opt= air03 340160\n", "list of objective values"),
        ("a 1_0\n", "line 1: expected a name and a finite number"),
    ],
)
def test_what_is_no_solution_is_refused_with_its_cause(tmp_path, text, message):
    (path := tmp_path / "start.sol").write_text(text)
    with pytest.raises(InputError, match=f"start.sol.*{message}"):
        read_solution(path)

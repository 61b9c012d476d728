"""Files as other programs write them."""

import pytest

from domains.milp import read
from treesearch import InputError, TreeSearchWarning, solve

pytestmark = pytest.mark.filterwarnings("error::treesearch.TreeSearchWarning")

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
NO_END = "maximize\nOBJ: +2 x1 +3 x2 +4 x12\n\nsubject to\na: +1 x1 +1 x12 <= 1b: +1 x2 <= 5\n\nbinary\n"
LP = "Maximize\n 3 x\nSubject To\n c: x <= 9\n{}\nEnd\n"
MPS = """\
OBJSENSE MAX
ROWS
 N gain
 L cap
{rows}
 L few
COLUMNS
 x gain 3 cap 1
 x few 1
RHS
 rhs cap 9 few 4
{end}
ENDATA
"""


def saved(tmp_path, text, suffix=".lp"):
    (path := tmp_path / f"model{suffix}").write_text(text)
    return path


@pytest.mark.parametrize(("names", "objective"), [(" x1 x2 x12", 7), ("x12 x2 x1\n", 7), (" x1\n", 19)])
def test_a_file_that_ends_in_whole_names_is_read_with_a_warning(tmp_path, names, objective):
    with pytest.warns(TreeSearchWarning, match=r"model\.lp: the file has no End.* of its 3 variables"):
        assert solve(saved(tmp_path, NO_END + names)).objective == objective


@pytest.mark.parametrize("names", ["", " x1 x2 x", " x1 x2 x1", " x2 x1", " x1\nGene", " x1\nGenerals\n"])
def test_a_file_that_ends_in_a_cut_name_is_refused(tmp_path, names):
    with pytest.raises(InputError, match="cut short"):
        read(saved(tmp_path, NO_END + names))


@pytest.mark.parametrize(
    "name", ["s[-1]", "f[a-b,-2]", "p[1e-05]", "q[a+b]", "r(-1)", "w[a*b]", "t[[0],8:30]"]
)
def test_operators_in_an_index_are_part_of_the_name(tmp_path, name):
    result = solve(saved(tmp_path, f"max\n 2 {name}-y\nst\n {name}: {name}+y <= 4\nend"))
    assert result.solution == {name: 4, "y": 0}


@pytest.mark.parametrize("name", ["New-York", "x_-1", "a[0]-b", "c+"])
@pytest.mark.parametrize(("head", "tail"), [(GUROBI, ""), ("", "Generals\n @"), ("", "Bounds\n @ <= 5")])
def test_other_operators_are_too_where_the_file_shows_it(tmp_path, name, head, tail):
    text = f"{head}Maximize\n 2 @ - y\nSubject To\n at-most: @ + y <= 4\n{tail}\nEnd".replace("@", name)
    assert solve(saved(tmp_path, text)).solution == {name: 4, "y": 0}


def test_a_difference_is_not_taken_for_a_name(tmp_path):
    text = "max\n x-y\nst\n x <= 4\n y >= 1\n{}end"
    assert solve(saved(tmp_path, text.format(""))).objective == 3
    for doubtful in (GUROBI + text.format(""), text.format("bounds\n x-y <= 2\n")):
        with pytest.raises(InputError, match=r"line \d: 'x-y' could be one name or an expression"):
            read(saved(tmp_path, doubtful))


@pytest.mark.parametrize(
    ("section", "objective"),
    [
        ("Lazy Constraints\n few: x <= 4", 12),
        ("Lazy Constraints\n x <= 5\nLazy Constraints 2\n x <= 4", 12),
        ("User Cuts\n few: x <= 4", 27),
        ("SOS\nSemi-Continuous\nGeneral Constraints\nLazy Constraints\nUser Cuts\nPWLObj", 27),
    ],
)
@pytest.mark.parametrize("suffix", [".lp", ".rlp"])
def test_lp_lazy_rows_count_and_cuts_and_empty_sections_do_not(tmp_path, suffix, section, objective):
    assert solve(saved(tmp_path, LP.format(section), suffix)).objective == objective


@pytest.mark.parametrize(
    ("rows", "end", "objective"),
    [
        ("LAZYCONS", "", 12),
        ("LAZYCONS 2", "", 12),
        ("USERCUTS", "", 27),
        ("", "SOS\n* none\nQUADOBJ\nQCMATRIX cap\nINDICATORS\nBOUNDS\n UP b x 2\nSETS", 6),
    ],
)
@pytest.mark.parametrize("suffix", [".mps", ".rew"])
def test_mps_lazy_rows_count_and_cuts_and_empty_sections_do_not(tmp_path, suffix, rows, end, objective):
    assert solve(saved(tmp_path, MPS.format(rows=rows, end=end), suffix)).objective == objective


@pytest.mark.parametrize(
    "end", ["QSECTION gain\n x x 1", "ENDATA\nNAME q\nQUADOBJ\n x x 1", "QMATRIX\nx x 1"]
)
def test_quadratic_terms_are_refused_wherever_they_stand(tmp_path, end):
    with pytest.raises(InputError, match="quadratic terms are not supported"):
        read(saved(tmp_path, MPS.format(rows="", end=end), ".mps"))


def test_a_column_seen_only_in_bounds_is_read_with_a_warning(tmp_path):
    path = saved(tmp_path, MPS.format(rows="", end="BOUNDS\n BV x spare\n FX x idle 2"), ".mps")
    with pytest.warns(TreeSearchWarning, match=r"'spare' \(line 13\), 'idle' \(line 14\), not declared"):
        model = read(path)
    assert model.names == ("x", "spare", "idle")
    assert (model.upper.tolist(), model.integer.tolist()) == ([float("inf"), 1, 2], [False, True, False])


def test_a_space_in_a_fixed_name_does_not_make_a_column(tmp_path):
    text = "ROWS\n N  o\nCOLUMNS\n    x         o                   -1\nBOUNDS\n BV SET 1     x\nENDATA"
    assert solve(saved(tmp_path, text, ".mps")).solution == {"x": 1}


@pytest.mark.parametrize(
    "text",
    [
        "/* plan */\nmax: 3x + 2y;\nc1: x + y <= 4;\nint x;\n",
        "min: ;\nx >= 1; // least\n",
        "max:\n 3 x + 2 y;\nint y;\n",
    ],
)
def test_lp_solves_dialect_is_named(tmp_path, text):
    with pytest.raises(InputError, match=r"line \d: this is lp_solve's LP dialect"):
        read(saved(tmp_path, text))

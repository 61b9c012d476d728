import highspy
import numpy as np
import pytest

from domains.milp import MILP, read, write
from tests.support import DATA, answers, needs_data, random_milp
from treesearch import InputError, solve


def solve_text(tmp_path, suffix, text):
    (path := tmp_path / f"model{suffix}").write_text(text)
    return solve(path)


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".mps.gz"])
def test_an_integer_open_below_survives_writing(tmp_path, suffix):
    write(MILP([1], [[1]], row_lower=-10, lower=-np.inf, upper=1, integer=True), tmp_path / f"m{suffix}")
    assert solve(tmp_path / f"m{suffix}").objective == -10


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_we_and_highs_read_back_what_we_write(tmp_path, suffix):
    for seed in range(40):
        model, path = random_milp(seed, 4, 2), tmp_path / f"{seed}{suffix}"
        write(model, path)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        expected = solve(model).objective
        assert solve(path).objective == pytest.approx(expected)
        assert expected is None or highs.getObjectiveValue() == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "status", "objective"),
    [
        ("min\n x\nst\n x - 1 >= 2\nend", "optimal", 3),
        ("min\n x\nst\n c: 4 + x + x - 1 >= 9\nend", "optimal", 3),
        ("min\n x\nst\n c: 2 <= x\nend", "optimal", 2),
        ("max\n x - 28\nst\nbounds\n x <= 5\ngeneral\n x\nend", "optimal", -23),
        ("min\n x\nst\n c: 0 x >= 1\nend", "infeasible", None),
        ("min\n x\nst\n c: >= 1\nend", "infeasible", None),
        ("min\n x - y\nst\n x => 1\n 9 > y\n z == 2\nbounds\n x < 5\n y =< 7\nend", "optimal", -6),
        ("Maximize\n 2 gen + max\nSubject To\n 2 gen + 2 max <= 7\nGenerals\n gen\n max\nEnd", "optimal", 6),
        ("max\n 2 gen + y\nst\n 2 gen + 2 y <= 7\ngen\n gen y\nend", "optimal", 6),
        ("max\n x\nst\n x + 6.1e-17 y <= 7\nend", "optimal", 7),
        ("min\n obj: 3\nst\nend", "optimal", 3),
        ("min\n -x + 3z\nst\n x - 1e7z <= 0\nbounds\n x <= 10\nbin\n z\nend", "optimal", -7),
        ("min\n x + x\nst\n max: x >= 1\n end: x\n >= 2\nend", "optimal", 4),
    ],
)
def test_lp_files(tmp_path, text, status, objective):
    result = solve_text(tmp_path, ".lp", text)
    assert (result.status, result.objective, result.bound) == (status, objective, objective)


@pytest.mark.parametrize(
    ("text", "status", "objective"),
    [
        ("*SENSE:Maximize\nNAME\nROWS\n N o\nCOLUMNS\n x o 1\nBOUNDS\n UP b x 4\nENDATA", "optimal", 4),
        (
            "NAME\nROWS\n N o $ cost\n G g\nCOLUMNS\n x o 1 $ why\n x g 1\n y g 1e-17\nRHS\n r g 2\nENDATA",
            "optimal",
            2,
        ),
        ("NAME\nROWS\n N o\nCOLUMNS\nRHS\n r o -3\nENDATA", "optimal", 3),
        ("NAME\nROWS\n N o\n G g\nCOLUMNS\n x o 1\nRHS\n r g 1\nENDATA", "infeasible", None),
        (
            "NAME\nOBJSENSE MAX\nROWS\n N o\n N other\nCOLUMNS\n x o 1 other -5\nBOUNDS\n UP x 4\nENDATA",
            "optimal",
            4,
        ),
        (
            (
                "NAME\nOBJNAME\n other\nROWS\n N o\n N other\nCOLUMNS\n x o 1 other -5\nBOUNDS\n "
                "UI b x 4.5\nENDATA"
            ),
            "optimal",
            -20,
        ),
        ("NAME\nROWS\n N o\n E e\nCOLUMNS\n x o 1 e 1\nRHS\n e 5\nRANGES\n e -2\nENDATA", "optimal", 3),
        (
            "NAME\nROWS\n N o\nCOLUMNS\n m 'MARKER' 'INTORG'\n x o -1\n m 'MARKER' 'INTEND'\nENDATA",
            "optimal",
            -1,
        ),
    ],
)
def test_mps_files(tmp_path, text, status, objective):
    result = solve_text(tmp_path, ".mps", text)
    assert (result.status, result.objective) == (status, objective)


@pytest.mark.parametrize(("path", "answer"), answers("format"))
@pytest.mark.filterwarnings("ignore:.*the SC column")
def test_published_format_cases(path, answer):
    if ", or refuse" in answer:
        assert solve(path).objective == pytest.approx(float(answer.partition(",")[0]), rel=1e-6)
    elif "refuse" in answer:
        feature = "not declared" if "malformed" in answer else answer.split()[-1]
        with pytest.raises(InputError, match=feature):
            solve(path)
    elif answer in ("unbounded", "infeasible"):
        assert solve(path).status == answer
    else:
        assert solve(path).objective == pytest.approx(float(answer), rel=1e-7)


@needs_data
def test_miplib_files_read_as_highs_reads_them_unaided():
    for path in (DATA / "mps").iterdir():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        model, lp = read(path), highs.getLp()
        assert (model.lower.tolist(), model.upper.tolist()) == (list(lp.col_lower_), list(lp.col_upper_))
        assert (model.row_lower.tolist(), model.row_upper.tolist()) == (
            list(lp.row_lower_),
            list(lp.row_upper_),
        )
        assert model.integer.tolist() == [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
        assert (list(model.names), model.matrix.nnz) == (lp.col_names_, highs.getNumNz())

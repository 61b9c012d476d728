"""Variables and rows that are named like a file's sections."""

import itertools

import pytest

from domains.milp import read
from treesearch import InputError, solve

LP_KEYWORDS = [
    *["min", "max", "minimize", "Maximize", "minimum", "st", "ST", "st.", "s.t.", "subject", "such", "lazy"],
    *["user", "bound", "bounds", "Bounds", "free", "bin", "binary", "Binaries", "gen", "general", "Generals"],
    *["int", "integer", "integers", "semi", "semis", "sos", "SOS1", "pwl", "pwlobj", "end", "End"],
]
MPS_KEYWORDS = [
    *["name", "NAME", "objsense", "OBJNAME", "rows", "ROWS", "columns", "rhs", "RHS", "ranges", "bounds"],
    *["endata", "sos", "SOS", "sets", "quadobj", "qsection", "csection", "indicators", "lazycons", "marker"],
]
# A dot stands for the indent. `@` is the name under test.
LP_PLACES = {
    "objective's start": ".@ + y\nSubject To\n.c: y + @ <= 3",
    "whole objective": ".@\nSubject To\n.c: y + @ <= 3",
    "after the label": ".obj:\n.@ + y\nSubject To\n.c: y + @ <= 3",
    "after a sign": ".obj: y +\n.@\nSubject To\n.c: y -\n.@ <= 3",
    "after a coefficient": ".obj: y + 2\n.@\nSubject To\n.c: y + 2\n.@\n.<= 3",
    "objective's label": ".@: x + y\nSubject To\n.c: x <= 3",
    "objective's label alone": ".@:\n.x + y\nSubject To\n.c: x <= 3",
    "row's start": ".obj: y + @\nSubject To\n.@ - y <= 3\n.@ >= 1\n.c:\n.@ + y <= 9",
    "row's label": ".obj: x\nSubject To\n.c: x <= 3\n.@: x >= -3",
    "row's label alone": ".obj: x\nSubject To\n.c: x <= 3\n.@:\n.x + y >= -3",
    "bounds": ".obj: y + @\nSubject To\n.c: y <= 3\nBounds\n.@ free\n.@ <= 4\n.-2 <=\n.@\n.y <= 2",
    "only general": ".obj: y + @\nSubject To\n.c: y <= 3\nGenerals\n.@",
    "first general": ".obj: y + @\nSubject To\n.c: y <= 3\nGenerals\n.@\n.y",
    "generals in a line": ".obj: y + @\nSubject To\n.c: y <= 3\nGenerals\n.@ y",
    "last general": ".obj: y + @ + z\nSubject To\n.c: y <= 3\nGenerals\n.y\n.@\nBinaries\n.z",
    "among binaries": ".obj: y + @ + z\nSubject To\n.c: y <= 3\nBinaries\n.y\n.@\n.z",
}
MPS = """\
NAME test
OBJSENSE
 MAX
OBJNAME
.{objective}
ROWS
 N spare
 N {objective}
 L {row}
COLUMNS
.{marker} 'MARKER' 'INTORG'
.{column} {objective} 3 {row} 2
.{marker} 'MARKER' 'INTEND'
RHS
.{set} {row} 7
RANGES
.{row} 4
BOUNDS
 PL {set} {column}
ENDATA
"""


def saved(tmp_path, text, suffix=".lp"):
    (path := tmp_path / f"model{suffix}").write_text(text)
    return path


def contents(model):
    vectors = (model.objective, model.row_lower, model.row_upper, model.lower, model.upper, model.integer)
    return [array.tolist() for array in (model.matrix.toarray(), *vectors)], model.constant, model.maximize


@pytest.mark.parametrize("style", ["indented", "PuLP", "flat"])
@pytest.mark.parametrize("place", LP_PLACES)
def test_an_lp_keyword_reads_like_any_other_name(tmp_path, place, style):
    body = LP_PLACES[place].replace(".", " " if style == "indented" else "")
    text = "\\* plan *\\\n" * (style == "PuLP") + f"Maximize\n{body}\nEnd\n"
    expected, refused = contents(read(saved(tmp_path, text.replace("@", "plain")))), set()
    for keyword in LP_KEYWORDS:
        try:
            assert contents(read(saved(tmp_path, text.replace("@", keyword)))) == expected, keyword
        except InputError as error:
            assert "could be a heading or a name" in str(error), keyword
            refused.add(keyword)
    if style == "indented" or not ("Generals" in body or "Binaries" in body):
        assert not refused
    elif style == "PuLP":
        assert refused <= {"Generals", "Binaries"}


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("Minimize\nOBJ: 2 a + 3 gen\nSubject To\nc: a + 4 gen >= 10\nGenerals\ngen\nEnd", 9),
        ("Minimize\n y\nSubject To\n c: y >= -9\n bounds:\n y >= -3\nEnd", 0),
        ("Minimize\n y\nSubject To\n c: y >= -9\nBounds:\n y >= -3\nEnd", -3),
        ("Minimize:\ny\nSubject To:\nc: y >= -9\nBounds:\ny >= -3\nEnd", -3),
        ("Maximize\ny\nSubject To\nc: y <= 9\nBounds:\ny <= 3\nEnd", 3),
        ("Minimize\n y\n Subject To\n y >= -9\n Bounds\n -3.5 <= y\n Generals\n y\n End", -3),
        ("min y\nst y >= -9\nbounds -3.5 <= y\ngen y\nend", -3),
        ("max\n obj: 3\nst\n - x >= -1\nend", 3),
        ("max\n bin + y\nst\n bin <= 2.5\n y <= 4\ngen\n bin\nbin\n y\nend", 3),
        ("max\n user + cuts\nst\n user + cuts <= 2.5\ngen\n user cuts\nend", 2),
        ("max\n b + y\nst\n y <= 4.5\nbinary\n b\nint\n y\nend", 5),
        ("max\n int + y\nst\n y <= 4.5\nbinary\n int\n y\nend", 2),
        ("max\n y + bounds\nst\n y + bounds + free <= 4.5\nbin\n bounds y free\nend", 2),
    ],
)
def test_headings_and_names_are_told_apart(tmp_path, text, objective):
    assert solve(saved(tmp_path, text)).objective == objective


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("min\ny\nst\ny >= -9\nbounds:\ny >= -3\nend", 5),
        ("max\nbin + x + y\nst\nbin + x + y <= 7.5\ngen\nx\nbin\ny\nend", 7),
        ("max free\nbounds free <= 2.5\ngen free\nend", 3),
        ("Maximize\n x + y\nSubject To\n x + y <= 7\nBinaries\n x\n gen\n y\nEnd", 7),
    ],
)
def test_what_could_be_either_is_refused(tmp_path, text, line):
    with pytest.raises(InputError, match=f"line {line}: '.*' could be a heading or a name"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize("indent", [" ", ""])
def test_an_mps_keyword_reads_like_any_other_name(tmp_path, indent):
    plain = {"objective": "o", "row": "r", "column": "x", "set": "s", "marker": "m"}
    for role, keyword in itertools.product(plain, MPS_KEYWORDS):
        model = read(saved(tmp_path, MPS.replace(".", indent).format(**plain | {role: keyword}), ".mps"))
        expected = [[[2]], [3], [3], [7], [0], [float("inf")], [True]], 0, True
        assert contents(model) == expected, (role, keyword)


ONE_LINE = (
    "Maximize 3 a + 2 @ + c Subject To a + @ <= 4.5 r: @ - c >= -1 - a + 2 @ <= 9 "
    "Bounds a <= 3 -1 <= @ <= 5 Generals @ a Binaries c End"
)


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("Maximize 3 a + 2 b subject to a + b <= 4 bounds a <= 3 end", 11),
        (ONE_LINE.replace("@", "b"), 12),
        ("max obj: x + 2 st x <= 4 end", 6),
        ("min st x >= 1 end", 0),
        ("min x st -x <= 4 bounds x free end", -4),
        ("max x + y st x + y <= 7.5 y - x >= 1 gen x y end", 7),
        ("max x Subject To: c: x <= 4 Lazy Constraints x <= 3 SOS End", 3),
        ("max x bounds x <= 2 end", 2),
        ("max x + y st\n x <= 2.5 bounds\n y <= 9 gen\n x bin\n y end", 3),
        ("max x + y\nst x <= 2.5\n y <= 9\ngen x bin y\nend", 3),
        ("max\n x\nst\n x <= 2.5\ngen\n x end", 2),
        ("max x + 3 st - x >= -1 end", 4),
        ("max 2 max + user st max + 2 user <= 3.5 1 <= 2 user <= 9 bounds max <= 2 End", 4.75),
    ],
)
def test_headings_may_stand_within_a_line(tmp_path, text, objective):
    assert solve(saved(tmp_path, text)).objective == objective


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max\n x + y\nst\n x + y <= 7\ngen\n x bin y\nend", "line 6: 'bin' could be"),
        ("max\n x\nst\n x <= 4 gen\nbounds\n gen <= 3\nend", "line 6: 'gen' could be"),
        ("max\n x bin\nst\n x + bin <= 4\nend", "line 4: 'bin' could be"),
        ("max 2 gen + bin st gen + bin <= 3.5 Generals gen bin End", "line 1: 'gen' could be"),
        ("max\n gen Subject To\n x <= 4\nend", "line 3: expected a variable"),
        ("max x st x <= 4 y end", "line 1: the right side"),
        ("max x + 2 bounds st x <= 4 end", "line 1: 'bounds' could be"),
        ("max x st x <= 4 bounds x <= 3", "cut short"),
        ("max x st x <= 4 end x <= 3", "more after End"),
    ],
)
def test_doubts_and_faults_within_a_line_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_in_one_line_a_keyword_is_read_as_a_name_or_refused(tmp_path):
    expected, accepted = contents(read(saved(tmp_path, ONE_LINE.replace("@", "plain")))), set()
    for keyword in LP_KEYWORDS:
        try:
            assert contents(read(saved(tmp_path, ONE_LINE.replace("@", keyword)))) == expected, keyword
            accepted.add(keyword)
        except InputError as error:
            assert "could be a heading or a name" in str(error), keyword
    assert accepted == {"min", "max", "minimize", "Maximize", "minimum", "subject", "such", "lazy", "user"}

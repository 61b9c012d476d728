"""Every reader, on files as people save them, break them and abuse them."""

import bz2
import gzip
import lzma
import random
import re
import tracemalloc
import warnings

import pytest

from tests.domains.samples import SAMPLES
from treesearch import InputError, Policy, TreeSearchError, TreeSearchWarning, solve


def answer(path, **limits):
    if ".col" in path.name.lower():
        return solve(path, settings={"colors": 3, "count": True}, **limits).solutions
    if re.search(r"\.(cnf|xml)", path.name.lower()):
        return solve(path, settings={"count": True}, **limits).solutions
    return solve(path, **limits).objective


SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub(" +", "\t", text).encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "lzma": lambda text: lzma.compress(text.encode(), lzma.FORMAT_ALONE),
}
COMPRESSED = {"gzip": ".GZ", "bzip2": ".bz2", "xz": ".xz", "lzma": ".lzma"}


@pytest.mark.parametrize("suffix", SAMPLES)
def test_every_way_of_saving_gives_the_same_answer(tmp_path, suffix):
    text, expected = SAMPLES[suffix]
    (folder := tmp_path / "mes modèles").mkdir()
    for way, save in SAVED.items():
        path = folder / f"{way} é{suffix.upper()}{COMPRESSED.get(way, '')}"
        path.write_bytes(save(text))
        assert answer(path) == expected, way
    for recased in (text.upper().replace('<?XML VERSION="1.0"?>', ""), text.lower()):
        path.write_text(recased)
        assert answer(path) == expected


@pytest.mark.parametrize("extension", [".txt", ".dimacs", ".clq"])
def test_a_vague_extension_leaves_the_format_to_the_content(tmp_path, extension):
    path = tmp_path / f"instance{extension}"
    for text, expected in (SAMPLES[".col"], SAMPLES[".cnf"], SAMPLES[".xml"]):
        path.write_text(text)
        assert solve(path, settings={"colors": 3, "count": True}).solutions == expected
    path.write_text("c neither\nhello")
    with pytest.raises(InputError, match=rf"instance\{extension}"):
        solve(path)


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_a_policy(tmp_path, way):
    path, policy = tmp_path / "régle.JSON", Policy({"é": 1, "b": 3})
    policy.save(path)
    path.write_bytes(SAVED[way](path.read_text().replace("\\u00e9", "é")))
    assert Policy.load(path) == policy


@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_file_cut_short_anywhere_is_refused_or_warned_of(tmp_path, suffix):
    text, path = SAMPLES[suffix][0].rstrip(), tmp_path / f"cut{suffix}"
    for length in range(len(text)):
        path.write_text(text[:length])
        if suffix == ".lp" and text[:length].rstrip().endswith(("Generals\n a", "Binaries\n b")):
            with pytest.warns(TreeSearchWarning, match="cut short"):
                answer(path)
            continue
        with pytest.raises(InputError, match=rf"cut\{suffix}, line \d+: "):
            answer(path)
    path.write_bytes(gzip.compress(text.encode())[:-9])
    with pytest.raises(InputError, match="cut short"):
        answer(path)


BROKEN = [
    (".mps", "3.5", "3,5", "line 12: '3,5' has a decimal comma"),
    (".mps", "3.5", "NaN", "line 12: expected a number"),
    (".mps", "-1   FLOOR", "-1   FLOR ", "line 15: the row 'FLOR' is not declared"),
    (".mps", " MI BND       C", " UP BND 4", "line 26: the column 'BND' is not declared"),
    (".mps", "4   LIMIT", "4   GAIN ", "line 14: .* two entries"),
    (".mps", " MI BND       C", " UP BND C -1", "line 26: .* negative upper bound"),
    (".mps", " BV BND       B", " SC BND B 0", "line 25: solvers differ on whether an SC bound"),
    (".mps", "ENDATA", "INDICATORS\n IF LIMIT B 1\nENDATA", "line 29: .* an upper bound on 'A'"),
    (".mps", "ENDATA", "INDICATORS\n IF FLOOR E 1\nENDATA", "line 29: .* of 'E' needs that .* binary"),
    (".mps", "ENDATA", "INDICATORS\n IF GAIN B 1\nENDATA", "line 29: .* 'GAIN' is not a constraint"),
    (".mps", "ENDATA", "INDICATORS\n IF BAND B 2\nENDATA", "line 29: an indicator is IF"),
    (".mps", "ENDATA", "ENDATA\nSOS\n S1 s\n A 1", "line 29: the section SOS must stand before"),
    (".mps", "ENDATA", "QCMATRIX LIMIT\n A A 1\nENDATA", "line 28: quadratic"),
    (".mps", "ENDATA", "SOS\n S1 SOS s1\n A 1\n Z 2\nENDATA", "line 31: the column 'Z' is not"),
    (".mps", "ENDATA", "SOS\n S1 s1\n A 1\n C 2\nENDATA", "line 29: .* 's1' needs an upper bound on 'C'"),
    (".mps", "ENDATA", "SOS\n A 1\nENDATA", "line 29: an SOS set begins"),
    (".mps", "MAXIMIZE", "MOST", "line 4: OBJSENSE"),
    (".lp", "3.5", "3,5", "line 3: '3,5' has a decimal comma"),
    (".lp", "3.5", "nan", "line 3: expected a variable"),
    (".lp", "<= 4", "<= NaN", "line 7: expected a number"),
    (".lp", "<= 4", "<= 4 + a", "line 7: the right side"),
    (".lp", "+ d", "+ [ d ^ 2 ] / 2", "line 4: quadratic"),
    (".lp", "2 a + 3 b", "2 a * b", "line 6: quadratic"),
    (".lp", " - c <= 4", " b = 1 -> c >= -4", "line 7: .* of 'b' needs a lower bound on 'c'"),
    (".lp", " - c <= 4", " b = 1 <-> d >= 6", "line 7: an indicator constraint is written"),
    (".lp", "End", " Bounds\n c >= 1\nSemis\n c\nEnd", "line 20: .* an upper bound on 'c'"),
    (".lp", "End", "SOS\n s: S3:: a:1 b:2\nEnd", "line 18: an SOS set is written"),
    (".lp", "End", "SOS\n s: S1:: a:1 a:2\nEnd", "line 18: the SOS set 's' has a variable twice"),
    (".txt", "5.5", "5,5", "line 6: '5,5' has a decimal comma"),
    (".txt", "5.5", "nan", "line 6: expected a number"),
    (".txt", "1\t2\t#", "1\t4\t#", "line 8: a good must be .* 0 to 3"),
    (".txt", "bids 4", "bids 3", "line 9: there are more bids"),
    (".txt", "bids 4", "bids 5", "line 9: the header declares 5"),
    (".col", "e 3 4", "e 3 5", "line 6: a vertex must be .* 1 to 4"),
    (".col", "edge 4 4", "edge 4 3", "line 6: the header declares 3 edges"),
    (".cnf", "-3 0", "-4 0", "line 6: a literal must be"),
    (".cnf", "cnf 3 3", "cnf 3 2", "line 6: the header declares 2 clauses"),
    (".xml", "x[0..1]", "x[0..3]", "line 8: .* out of the range 0..2"),
    (".xml", "0 2", "0,5 2", "line 5: expected a whole number"),
    (".xml", "add(", "__import__(", "line 11: the operator '__import__'"),
    (".xml", "<args> y", "<args> z", "line 11: there is no variable 'z'"),
    (".xml", "sum>", "stretch>", "line 8: the constraint <stretch> is not supported"),
    (".xml", "<sum>", '<sum reifiedBy="y">', "line 8: the attribute 'reifiedby'"),
    (".xml", '"CSP"', '"WCSP"', "line 2: instances of type 'WCSP'"),
    (".xml", '"CSP"', '"COP"', "line 2: <instance> lacks its <objectives>"),
    (".cnf", "cnf 3 3", "cnf 0 3", "line 3: .* the header's count of 0 variables"),
    (".cnf", "cnf 3 3", "wcnf 3 3 9", "line 2: this is weighted MaxSAT"),
    (".cnf", " 0", "", "line 6: no clause ends in 0"),
    (".xml", "</instance>", "<objectives/></instance>", "line 15: this <objectives>"),
    (".xml", "<instance ", '<!DOCTYPE a [<!ENTITY b "c">]><instance ', "line 2: a DOCTYPE"),
]


@pytest.mark.parametrize(("suffix", "old", "new", "message"), BROKEN, ids=range(len(BROKEN)))
def test_what_is_broken_or_unsupported_is_named_with_its_line(tmp_path, suffix, old, new, message):
    (path := tmp_path / f"bad{suffix}").write_text(SAMPLES[suffix][0].replace(old, new))
    with pytest.raises(InputError, match=rf"bad\{suffix}, {message}"):
        answer(path)


BOMBS = [
    (".col", "edge 4 4", "edge 1000000000 4"),
    (".cnf", "cnf 3 3", "cnf 1000000000 3"),
    (".txt", "goods 3", "goods 1000000000"),
    (".xml", "[3]", "[100000][100000]"),
    (".xml", "-1..1", "0..1000000000 2000000000"),
    (".xml", "-1..1", "1x1000000000"),
    (".xml", "add(%1,1)", "neg(" * 500 + "%1" + ")" * 500),
    (".xml", "<group>", "<block>" * 500),
]


@pytest.mark.parametrize(("suffix", "old", "new"), BOMBS, ids=range(len(BOMBS)))
def test_past_a_limit_nothing_is_allocated(tmp_path, suffix, old, new):
    (path := tmp_path / f"bomb{suffix}").write_text(SAMPLES[suffix][0])
    answer(path)
    path.write_text(SAMPLES[suffix][0].replace(old, new))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit of|whole number from"):
            answer(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_decompression_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("treesearch._base.files.MAX_FILE_BYTES", 2**20)
    (path := tmp_path / "bomb.cnf.gz").write_bytes(gzip.compress(b" " * 2**23))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        answer(path)


SPICE = [
    *"0-+.,()[]<>=%*#:\n\t \\",
    "1e999",
    "-1e30",
    "inf",
    "9" * 30,
    "..",
    "%...",
    "%7",
    "\0",
    "é",
    "²",
    "x",
    "[]",
    "set(",
    "free",
]


def mutated(text, rng):
    words = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.randint(1, 3)):
        place, other = rng.randrange(len(words)), rng.randrange(len(words))
        words[place : place + rng.choice([0, 1, 1, 4])] = rng.choice(
            [[], [rng.choice(SPICE)], [words[other]], words[other : other + 9]]
        )
    return "".join(words)


@pytest.mark.parametrize("rounds", [500, pytest.param(20_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("suffix", SAMPLES)
def test_fuzzed_files_are_solved_or_refused_never_crashed_on(tmp_path, suffix, rounds):
    rng, path, refused = random.Random(0), tmp_path / f"fuzz{suffix}", 0
    for _ in range(rounds):
        path.write_text(mutated(SAMPLES[suffix][0], rng))
        try:
            with warnings.catch_warnings(action="ignore"):
                answer(path, node_limit=50)
        except InputError as error:
            assert path.name in str(error)
            refused += 1
        except TreeSearchError as error:
            assert "escale" in str(error)
    assert 0 < refused < rounds

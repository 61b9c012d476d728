"""Generated LP files in which many names are keywords at once. None may be read as another model."""

import math
import random
import re
from collections import Counter

import pytest

from domains.milp._frontends.formats.lp.reader import restate_lp
from tests.domains.milp.frontends.formats import lp_writers
from tests.domains.milp.frontends.formats.test_format_keywords import LP_KEYWORDS
from treesearch import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
NAMES = [*LP_KEYWORDS, "to", "To", "that", "Subject", "cuts", "constraints", "Free", "Bound", "BOUNDS"]
NAMES += ["Minimize", "General", "GEN", "Integers", "Binary", "binaries", "END", "S1", "obj"]
PLACEHOLDER = re.compile(r"\b[vr]\d_(?!\w)")


def meaning(text, names):
    """A row that says what a bound could say counts as that bound."""
    read = restate_lp(text, "model.lp")
    objective, *rows = re.split(r"\n r\d+:", read.text.removesuffix("\nend\n"))
    lower, upper, others = list(read.lower), list(read.upper), []
    for row in rows:
        if not (single := re.fullmatch(r" \+1\.0 c(\d+) (\S+) (\S+)", row)):
            others.append(row)
            continue
        column, relation, side = int(single[1]), single[2], float(single[3])
        lower[column] = max(lower[column], -math.inf if relation == "<=" else side)
        upper[column] = min(upper[column], math.inf if relation == ">=" else side)
    columns = [names.get(name, name) for name in read.names]
    return objective, others, columns, lower, upper, read.integer, [part[:-1] for part in read.conditions]


def keywords_for(text, rng):
    """Some of the names, often as one of the file's own headings."""
    own = [word for word in text.replace(":", " ").split() if word in NAMES]
    share, names = rng.choice([0.3, 0.8]), {}
    for placeholder in sorted(set(PLACEHOLDER.findall(text))):
        keyword = rng.choice(own if rng.random() < 0.3 else NAMES)
        is_taken = any(other[0] == placeholder[0] and name == keyword for other, name in names.items())
        if rng.random() < share and not is_taken and not is_a_headings_twin(text, placeholder):
            names[placeholder] = keyword
    return names


def is_a_headings_twin(text, placeholder):
    """A variable that only a list has, with no indent to mark it. As a keyword it would be that heading."""
    if placeholder[0] != "v" or text.count(placeholder) > 1:
        return False
    first, *lines = (line for line in text.splitlines() if line and line[0] != "\\")
    line = next((line for line in lines if placeholder in line), first)
    is_indented = len(line) - len(line.lstrip()) > len(first) - len(first.lstrip())
    return not (is_indented and line.split()[0] == placeholder) and not re.search(
        "[-+<>=]", line.partition(placeholder)[0][-2:]
    )


def outcomes(text, rng, count):
    """For each renaming, its text and `read`, `misread` or the error."""
    for _ in range(count):
        names = keywords_for(text, rng)
        renamed = PLACEHOLDER.sub(lambda found, names=names: names.get(found[0], found[0]), text)
        try:
            yield renamed, "read" if meaning(renamed, {}) == meaning(text, names) else "misread"
        except InputError as error:
            yield renamed, str(error)


SIZES = [1, pytest.param(20, marks=pytest.mark.slow)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("writer", ["pulp", "highs", "scip", "pyomo"])
def test_a_librarys_file_is_read_or_refused_for_its_names(tmp_path, writer, size):
    counts = Counter()
    for seed in range(30 * size):
        rng = random.Random(seed)
        text = getattr(lp_writers, f"by_{writer}")(lp_writers.small_model(rng), tmp_path / "model.lp", rng)
        for renamed, outcome in outcomes(text, rng, 12):
            assert outcome == "read" or "could be a heading or a name" in outcome, renamed
            counts[outcome] += 1
    # PuLP does not indent its lists.
    assert counts["read"] > (0.85 if writer == "pulp" else 0.99) * counts.total()


@pytest.mark.parametrize("size", SIZES)
def test_no_layout_is_misread(size):
    counts = Counter()
    for seed in range(500 * size):
        rng = random.Random(seed)
        for renamed, outcome in outcomes(lp_writers.by_hand(lp_writers.small_model(rng), None, rng), rng, 4):
            assert outcome == "read" or outcome.startswith("model.lp, line "), renamed
            counts[outcome] += 1
    assert counts["read"] > 0.85 * counts.total()


def test_a_bound_of_a_variable_named_inf_is_refused_for_that():
    with pytest.raises(InputError, match=r"line 6: this bound has no variable; if one is named inf"):
        restate_lp("max\n x\nst\n x <= 1\nbounds\n 0 <= inf <= 4\nend\n", "model.lp")


@pytest.mark.parametrize(
    "text",
    [
        "max\nx + free\nst\nx + free <= 1\nbounds\ngen\nfree\nint\nx\ngen\nend\n",
        "max x\nst x <= 1\nbounds free\n >= -2\nint free\nend\n",
        "max bin\nsuch that free\n + bin = 2\nbounds bin <= 6\nbin free\nend\n",
        "max\nx\nst\nbounds:\nx >= 1\nst.:\nx + y = 2\nbounds\nx free\nend\n",
    ],
)
def test_a_keyword_that_may_start_a_bound_or_label_a_row_is_refused(text):
    with pytest.raises(InputError, match="could be a heading or a name"):
        restate_lp(text, "model.lp")


def test_a_list_ends_before_a_semi_continuous_variable_named_free():
    text = "max x + bin + free\nst x <= 1\nbounds free = 3\nint x\n bin\nSemi-Continuous free\nend\n"
    read = restate_lp(text, "model.lp")
    assert (read.integer, read.upper) == ([True, True, False], [math.inf, math.inf, 3])

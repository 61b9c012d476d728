import itertools
import math

import pytest

from tests.support import DATA, needs_data
from treesearch import TreeSearch, solve

ABC = '<var id="a"> -3..3 </var> <var id="b" as="a"/> <var id="c"> -2..0 1 2 </var>'
ROWS = list(itertools.product(range(-3, 4), range(-3, 4), range(-2, 3)))


def solutions(tmp_path, variables, constraints):
    body = f"<variables>{variables}</variables><constraints>{constraints}</constraints>"
    (path := tmp_path / "i.xml").write_text(f'<instance format="XCSP3" type="CSP">{body}</instance>')
    return sorted(tuple(s.values()) for s in TreeSearch(path, settings={"mode": "all"}).solutions())


def expressed(text):
    return f"<intension> {text} </intension>"


def summed(condition, terms="a b", coefficients="2 -1"):
    return f"<sum><list>{terms}</list><coeffs>{coefficients}</coeffs><condition>{condition}</condition></sum>"


def element(tag, attributes="", **parts):
    """A part's name may end in underscores, to repeat it or to avoid a keyword."""
    inner = "".join(f"<{name.rstrip('_')}>{text}</{name.rstrip('_')}>" for name, text in parts.items())
    return f"<{tag} {attributes}>{inner}</{tag}>"


CASES = {
    expressed("eq(neg(a),add(abs(b),sqr(c),-2))"): lambda a, b, c: -a == abs(b) + c * c - 2,
    expressed("ge(sub(a,b),mul(c,c,c))"): lambda a, b, c: a - b >= c**3,
    expressed("eq(div(a,b),c)"): lambda a, b, c: b and int(a / b) == c,
    expressed("eq(mod(a,b),c)"): lambda a, b, c: b and math.fmod(a, b) == c,
    expressed("or(eq(div(a,b),c),eq(b,0))"): lambda a, b, c: not b or int(a / b) == c,
    expressed("lt(pow(a,abs(b)),dist(b,c))"): lambda a, b, c: a ** abs(b) < abs(b - c),
    expressed("gt(min(a,b,2),max(c,0))"): lambda a, b, c: min(a, b, 2) > max(c, 0),
    expressed("and(in(a,set(1,2,b)),notin(c,set()),not(eq(a,b,c)))"): lambda a, b, c: (
        a in (1, 2, b) and not a == b == c
    ),
    expressed("xor(le(a,0),le(b,0),le(c,0))"): lambda a, b, c: (a <= 0) ^ (b <= 0) ^ (c <= 0),
    expressed("iff(lt(a,b), imp(ne(b,c), gt(a,c)))"): lambda a, b, c: (a < b) == (b == c or a > c),
    expressed("<function>eq(if(lt(a,0),b,c),add(eq(a,b),1))</function>"): lambda a, b, c: (
        (b if a < 0 else c) == (a == b) + 1
    ),
    summed("(lt,c)"): lambda a, b, c: 2 * a - b < c,
    summed("(in,-1..2)", "a b c", "1x2 -3"): lambda a, b, c: -1 <= a + b - 3 * c <= 2,
    summed("(notin,{0,2})", "a b", "c 1"): lambda a, b, c: a * c + b not in (0, 2),
    summed("(ge,2)", "eq(a, b) c"): lambda a, b, c: 2 * (a == b) - c >= 2,
    "<allDifferent> a add(b,1) c </allDifferent>": lambda a, b, c: len({a, b + 1, c}) == 3,
    "<allDifferent><matrix>(a,b)(c,a)</matrix></allDifferent>": lambda a, b, c: b != a != c,
    "<extension><list>a b c</list><supports>(1,*,2)(*,0,-1)(9,9,9)</supports></extension>": lambda a, b, c: (
        (a, c) == (1, 2) or (b, c) == (0, -1)
    ),
    "<extension><list>a b c</list><conflicts>(*,1,*)</conflicts></extension>": lambda a, b, c: b != 1,
    (
        "<block><group><intension>lt(add(%...),%0)</intension><args>c a b</args></group></block>"
    ): lambda a, b, c: a + b < c,
    summed("(notin,-1..2)", "a b c", "1x3"): lambda a, b, c: not -1 <= a + b + c <= 2,
    "<allDifferent> add (a,1) b c </allDifferent>": lambda a, b, c: len({a + 1, b, c}) == 3,
    element("allDifferent", list="a b c", except_="0"): lambda *row: all(row.count(v) < 2 for v in row if v),
    element("allDifferent", list="a b", list_="b c", except_="(1,1)"): lambda a, b, c: (
        (a, b) != (b, c) or a == 1
    ),
    "<allDifferent> a 1 b c 3 </allDifferent>": lambda *row: len({*row, 1, 3}) == 5,
    "<allEqual> a b abs(c) </allEqual>": lambda a, b, c: a == b == abs(c),
    "<clause> a not(b) c </clause>": lambda a, b, c: a or not b or c,
    element("count", list="a b", values="c 3", condition="(eq,1)"): lambda a, b, c: (
        (a in (c, 3)) + (b in (c, 3)) == 1
    ),
    element("nValues", list="a b", except_="0", condition="(eq,c)"): lambda a, b, c: len({a, b} - {0}) == c,
    element("minimum", list="a b", condition="(gt,c)"): lambda a, b, c: min(a, b) > c,
    element("maximum", list="a b c", condition="(in,0..1)"): lambda *row: max(row) in (0, 1),
    element("cardinality", list="a b", values="0 1", occurs="c 1..2"): lambda a, b, c: (
        (a, b).count(0) == c and 1 in (a, b)
    ),
    element("cardinality", list="a b", values="c 3", occurs="1x2").replace(
        "<values", '<values closed="true"'
    ): lambda a, b, c: {a, b} == {c, 3},
    '<element><list startIndex="1">a 2 b</list><index>c</index><value>b</value></element>': lambda a, b, c: (
        (c, b) in ((1, a), (2, 2))
    ),
    element("element", list="a b", value="c"): lambda a, b, c: c in (a, b),
    element("element", matrix="(1,2,0)(0,-1,2)", index="a b", condition="(lt,c)"): lambda a, b, c: (
        a in (0, 1) and b in (0, 1, 2) and [[1, 2, 0], [0, -1, 2]][a][b] < c
    ),
    "<channel> a b c </channel>": lambda *row: row in ((0, 1, 2), (1, 0, 2), (2, 1, 0), (0, 2, 1)),
    '<channel><list startIndex="2">a</list><list startIndex="1">b c</list></channel>': lambda a, b, c: (
        (a, b) == (1, 2) or (a, c) == (2, 2)
    ),
    element("channel", list="a b", value="c"): lambda a, b, c: (
        c in (0, 1) and (a == 1, b == 1) == (c == 0, c == 1)
    ),
    element("ordered", list="a b c", lengths="1 -1", operator="ge"): lambda a, b, c: a + 1 >= b > c,
    element("lex", list="a b", list_="b c", operator="gt"): lambda a, b, c: (a, b) > (b, c),
    element("lex", matrix="(a,b)(c,a)", operator="le"): lambda a, b, c: (a, b) <= (c, a) and (a, c) <= (b, a),
    element(
        "regular", list="a b c", transitions="(p,0,p)(p,1,q)(q,-1,q)", start="p", final="q"
    ): lambda *row: row in ((0, 0, 1), (0, 1, -1), (1, -1, -1)),
    element("slide", 'circular="true"', list="a b c", intension="ne(%0,add(%1,1))"): lambda a, b, c: (
        1 not in (a - b, b - c, c - a)
    ),
    element("circuit", list="a b c", size="2"): lambda *row: row in ((1, 0, 2), (2, 1, 0), (0, 2, 1)),
    element("noOverlap", 'zeroIgnored="false"', origins="a b", lengths="2 abs(c)"): lambda a, b, c: (
        a + 2 <= b or b + abs(c) <= a
    ),
    element("noOverlap", origins="(a,c)(b,0)", lengths="(2,1)(2,2)"): lambda a, b, c: (
        abs(a - b) > 1 or c not in (0, 1)
    ),
    element("cumulative", origins="a b", lengths="2 2", heights="1 1", condition="(le,c)"): lambda a, b, c: (
        c >= 1 + (abs(a - b) < 2)
    ),
    element("precedence", list="a b c", values="2 0"): lambda a, b, c: (
        0 not in (a, b, c) or 2 in (a, b, c)[: (a, b, c).index(0)]
    ),
    '<precedence><list>a b c</list><values covered="true">1 -1</values></precedence>': lambda a, b, c: (
        [v for v in dict.fromkeys((a, b, c)) if abs(v) == 1] == [1, -1]
    ),
    element("binPacking", list="a b c", sizes="2 3 4", condition="(le,5)"): lambda a, b, c: c not in (a, b),
    element("binPacking", list="a b c", sizes="2 3 4", condition="(ge,4)"): lambda a, b, c: a == b,
    element("binPacking", list="a b", sizes="2 3", limits="2 5 c"): lambda a, b, c: (
        c >= 0 and {a, b} <= {0, 1, 2} and b == 1 and (a < 2 or c == 2)
    ),
    element("binPacking", list="a b", sizes="1 1", loads="c 1"): lambda a, b, c: c == 1 and {a, b} == {0, 1},
    "<binPacking><list>a b</list><sizes>1 2</sizes>"
    '<conditions startIndex="1">(eq,2)(le,c)</conditions></binPacking>': lambda a, b, c: (
        (a, b) == (2, 1) and c >= 1
    ),
    element(
        "knapsack", list="a b", weights="2 3", condition="(le,4)", profits="5 1", condition_="(gt,c)"
    ): lambda a, b, c: 2 * a + 3 * b <= 4 and 5 * a + b > c,
    element(
        "knapsack", list="a b", weights="2 3", profits="5 1", limit="c", condition="(ge,2)"
    ): lambda a, b, c: 2 * a + 3 * b <= c and 5 * a + b >= 2,
    element(
        "flow", list="a b c", balance="1 0 -1", arcs="(1,2)(2,3)(1,3)", weights="1 1 3", condition="(le,2)"
    ): lambda a, b, c: a == b == 1 - c and a + b + 3 * c <= 2,
    element("mdd", list="a b c", transitions="(r,0,m)(r,1,n)(m,2,o)(n,-1,o)(n,3,o)(o,0,t)"): lambda a, b, c: (
        c == 0 and (a, b) in ((0, 2), (1, -1), (1, 3))
    ),
    element("maximumArg", list="a b c", condition="(ne,0)"): lambda a, b, c: max(b, c) >= a,
    element("maximumArg", 'rank="last"', list="a b 1", condition="(eq,c)"): lambda a, b, c: (
        c == max((a, 0), (b, 1), (1, 2))[1]
    ),
    element("minimumArg", 'rank="first"', list="a b 1", condition="(eq,c)"): lambda a, b, c: (
        c == min((a, 0), (b, 1), (1, 2))[1]
    ),
    '<slide><list collect="2">a b c</list><allDifferent>%...</allDifferent></slide>': lambda a, b, c: (
        a != b != c
    ),
}


@pytest.mark.parametrize(("constraint", "holds"), CASES.items(), ids=range(len(CASES)))
def test_constraints_mean_what_the_format_says(tmp_path, constraint, holds):
    expected = [row for row in ROWS if holds(*row)]
    assert solutions(tmp_path, ABC, constraint) == expected


def test_mixed_domains_symbols_and_unused_variables(tmp_path):
    variables = """<array id="m" size="[2][2]"><domain for="m[0][]"> 1 2 </domain>
        <domain for="others"> 2..3 </domain></array>
        <var id="s" type="symbolic"> red green </var> <var id="idle"> 5..9 </var>"""
    constraints = """<allDifferent><matrix> m[][] </matrix></allDifferent> <intension> ne(s,red) </intension>
        <instantiation><list> m[0][0] </list><values> 1 </values></instantiation>"""
    assert solutions(tmp_path, variables, constraints) == [(1, 2, 2, 3, "green", 5)]


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("<minimize> sub(mul(a,b),c) </minimize>", lambda a, b, c: a * b - c),
        ("<maximize> c </maximize>", lambda a, b, c: c),
        (
            '<maximize type="sum"><list>a b eq(c,0)</list><coeffs>2 -3 5</coeffs></maximize>',
            lambda a, b, c: 2 * a - 3 * b + 5 * (c == 0),
        ),
        ('<minimize type="maximum"> a b abs(c) </minimize>', lambda a, b, c: max(a, b, abs(c))),
        ('<maximize type="minimum"> a b c </maximize>', min),
        ('<minimize type="nValues"> a b c </minimize>', lambda *row: len(set(row))),
        ('<minimize type="product"> a b c </minimize>', lambda *row: math.prod(row)),
    ],
    ids=range(7),
)
def test_objectives_mean_what_the_format_says(tmp_path, objective, value):
    body = f"<variables>{ABC}</variables><constraints>{expressed('lt(a,b)')}</constraints>"
    body += f"<objectives>{objective}</objectives><annotations><decision>a</decision></annotations>"
    (path := tmp_path / "i.xml").write_text(f'<instance format="XCSP3" type="COP">{body}</instance>')
    best = min if "minimize" in objective else max
    assert solve(path).objective == best(value(*row) for row in ROWS if row[0] < row[1])


def test_a_long_table_is_read_like_a_short_one(tmp_path):
    rows = [row for row in itertools.product(range(-4, 5), repeat=3) if sum(row) % 3]
    text = "".join(f"({a},{b},{c})" for a, b, c in rows) + " (0,*,0)"
    table = f"<extension><list>%0 %1 %2</list><supports>{text}</supports></extension>"
    expected = [(a, b, c) for a, b, c in ROWS if (a, b, c) in rows or a == b == 0]
    assert solutions(tmp_path, ABC, f"<group>{table}<args>a c b</args></group>") == expected


def ace_files():
    if not DATA.is_dir():
        return [pytest.param(None, None, marks=needs_data)]
    rows = [line.split("\t") for line in (DATA / "ace" / "answers.tsv").read_text().splitlines()[1:]]
    quick = ("SEND", "Rcpsp", "Mario", "Nonogram", "Vessel", "Knights", "Bugs", "Warehouse", "Agatha")
    return [
        pytest.param(
            DATA / "ace" / name,
            answer,
            id=name,
            marks=[] if any(word in name for word in quick) else [pytest.mark.slow],
        )
        for name, answer, _ in rows
    ]


@pytest.mark.parametrize(("path", "answer"), ace_files())
def test_published_answers_are_met_or_enclosed(path, answer, request):
    kind, published = answer.partition("=")[0], int(answer.partition("=")[2])
    result = solve(path, settings={"count": kind == "solutions"}, node_limit=50_000)
    if result.status != "limit" or not request.node.get_closest_marker("slow"):
        assert result.status != "limit"
        assert (result.solutions if kind == "solutions" else result.objective) == published
    elif kind == "solutions":
        assert result.solutions <= published
    elif result.objective is not None:
        assert min(result.bound, result.objective) <= published <= max(result.bound, result.objective)

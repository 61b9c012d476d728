import re
from html.parser import HTMLParser

import attrs
import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.support import knapsack
from tests.toys import Toy, scaled
from tests.treesearch.learning.tuning.counted import counted_time  # noqa: F401
from treesearch import Domain, InputError, Policy, evaluate, landscape, learn, plots, solve, tune

matplotlib.use("agg")
NASTY = '<script>"$x^$\\ &amp;[red]\x1b[2J'


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def sampled(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x)]


def test_the_step_plot_is_the_exact_mean():
    toys = [Toy(seed) for seed in range(4)]
    axes = Figure().subplots()
    assert plots.plot_steps(learn(toys, jobs=1), axes) is axes
    for weight in np.random.default_rng(0).random(30):
        assert sampled(axes.lines[0], weight) == pytest.approx(
            evaluate({"a": weight, "b": 1 - weight}, toys, jobs=1).mean_cost
        )


def test_slices_are_exact_and_pass_through_the_best_point():
    toy = Toy(3, rules=4, depth=3)
    scape = landscape(toy, jobs=1)
    best = np.array(scape.best.weights)
    for place, axes in enumerate(plots.plot_slices(scape)):
        assert sampled(axes.lines[0], best[place]) == scape.best.cost
        for weight in np.linspace(0.013, 0.99, 20):
            weights = np.where(np.arange(4) == place, weight, best * (1 - weight) / (1 - best[place]))
            assert (
                sampled(axes.lines[0], weight)
                == solve(toy, weights=dict(zip("abcd", weights, strict=True))).nodes
            )


def test_slices_search_what_learning_left_open():
    toy = Toy(3, rules=4, depth=7)
    learned = learn([toy], max_regions=20, jobs=1)
    best = np.array(list(learned.weights.values()))
    assert len(plots.plot_slices(learned, time_limit=0)[0].lines) == 3
    for place, axes in enumerate(plots.plot_slices(learned, time_limit=100)):
        others = np.delete(best, place) if best[place] < 1 else np.ones(3)
        weights = np.insert(0.63 * others / others.sum(), place, 0.37)
        assert (
            sampled(axes.lines[0], 0.37) == solve(toy, weights=dict(zip("abcd", weights, strict=True))).nodes
        )


def test_the_triangle_shows_each_pixels_cost():
    toy = Toy(3, rules=3)
    pixels = plots.plot_triangle(landscape(toy, jobs=1), Figure().subplots()).images[0].get_array()
    assert np.mean(pixels.mask) == pytest.approx(0.5, abs=0.005)
    for row, column in np.argwhere(~pixels.mask)[::5000]:
        top, x = (row + 0.5) / len(pixels), (column + 0.5) / len(pixels)
        assert (
            pixels[row, column]
            == solve(toy, weights={"a": 1 - x - top / 2, "b": x - top / 2, "c": top}).nodes
        )
    with pytest.raises(InputError, match="three rules"):
        plots.plot_triangle(landscape(Toy(3), jobs=1))


def test_trees_show_labels_bounds_and_reasons():
    result = solve(knapsack(), weights={"most-fractional": 1}, keep_tree=True)
    texts = {text.get_text() for text in plots.plot_tree(result, Figure().subplots()).texts}
    assert {"140", "x0 <= 0", "x0 >= 1", "133\nintegral", "116\nbound"} <= texts
    dot = plots.tree_dot(result)
    assert dot.count("->") == 8 and r'"133\nintegral"' in dot
    with pytest.raises(InputError, match="keep_tree"):
        plots.tree_dot(solve(knapsack()))


def test_names_stay_text_in_trees():
    class Named(Toy):
        def label(self, *edge):
            return NASTY

    result = solve(Named(3, depth=1), keep_tree=True)
    plots.plot_tree(result, Figure().subplots()).figure.draw_without_rendering()
    edges = [line for line in plots.tree_dot(result).splitlines() if "->" in line]
    assert edges and all(
        re.fullmatch(r'  n0 -> n\d \[label="([^"\\\x1b]|\\["\\])*"\];', line) for line in edges
    )


@pytest.mark.parametrize("rules", [1, 2, 3, 4])
def test_the_report_is_self_contained_and_names_stay_text(tmp_path, rules):
    named = {NASTY + name: scaled(name) for name in "abcd"[:rules]}
    sample = {f"{NASTY}{seed}": Toy(seed, depth=3) for seed in range(3)}
    learned = learn(sample, rules=named, test=[Toy(seed, depth=3) for seed in range(3, 12)], cap=100, jobs=1)
    learned.write_report(tmp_path / "report.html", command=f"treesearch learn {NASTY}")
    page = Page((tmp_path / "report.html").read_text())
    assert [a["src"][:14] for tag, a in page.tags if "src" in a or "href" in a] == ["data:image/png"] * (
        2 if rules > 1 else 0
    )
    assert any(text.startswith("treesearch learn <script>") for text in page.texts)
    (tmp_path / "policy.json").write_text(next(text for text in page.texts if "treesearch-policy" in text))
    assert Policy.load(tmp_path / "policy.json") == learned.policy
    scape = landscape(Toy(3), rules=named, jobs=1)
    for shown in (learned, learned.policy, learned.train, scape, solve(Toy(3))):
        tags = {tag for tag, _ in page.tags + Page(shown._repr_html_()).tags}
        assert "table" in tags and "script" not in tags and "\x1b" not in str(shown)


def test_trees_mark_the_optimum_and_have_a_legend_at_any_size():
    result = solve(knapsack(), weights={"most-fractional": 1}, keep_tree=True)
    for size in ((8, 6), (1, 1)):
        legend = plots.plot_tree(result, Figure(figsize=size).subplots()).get_legend()
        assert {text.get_text() for text in legend.texts} == {"branched or open", "fathomed", "optimum: 133"}
    assert plots.tree_dot(result).count("optimum: 133") == 1


def test_an_unfinished_proof_is_drawn_as_unknown_and_never_as_a_better_cost():
    toys = [Toy(seed, rules=3, depth=7) for seed in range(2)]
    learned = learn(toys, max_regions=1, jobs=1)
    for result, key in ((learned, "unknown"), (learn(toys, jobs=1), "at least this")):
        panels = plots.plot_slices(result, time_limit=0)
        assert panels[0].get_legend().texts[0].get_text().startswith(key)
        for line in (line for axes in panels for line in axes.lines[1:]):
            assert np.nanmin([*line.get_ydata(), np.inf]) >= result.train_cost
    axes = plots.plot_triangle(learned, Figure().subplots(), time_limit=100)
    (x, y), cost = axes.collections[0].get_offsets()[7], axes.collections[0].get_array()[7]
    top = y / (3**0.5 / 2)
    assert cost == evaluate({"a": 1 - x - top / 2, "b": x - top / 2, "c": top}, toys, jobs=1).mean_cost
    assert f"a\nalone: {learned.baselines['a'].train.mean_cost:g}" in [text.get_text() for text in axes.texts]


def test_output_opens_with_advice_and_has_theory_only_where_a_bound_applies(tmp_path):
    def stubborn(toy, state, candidates):
        """Whatever comes first."""
        return [-candidate for candidate in candidates]

    options = {"rules": ["a", stubborn], "test": [Toy(seed) for seed in range(9, 12)], "jobs": 1}
    learned = learn([Toy(0), Toy(1)], time_limit=500, **options)
    learned.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert re.match("Use this policy|Prefer", str(learned)) and "time_limit=500" in page
    assert (
        page.index("<svg")
        < page.index("<h2>")
        < page.index("Whatever comes first")
        < page.index("format&quot;")
    )
    for text in (str(learned), page):
        assert f"{learned.weights['a']:.3g}" in text and not re.search(
            "Rademacher|dimension|worst case", text
        )
    capped = learn([Toy(0), Toy(1)], cap=100, **options)
    assert "Rademacher" in str(capped).splitlines()[-1]


class Countdown(Domain):
    """From a number down to 0. Long steps are best, and the default takes short ones."""

    def __init__(self, start):
        self.start = start

    def root(self):
        return self.start

    def candidates(self, state):
        return [step for step in (1, 5, 40) if step <= state]

    def branch(self, state, step):
        return [state - step]

    def objective(self, state):
        return None if state else 0

    def rules(self):
        return {
            "short": lambda domain, state, steps: [-step for step in steps],
            "middling": lambda domain, state, steps: [-abs(step - 5) for step in steps],
            "long": lambda domain, state, steps: steps,
        }


@pytest.mark.usefixtures("counted_time")
def test_tune_names_the_default_rule_and_the_best_single_one():
    tuned = tune([Countdown(200 + 41 * k) for k in range(9)], time_limit=3, jobs=1)
    assert "faster than the default (short)" in str(tuned)
    assert "Of the single rules, long was the fastest, and the policy is that alone." in str(tuned)
    mixed = attrs.evolve(tuned, against_best_rule=tuned.against_default, best_rule="middling")
    assert "faster than the best single rule, middling" in str(mixed) and "middling alone" in str(mixed)


def test_a_learned_pure_rule_is_called_that_and_not_drawn_against_itself(tmp_path):
    sample = [Countdown(start) for start in (80, 120, 160, 200)]
    learned = learn(sample[:2], rules=["long"], test=sample[2:], jobs=1)
    assert "The policy is the rule long alone" in str(learned) and "saves 0" not in str(learned)
    learned.write_report(tmp_path / "report.html")
    assert "<img" not in (tmp_path / "report.html").read_text()

import numpy as np
import pytest

from treesearch.learning._judging.comparing import ratio_of_totals
from treesearch.learning._running.imitation import Observations
from treesearch.learning._tuning.fitting import Sample
from treesearch.learning._tuning.mixtures import as_vector, as_weights


def planted(prices):
    """The teacher mixes three of five rules. One of the others is noise, and one never varies."""
    scores = np.random.default_rng(0).normal(size=(5, 4000)) * [[1], [1e6], [1], [1], [0]]
    marks = np.exp(np.array([0.4, -0.2e-6, 0.1, 0, 0]) @ scores)
    return Sample([Observations(scores, marks, np.full(400, 10), np.array(prices, float), 10.0)]).mixtures()


def test_the_fit_finds_planted_weights_at_any_scale_and_drops_useless_rules():
    assert planted([1] * 5)[0] == pytest.approx([1.6, -0.8e-6, 0.4, 0, 0], rel=0.03, abs=0)


def test_a_weak_rule_is_kept_only_while_it_is_cheap():
    assert planted([1] * 5)[1][2] > 0
    assert planted([1, 1, 30, 1, 1])[1] == pytest.approx([1.6, -0.8e-6, 0, 0, 0], rel=0.1, abs=0)


@pytest.mark.parametrize("count", [3, 7, 30])
def test_the_interval_holds_the_true_ratio_about_as_often_as_it_says(count):
    rng, held = np.random.default_rng(0), 0
    for _ in range(1000):
        sizes = rng.lognormal(0, 0.7, count)
        low, high = ratio_of_totals(*(sizes * rng.lognormal(0, 0.3, (2, count)) * [[2], [1]]))[1]
        held += low <= 2 <= high
    assert 910 <= held <= 980


def test_one_instance_gives_no_interval():
    assert ratio_of_totals([3], [1]) == (3, (0, np.inf))


def test_signed_weights_and_names_convert_both_ways():
    weights = as_weights(np.array([1.0, 0, -3]), "abc")
    assert list(weights.items()) == [("-c", 0.75), ("a", 0.25)]
    assert as_vector(weights, "abc").tolist() == [0.25, 0, -0.75]

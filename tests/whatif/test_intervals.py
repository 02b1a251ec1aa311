"""The intervals of Monte Carlo figures: values worked out by hand, and how often they hold."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from desim.kernel.interventions import Change
from desim.whatif import intervals
from desim.whatif.intervals import Interval
from tests.benchmarks import risk as benchmark


@pytest.mark.parametrize(("hits", "count"), [(0, 20), (3, 20), (20, 20), (830, 1000)])
def test_a_chance_has_the_exact_binomial_interval(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci()
    chance = intervals.chance(np.arange(count) < hits)
    assert chance[:3] == approx((hits / count, expected.low, expected.high))


def test_a_mean_allows_for_one_more_value_far_above_and_one_far_below():
    # The mean is 11, and 14 lies 3 from it. With 8 and 14 the squares add up to 30.
    margin = stats.t.ppf(0.975, 3) * (30 / 5 / 6) ** 0.5
    assert intervals.mean(np.array([10.0, 10, 10, 14]))[:3] == approx(
        (11, 11 - margin, 11 + margin)
    )


def test_the_5th_percentile_of_100_values_lies_between_the_first_and_the_11th():
    # Of 100 values, none is below it with a chance of 0.6%, and at most 10 are with 98.9%.
    interval = intervals.percentile(np.arange(1.0, 101))
    assert interval == approx((5.95, 1, 11, None))
    assert "too few" in intervals.percentile(np.arange(71.0)).caution  # 0.95 ** 71 is above 2.5%
    assert intervals.percentile(np.arange(72.0)).caution is None


def test_a_change_that_few_replications_carry_gets_a_caution():
    before = np.arange(200.0)
    assert "only 9 of 200" in intervals.change_in_mean(before, before + (before < 9)).caution
    assert intervals.change_in_mean(before, before + (before < 10)).caution is None


def test_a_chance_that_changes_in_no_replication_still_has_an_interval():
    never = np.zeros(200, bool)
    change = intervals.change_in_chance(never, never)
    assert change.low < -0.01 < change.mean == 0 < 0.01 < change.high


@pytest.mark.parametrize("rarity", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("count", [50, 200, 1000])
def test_intervals_without_a_caution_hold_a_change_that_a_few_histories_carry(rarity, count):
    generator = np.random.default_rng(0)
    wrong = 0
    for _ in range(400):
        before = generator.normal(100, 10, count)
        jumps = (generator.random(count) < rarity) * generator.exponential(20, count)
        change = intervals.change_in_mean(before, before + jumps)
        wrong += change.caution is None and not change.low <= 20 * rarity <= change.high
    assert wrong <= 0.07 * 400


def test_intervals_hold_in_a_what_if_with_a_small_intervention():
    """In this what-if a few replications carry the whole change in defaults."""
    step = Change("markup", 0.021, at=117)
    arms, changes_of = benchmark.whatif_population(1, step, count=300)
    generator = np.random.default_rng(0)
    assert not any(benchmark.coverage(arms, changes_of, 20, generator).values())  # all cautioned
    held = benchmark.coverage(arms, changes_of, 200, generator)
    assert np.mean([each for figure in held.values() for each in figure]) >= 0.9


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (Interval(-3.2, -7.5, 1.1), "-3.2 (-7.5 to +1.1): may be chance"),
        (Interval(3, 1, 5, "too few"), "+3 (+1 to +5) *"),
        (intervals.no_change(20), "0 *"),
    ],
)
def test_a_change_in_words(change, text):
    assert intervals.describe_change(change) == text

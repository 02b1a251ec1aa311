"""Random draws depend on seed, purpose, period and seat, and on nothing else."""

import numpy as np
import pytest
from scipy import stats

from desim.kernel.clock import Clock
from desim.kernel.random_streams import RandomStreams


def streams(seed=1, period=0):
    clock = Clock()
    clock.period = period
    return RandomStreams(seed, clock)


@pytest.mark.parametrize("law", [RandomStreams.uniform, RandomStreams.normal])
def test_a_seats_draw_depends_neither_on_the_number_of_seats_nor_on_earlier_draws(law):
    used = streams()
    used.uniform("something else", 7)
    assert np.array_equal(law(used, "prices", 1000, 3)[:10], law(streams(), "prices", 10, 3))


def test_one_seat_at_a_time_gives_the_same_as_a_vector():
    one = streams()
    assert [one.of_seat("x", seat) for seat in (3, 5000)] == list(
        streams().uniform("x", 5001)[[3, 5000]]
    )


def test_seeds_periods_and_purposes_give_unrelated_streams():
    samples = [
        streams().uniform("a", 10_000),
        streams().uniform("b", 10_000),
        streams(seed=2).uniform("a", 10_000),
        streams(period=1).uniform("a", 10_000),
        *streams().of_seats("a", range(10_000), 2).T,
        streams().of_seats("a", range(10_001, 20_001), 1)[:, 0],
        streams(period=1).of_seats("a", range(10_000), 1)[:, 0],
    ]
    assert np.abs(np.corrcoef(samples) - np.eye(8)).max() < 0.04  # four standard errors
    assert len(np.unique(samples)) == 80_000
    assert all(stats.kstest(each, "uniform").pvalue > 1e-4 for each in samples)


def test_scattered_seats_get_the_same_draws_in_any_company():
    assert np.array_equal(
        streams().of_seats("x", [7, 10**9], 5)[1, :2], streams().of_seats("x", [10**9], 2)[0]
    )

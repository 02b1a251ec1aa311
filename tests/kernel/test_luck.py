import numpy as np
import pytest
from scipy import stats

from desim.kernel.clock import Clock
from desim.kernel.luck import Luck


def luck(seed=1, period=0):
    clock = Clock()
    clock.period = period
    return Luck(seed, clock)


@pytest.mark.parametrize("law", [Luck.uniform, Luck.normal])
def test_a_seats_draw_depends_neither_on_the_number_of_seats_nor_on_earlier_draws(law):
    used = luck()
    used.uniform("something else", 7)
    assert np.array_equal(law(used, "prices", 1000, 3)[:10], law(luck(), "prices", 10, 3))


def test_one_seat_at_a_time_gives_the_same_as_a_vector():
    one = luck()
    assert [one.of_seat("x", seat) for seat in (3, 5000)] == list(
        luck().uniform("x", 5001)[[3, 5000]]
    )


def test_seeds_periods_and_purposes_give_unrelated_streams():
    streams = [
        luck().uniform("a", 10_000),
        luck().uniform("b", 10_000),
        luck(seed=2).uniform("a", 10_000),
        luck(period=1).uniform("a", 10_000),
        *luck().of_seats("a", range(10_000), 2).T,
        luck().of_seats("a", range(10_001, 20_001), 1)[:, 0],
        luck(period=1).of_seats("a", range(10_000), 1)[:, 0],
    ]
    assert np.abs(np.corrcoef(streams) - np.eye(8)).max() < 0.04  # four standard errors
    assert len(np.unique(streams)) == 80_000
    assert all(stats.kstest(each, "uniform").pvalue > 1e-4 for each in streams)


def test_scattered_seats_get_the_same_draws_in_any_company():
    assert np.array_equal(
        luck().of_seats("x", [7, 10**9], 5)[1, :2], luck().of_seats("x", [10**9], 2)[0]
    )

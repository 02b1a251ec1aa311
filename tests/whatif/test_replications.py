import numpy as np
import pytest
from pytest import approx
from scipy import stats

import desim
from tests.economies import by_hand, stormy


def test_replications_of_an_intervention_that_changes_nothing_are_exactly_zero(cli, storm):
    flags = ("--rescue", "firm-1@0", "--replications", 3, "--horizon", 10, "--json")
    zero = {"mean": 0, "low": 0, "high": 0}
    futures = cli("whatif", storm.path, *flags).json["futures"]
    assert futures == {"defaults": zero, "losses": zero, "output": zero}


def test_replications_have_independent_draws_from_the_next_period_and_may_outlast_the_run(storm):
    def output(future, scenario):
        simulation = scenario.simulation().run(until=36)
        simulation.economy.random_streams.seed += future * 2**32
        return sum(row["output"] for row in simulation.run().rows[35:])

    changes = [
        output(n, stormy(periods=45).set(markup=0.1, at=35)) - output(n, stormy(periods=45))
        for n in range(1, 5)
    ]
    result = desim.WhatIf(storm).set(markup=0.1, at=35).compare(10, replications=4, workers=2)
    low, high = stats.t.interval(0.95, 3, np.mean(changes), stats.sem(changes))
    assert result.replications["output"] == approx(
        {"mean": np.mean(changes), "low": low, "high": high}
    )
    assert low < high
    assert "mean changes in periods 35 to 44" in str(result)


def test_with_own_classes_and_no_draws_left_they_are_the_one_replay():
    what_if = desim.WhatIf(by_hand().run(), by_hand()).rescue("firm-1", at=1)
    with pytest.warns(UserWarning, match="all the replications are the same"):
        result = what_if.compare(1, replications=2, workers=1)
    assert result.replications["defaults"] == {"mean": -2, "low": -2, "high": -2}


def test_one_replication_has_no_interval(cli, storm):
    assert cli("whatif", storm.path, "--fail", "firm-1@0", "--futures", 1).refuses("from 2")

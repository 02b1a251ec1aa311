import os

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import desim
from desim.models import accelerator
from tests.economies import by_hand, stormy


def test_replications_of_an_intervention_that_changes_nothing_are_exactly_zero(cli, storm):
    flags = ("--rescue", "firm-1@0", "--replications", 3, "--horizon", 10, "--json")
    zero = {"mean": 0, "low": 0, "high": 0}
    futures = cli("whatif", storm.path, *flags).json["futures"]
    assert futures == {"defaults": zero, "losses": zero, "output": zero}


def test_replications_have_independent_draws_from_the_next_period_and_may_outlast_the_run(storm):
    def output(number, scenario):
        simulation = scenario.simulation().run(until=36)
        simulation.economy.random_streams.seed += number * 2**32
        return sum(row["output"] for row in simulation.run().rows[35:])

    changes = [
        output(n, stormy(periods=45).set(markup=0.1, at=35)) - output(n, stormy(periods=45))
        for n in range(1, 5)
    ]
    result = desim.WhatIf(storm).set(markup=0.1, at=35).compare(10, replications=4, workers=2)
    low, high = stats.t.interval(0.95, 3, np.mean(changes), stats.sem(changes))
    output_change = result.replications["output"]
    assert output_change["mean"] == approx(np.mean(changes))
    assert output_change["low"] < low < high < output_change["high"]
    assert "4 replications are too few to tell" in str(result)
    assert "mean changes in periods 35 to 44" in str(result)


def test_with_own_classes_and_no_draws_left_they_are_the_one_replay():
    what_if = desim.WhatIf(by_hand().run(), by_hand()).rescue("firm-1", at=1)
    with pytest.warns(UserWarning, match="all the replications are the same"):
        result = what_if.compare(1, replications=2, workers=1)
    assert result.replications["defaults"] == {"mean": -2, "low": -2, "high": -2}
    assert "Caution" not in str(result)


def test_one_replication_has_no_interval(cli, storm):
    assert cli("whatif", storm.path, "--fail", "firm-1@0", "--futures", 1).refuses("from 2")


def test_replications_without_a_number_are_as_many_as_the_models(cli):
    run = stormy(firms=2, banks=1, periods=3).run()
    flags = ["--set", "markup=0.1@1", "--horizon", 2, "--workers", 1, "--replications"]
    printed = cli("whatif", run.path, *flags).out
    assert f"In {accelerator.MODEL.replications:,} replications" in printed


def test_a_worker_checks_its_replayed_past_against_the_folder():
    parent = os.getpid()

    class Homesick(accelerator.Firm):
        def produce(self, *arguments):
            output = super().produce(*arguments)
            return output if os.getpid() == parent else 2 * output

    scenario = stormy(periods=8).use(Homesick)
    what_if = desim.WhatIf(scenario.run("home"), scenario).set(markup=0.1, at=4)
    assert what_if.compare(replications=2, workers=1).replications
    with pytest.raises(desim.SimulationError, match="first differs from home at period 0"):
        what_if.compare(replications=2, workers=2)


def test_a_scenarios_own_way_of_building_its_simulation_reaches_every_history():
    class Rich(desim.Scenario):
        def simulation(self):
            simulation = super().simulation()
            simulation.economy.parameters.productivity *= 2
            return simulation

    def what_if(scenario):
        return desim.WhatIf(scenario.run(), scenario).set(markup=0.1, at=4)

    settings = {"periods": 10, "firms": 10, "banks": 2}
    doubled = 2 * accelerator.Parameters().productivity
    plain = what_if(desim.Scenario("accelerator", productivity=doubled, **settings))
    own = what_if(Rich("accelerator", **settings))
    expected = plain.compare(out="plain", replications=2)
    assert own.compare(out="own", replications=2).to_dict() == expected.to_dict()
    assert desim.Run("own").series.equals(desim.Run("plain").series)

"""`desim risk`: its figures, its dates, and that neither engine nor workers change them."""

import dataclasses
import json
import statistics
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import desim
from desim.models import accelerator
from desim.models.accelerator import rules
from desim.running import engine
from tests.economies import SMALL, stormy

FIGURES = ["crisis", "defaults", "output", "output_p5"]

needs_twin = pytest.mark.skipif(engine.obstacle(stormy()) is not None, reason="no compiled engine")


def next_leverage(leverage, price, rate, draw, params, cap=1.5):
    return min(rules.next_leverage(leverage, price, rate, draw, params), cap)


def replications_by_hand(scenario, at, horizon, count):
    """The defaults and the output of each period of each replication, from whole runs."""
    scenario.periods = at + horizon
    defaults, output = [], []
    for number in range(1, count + 1):
        simulation = scenario.simulation().run(until=at)
        simulation.economy.random_streams.seed += number * 2**32
        rows = simulation.run().rows[at:]
        defaults.append([row["firm_defaults"] + row["bank_defaults"] for row in rows])
        output.append([row["output"] for row in rows])
    return np.array(defaults), np.array(output)


def test_the_figures_are_those_of_whole_runs_with_other_draws_from_the_date(storm):
    usual = statistics.median(storm.series.firm_defaults + storm.series.bank_defaults)
    level = usual + 5 * max(usual, 1) ** 0.5
    what_if = desim.WhatIf(storm).set(price_mean=-0.25)
    result = desim.risk(what_if, 12, horizon=6, replications=12, engine="processes")

    arms = [(result.baseline, stormy()), (result.treated, stormy().set(price_mean=-0.25, at=12))]
    for figures, scenario in arms:
        defaults, output = replications_by_hand(scenario, 12, 6, 12)
        assert figures.crisis.mean == approx(np.mean(defaults.max(axis=1) >= level))
        assert figures.defaults.mean == approx(defaults.sum(axis=1).mean())
        assert figures.output.mean == approx(output.sum(axis=1).mean())
        assert figures.output_p5.mean == approx(np.percentile(output.sum(axis=1), 5))
    assert result.treated.crisis.mean > result.baseline.crisis.mean
    for before, after, change in zip(result.baseline, result.treated, result.change, strict=True):
        assert change.mean == approx(after.mean - before.mean)


def test_the_json_has_each_figure_of_each_arm_with_its_interval(cli, storm):
    command = ["risk", storm.path, "--at", 10, "--replications", 5, "--engine", "processes"]
    alone = cli(*command, "--json").json
    assert [alone[key] for key in ("at", "horizon", "replications")] == [10, 20, 5]
    assert not {"treated", "change"} & set(alone)
    both = cli(*command, "--set", "markup=0.1", "--json").json
    assert both["baseline"] == alone["baseline"]
    for arm in ("baseline", "treated", "change"):
        assert list(both[arm]) == FIGURES
        for figure in both[arm].values():
            assert list(figure) == ["mean", "low", "high"]
            assert figure["low"] <= figure["mean"] <= figure["high"]
    assert "too few" in both["cautions"]["change"]["output"]


@pytest.mark.parametrize("flag", ["--set=markup=0.02", "--rescue=firm-1@0"])
def test_an_intervention_that_changes_nothing_gives_exactly_zero(cli, storm, flag):
    command = ["risk", storm.path, "--at", 0, "--horizon", 3, "--replications", 6, flag]
    change = cli(*command, "--json").json["change"]
    assert change == {name: {"mean": 0, "low": 0, "high": 0} for name in FIGURES}
    printed = cli(*command).out
    assert "0 (0 to 0)" not in printed
    assert "nothing changed in any of the 6 replications" in printed


@needs_twin
@pytest.mark.parametrize("model", ["accelerator", "regions", "interbank", "macroprudential"])
@pytest.mark.parametrize("at", [0, 9])
def test_both_engines_give_the_same_figures(model, at):
    what_if = desim.WhatIf(SMALL[model]().run(log="none")).set(policy_rate=0.04)
    results = [
        desim.risk(what_if, at, horizon=6, replications=3, workers=1, engine=name)
        for name in ("processes", "compiled")
    ]
    assert results[0].to_dict() == results[1].to_dict()
    assert results[0].baseline.output.low < results[0].baseline.output.high


def test_a_model_without_a_twin_has_a_risk_too():
    result = desim.risk(SMALL["staggered"](), 20, horizon=5, replications=3)
    assert result.baseline.output.low < result.baseline.output.high


def test_workers_give_the_same_figures_with_a_users_rule(storm):
    what_if = desim.WhatIf(storm).use(next_leverage).set(cap=1.1)
    results = [
        desim.risk(what_if, 15, horizon=5, replications=6, workers=count, engine="processes")
        for count in (1, 2)
    ]
    assert results[0].to_dict() == results[1].to_dict()
    lever = desim.WhatIf(storm).set(leverage_cap=1.1)
    assert results[0].treated == desim.risk(lever, 15, horizon=5, replications=6).treated
    assert results[0].treated != results[0].baseline


@pytest.mark.parametrize("name", ["processes", pytest.param("compiled", marks=needs_twin)])
def test_a_rescue_of_an_agent_that_is_gone_does_nothing_and_is_counted(storm, name):
    agent = storm.defaults().query("role == 'firm' and period >= 8").agent.iloc[0]
    gone = 0
    for number in range(1, 21):
        simulation = stormy().simulation().run(until=8)
        simulation.economy.random_streams.seed += number * 2**32
        gone += agent not in simulation.run(until=18).agents
    what_if = desim.WhatIf(storm).rescue(agent, at=18)
    result = desim.risk(what_if, 8, horizon=12, replications=20, engine=name)
    assert 0 < result.missed == gone < 20
    assert f"In {gone} of the 20 replications an intervention did nothing" in str(result)


def test_an_intervention_before_the_date_has_the_runs_own_draws(storm):
    what_if = desim.WhatIf(storm).set(markup=0.1, at=5)
    result = desim.risk(what_if, 12, horizon=4, replications=3)
    _, output = replications_by_hand(stormy().set(markup=0.1, at=5), 12, 4, 3)
    assert result.treated.output.mean == approx(output.sum(axis=1).mean())


def test_every_gives_each_date_as_alone_and_starts_a_policy_at_each(cli, storm):
    command = ["risk", storm.path, "--horizon", 4, "--replications", 4, "--set", "markup=0.1"]
    over_time = cli(*command, "--every", 13, "--json").json
    assert over_time == [cli(*command, "--at", at, "--json").json for at in (13, 26, 39)]
    assert over_time[1]["interventions"] == ["set markup to 0.1 from period 26"]

    printed = cli(*command, "--every", 13, "--figure", "risk.svg").out
    assert "set markup to 0.1 from each date" in " ".join(printed.split())
    assert Path("risk.svg").read_text().startswith("<?xml")


def test_the_figure_has_both_arms_and_marks_the_crises_that_occurred():
    run = stormy().shock_prices(-1.0, at=22).run(log="none")
    result = desim.risk(desim.WhatIf(run).set(markup=0.1), every=10, horizon=5, replications=4)
    assert result[1].baseline.crisis.mean == 1  # the run's own shock comes in every replication
    (axes,) = desim.plot_risk(result).axes
    assert [list(line.get_ydata()) for line in axes.lines] == [
        [risk.baseline.crisis.mean for risk in result],
        [risk.treated.crisis.mean for risk in result],
    ]
    marked = [patch.get_x() + 0.5 for patch in axes.patches[1:]]  # the first is the burn-in
    assert marked == sorted(run.crises().start)
    assert 22 in marked
    assert len(result.table) == 3 * 3 * len(FIGURES)


def test_the_date_defaults_to_the_start_of_the_worst_crisis_after_the_burn_in():
    burn_in = accelerator.MODEL.burn_in
    scenario = stormy(periods=burn_in + 20, price_sd=0.1, risk_sensitivity=0)
    scenario.shock_prices(-5.0, at=50, periods=3).shock_prices(-1.0, at=burn_in + 5)
    run = scenario.run(log="none")
    assert run.crises().start[0] == 50
    result = desim.risk(run, horizon=2, replications=2)
    assert (result.at, result.in_burn_in) == (burn_in + 5, False)


def test_a_scenario_needs_no_folder(storm):
    settings = {"at": 20, "horizon": 3, "replications": 3}
    assert desim.risk(stormy(), **settings).to_dict() == desim.risk(storm, **settings).to_dict()
    assert not Path("logs").exists()


def test_the_number_of_replications_is_the_models_on_either_engine():
    for name in ("auto", "processes"):
        result = desim.risk(stormy(firms=2, banks=1), 1, horizon=1, workers=1, engine=name)
        assert result.replications == accelerator.MODEL.replications
    json.dumps(result.to_dict(), allow_nan=False)


def test_a_past_that_is_not_the_runs_is_refused(cli, storm, monkeypatch):
    monkeypatch.setattr(accelerator.Firm, "produce", lambda *_: 1.0)
    result = cli("risk", storm.path, "--at", 5, "--replications", 2)
    assert (result.status, "first differs" in result.err) == (1, True)


def test_an_intervention_after_the_horizon_gets_a_warning(storm):
    what_if = desim.WhatIf(storm).set(markup=0.1, at=30)
    with pytest.warns(UserWarning, match="too late for periods 5 to 6 to set markup"):
        desim.risk(what_if, 5, horizon=2, replications=2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--at 41", "ends after period 39"),
        ("--at -1", "at"),
        ("--at 3 --every 5", "either"),
        ("--every 40", "gives no date"),
        ("--at 3 --replications 1", "from 2"),
        ("--at 3 --rescue frim-0@3", "unknown agent"),
        ("--at 3 --set firms=3", "cannot change"),
        ("--at 3 --for 2", "--for goes with --rescue"),
        ("--at 3 --figure a.png", "--figure goes with --every"),
        ("--every 5 --figure a.gif", ".png, .svg or .pdf"),
        ("--at 3 --fail firm-0.*@3 --engine compiled", "compiled engine"),
    ],
)
def test_bad_input(cli, storm, flags, words):
    assert cli("risk", storm.path, *flags.split()).refuses(words)


def test_a_run_without_a_crisis_needs_a_date(cli):
    calm = desim.Scenario("accelerator", periods=5, firms=5, banks=2).run()
    assert cli("risk", calm.path).refuses("no crisis", "--at")


def test_a_stress_test_has_no_risk_to_estimate(cli):
    assert cli("risk", desim.Scenario("exposures").run().path).refuses("nothing to chance")


def test_the_burn_in_is_the_one_that_the_folder_records():
    model = dataclasses.replace(accelerator.MODEL, burn_in=4)
    run = desim.Scenario(model, periods=8, firms=5, banks=2).run()
    result = desim.risk(run, every=2, horizon=1, replications=2)
    assert [risk.in_burn_in for risk in result] == [True, False, False]

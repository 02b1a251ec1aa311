"""What a run's summary says: of the burn-in, of interventions and of channels."""

import json
from dataclasses import replace

import pytest

import desim
from desim.tracing.headlines import describe_crises, headlines
from tests.economies import scripted
from tests.systems import system
from tests.tracing.test_crises import slump

CALM, RUIN = 0.3, -50


def two_slumps(burn_in):
    """Of 12 firms, 9 fail in period 2 and 6 in period 8. So does the bank, if it is not rescued."""
    prices = [[CALM] * 12 for _ in range(12)]
    prices[2][:9] = [RUIN] * 9
    prices[8][:6] = [RUIN] * 6
    return with_burn_in(scripted(prices, risk_sensitivity=0), burn_in)


def with_burn_in(scenario, periods):
    scenario.spec = scenario.spec.replace(model=replace(scenario.spec.model, burn_in=periods))
    return scenario


def test_crises_keep_their_order_and_the_summary_leads_with_the_worst_after_the_burn_in(cli):
    run = two_slumps(burn_in=5).run()
    rows = cli("crises", "--json").json
    assert [(row["start"], row["burn_in"]) for row in rows] == [(2, True), (8, False)]
    assert "The burn-in is the first 5 periods" in cli("crises").out
    assert describe_crises(run.analysis).startswith(
        "The one crisis after the burn-in (the first 5 periods) had 6 defaults in period 8,"
    )
    assert run.analysis.crisis_threshold == 5


@pytest.mark.parametrize(("burn_in", "start"), [(0, 2), (2, 2), (3, 8), (9, None), (12, 2)])
def test_a_crisis_is_after_the_burn_in_if_it_starts_there(burn_in, start):
    analysis = two_slumps(burn_in).run(log="none").analysis
    assert getattr(analysis.worst_crisis, "start", None) == start
    too_short = [text for text in headlines(analysis) if "too short" in text]
    assert len(too_short) == (1 if burn_in == 12 else 0)


def test_the_summary_names_the_largest_toll_after_the_burn_in(cli, storm_copy):
    culprits = storm_copy.culprits()
    burn_in = int(culprits.period[0]) + 1
    expected = culprits.query("period >= @burn_in").iloc[0]
    manifest = json.loads((storm_copy.path / "run.json").read_text())
    manifest["traits"]["burn_in"] = burn_in
    (storm_copy.path / "run.json").write_text(json.dumps(manifest))
    run = desim.Run(storm_copy.path)
    assert f"after the burn-in was that of {expected.agent} " in headlines(run.analysis)[-1]
    assert run.culprits().equals(culprits)
    assert " yes " in cli("culprits", run.path).out.splitlines()[1]


def test_a_folder_that_records_no_burn_in_has_its_models(storm_copy):
    manifest = json.loads((storm_copy.path / "run.json").read_text())
    recorded = manifest["traits"].pop("burn_in")
    (storm_copy.path / "run.json").write_text(json.dumps(manifest))
    assert desim.Run(storm_copy.path).analysis.burn_in == recorded > 0


def test_an_intervention_is_named_if_it_precedes_or_overlaps_the_crisis(cli):
    scenario = two_slumps(burn_in=0).set(markup=0.1, at=1).set(markup=0.11, at=3)
    said = describe_crises(scenario.run().analysis)
    assert "It followed an intervention: set markup to 0.1 from period 1." in said
    assert "0.11" not in said
    assert "The crisis in period 8 followed interventions: set markup" in cli("crises").out
    at_once = two_slumps(burn_in=0).shock_prices(-0.01, at=2).run()
    assert "It coincided with an intervention: move prices" in describe_crises(at_once.analysis)


def test_an_initial_setting_and_an_intervention_long_before_are_not_named():
    prices = [[CALM] * 6] * 22 + [[RUIN] * 6]
    scenario = with_burn_in(scripted(prices, rate_schedule={0: 0.0}), 0).set(markup=0.1, at=1)
    said = describe_crises(scenario.run(log="none").analysis)
    assert "in period 22" in said
    assert "intervention" not in said


def test_a_rate_hike_is_named_even_if_its_crisis_is_within_the_burn_in():
    run = two_slumps(burn_in=5).set(rate_schedule={1: 0.001}).run()
    assert describe_crises(run.analysis).endswith(
        "where none is usual. It followed an intervention: set the policy rate to 0.1% in period 1."
    )
    assert "A worse one began in the burn-in, with " in describe_crises(run.analysis)


@pytest.mark.parametrize(("victims", "others", "is_main"), [(4, 3, True), (4, 4, False)])
def test_a_channel_is_main_only_if_it_explains_most_of_the_defaults(victims, others, is_main):
    run = slump(victims, others).run()
    assert run.crises().by_channel[0] == victims
    assert ("main channel" in describe_crises(run.analysis)) == is_main


@pytest.mark.parametrize("loss", [0.5, 2])
def test_a_stress_test_of_several_periods_is_never_judged_by_the_rule_for_crises(cli, loss):
    scenario = system({"a": 1, "b": 5}, [("b", "a", 10)], {})
    scenario.periods = 3
    run = scenario.hit("a", amount=loss, at=1).run()
    assert "cris" not in " ".join(headlines(run.analysis))
    assert "no crisis" not in cli("crises").out
    assert run.crises().defaults.tolist() == ([2] if loss > 1 else [])


def test_the_terms_of_a_tree_are_explained_in_the_help_and_not_after_every_tree(cli, storm, capsys):
    assert "rescued" not in cli("trace", storm.path).out
    with pytest.raises(SystemExit):
        cli("trace", "--help")
    assert "decisive   a link in a tree" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("firms", "outcome"),
    [(1, "That brought down 1 bank."), (2, "The log shows nobody whom that brought down.")],
)
def test_the_summary_gives_the_toll_of_a_default_that_the_scenario_forced(firms, outcome):
    """The bank has 10, and loses 10 on firm-0. A second firm's interest of 1 saves it."""
    run = scripted([[CALM] * firms] * 2).fail("firm-0", at=0).run()
    assert f"The scenario made firm-0 fail. {outcome}" in headlines(run.analysis)

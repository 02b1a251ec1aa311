from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.kernel.interventions import Protect
from desim.models.exposures.methods import IN_DEFAULT
from desim.whatif import rescue_budget
from desim.whatif.baseline import trial
from tests.economies import by_hand, scripted, stormy
from tests.systems import random_system, system


def three_shocks():
    """Saving a costs 10.1 and spares two more. x costs 1.1, and y 2.1. b would cost 5.5."""
    equities = {"a": 1, "b": 5, "c": 5, "x": 1, "y": 1}
    loans = [("b", "a", 10), ("c", "a", 10)]
    return system(equities, loans, {"a": 11, "x": 2, "y": 3})


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(
    ("money", "rescued", "avoided", "cost"),
    [
        (1, "", 0, 0),
        (3, "x", 1, 1.1),
        (10.5, "bxy", 3, 8.7),
        (12, "ax", 4, 11.2),
        (99, "axy", 5, 13.3),
    ],
)
def test_the_most_defaults_are_avoided_and_of_equals_the_cheapest(
    cli, monkeypatch, exact, money, rescued, avoided, cost
):
    monkeypatch.setattr(rescue_budget, "MAX_CANDIDATES", 10 if exact else 0)
    three_shocks().run()
    best = cli("whatif", "--budget", money, "--json").json
    assert sorted(each["agent"].replace("c", "b") for each in best["rescues"]) == list(rescued)
    assert (len(best["avoided"]), best["new"], best["exact"]) == (avoided, [], exact)
    assert best["cost"] == approx(cost)
    assert ("Every set" if exact else "greedy") in " ".join(
        cli("whatif", "--budget", money).out.split()
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(list(IN_DEFAULT)), st.floats(0, 0.7))
def test_it_equals_a_search_of_all_sets_of_all_banks(seed, method, share):
    scenario = random_system(seed, 5, method)
    run, start = scenario.run(log="cascades"), scenario.simulation().snapshot()
    money, names = share * run.defaults().shortfall.sum(), [f"b{n}" for n in range(5)]
    outcomes = [
        trial(start, [Protect(name, at=0) for name in chosen], 1)
        for size in range(6)
        for chosen in combinations(names, size)
    ]
    left, cost = min((len(x.defaults), x.rescues) for x in outcomes if x.rescues <= money)
    best = desim.WhatIf(run).best_rescue(money)
    assert best.exact
    assert (len(best.avoided) - len(best.new), best.cost) == approx(
        (len(run.defaults()) - left, cost)
    )


def test_on_a_crisis_the_figures_are_those_of_a_replay_to_its_end():
    run = stormy(price_sd=0.15).shock_prices(-0.7, at=25, periods=2).run(log="cascades")
    crisis, best = run.crises().iloc[0], desim.WhatIf(run).best_rescue(100)
    again = desim.WhatIf(run)
    for each in best.rescues:
        again.rescue(each["agent"], at=each["period"], periods=crisis.end - each["period"] + 1)
    replay = again.compare(horizon=1)
    assert (best.avoided, best.new, best.cost) == (replay.avoided, replay.new, approx(replay.cost))
    assert 0 < best.cost <= 100
    assert desim.WhatIf(run).best_rescue(100, crisis.peak).rescues == best.rescues


def test_without_a_crisis_it_takes_the_largest_toll():
    with pytest.warns(UserWarning, match="no crisis"):
        best = desim.WhatIf(by_hand().run(), by_hand()).best_rescue(2)
    assert (best.rescues, len(best.avoided)) == ([{"agent": "firm-0", "period": 0}], 3)
    calm = scripted([[0.1]] * 2)
    with pytest.raises(desim.InputError, match="nothing to stop"):
        desim.WhatIf(calm.run(), calm).best_rescue(2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--budget -1", "budget must be"),
        ("--budget nan", "budget must be"),
        ("--budget 1 --rank", "or else"),
        ("--budget 1 --horizon 2", "--horizon goes with"),
        ("--budget 1 --crisis 3", "stress test has no period 3"),
        ("--rescue a@0 --crisis 0", "--crisis goes with --budget"),
    ],
)
def test_bad_input(cli, flags, words):
    three_shocks().run()
    assert cli("whatif", *flags.split()).refuses(words)


def test_a_period_outside_every_crisis_is_refused(cli):
    calm = desim.Scenario("accelerator", periods=5, firms=5, banks=2).run()
    result = cli("whatif", calm.path, "--budget", 1, "--crisis", 3)
    assert result.refuses("no crisis in period 3")

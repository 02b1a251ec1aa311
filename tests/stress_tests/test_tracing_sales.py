"""What desim says of the causes of a fire sale, put to replays."""

import pytest
from pytest import approx

import desim
from desim.models.exposures.methods import IN_DEFAULT
from tests.systems import EXAMPLE, case, random_test

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")


def said(run, agent):
    return " ".join(str(run.why(agent)).split())


def test_why_walks_through_a_price_to_the_seller_and_the_firm_that_ruined_it():
    options = case(EXAMPLE) | {"shock": None, "fail_sector": "property"}
    run = desim.stress(**options).run
    chain = run.why("Meadow").chain
    assert chain.agent.tolist() == ["Meadow", "Harbour", "Skyline Towers"]
    assert chain.channel.tolist()[:2] == ["markdown", "write_off"]
    assert "falls in the price of mortgage bonds" in chain.text[0]
    assert "the sales of banks in default: Harbour" in chain.text[0]
    assert "that it lost on write-offs and mark-to-market losses" in chain.text[1]
    assert not desim.stress(**options, channels="interbank").equity.defaulted.Meadow


def test_blame_passes_through_a_seller_that_survives():
    """S loses 9, and needs 991 − 36/0.05 = 271. H holds 400 units, and S sells 271 of its 300."""
    run = desim.stress(
        [("S", 1000, 955), ("H", 500, 475)],
        holdings=[("S", "gold", 300), ("H", "gold", 400)],
        assets=[("gold", 0, 4000)],
        loans=[("S", "mill", 20)],
        fail_firm="mill",
        sale_rounds=1,
    ).run
    assert run.why("H").chain.agent.tolist() == ["H", "mill"]
    assert (
        "Its mark-to-market losses of 26.2 came from falls in the price of gold. "
        "All of that is due to banks "
        "that sold to restore their leverage ratios: S (100%). When it sold, S had lost 9 on "
        "write-offs of its loans to mill."
    ) in said(run, "H")
    assert desim.WhatIf(run).rescue("mill", at=0).compare().avoided == ["mill", "H"]


@pytest.mark.parametrize(
    ("debt", "shock", "words"),
    [(955, {"S": 9}, "S had lost 9 in the shock"), (964, None, "S had lost nothing")],
)
def test_a_default_that_traces_to_no_other_is_an_induced_root(debt, shock, words):
    holdings = [("S", "gold", 300), ("H", "gold", 400)]
    options = {"holdings": holdings, "assets": [("gold", 0, 4000)], "sale_rounds": 1}
    run = desim.stress([("S", 1000, debt), ("H", 500, 475)], shock=shock, **options).run
    (row,) = run.defaults().itertuples()
    assert (row.agent, row.induced, row.depth) == ("H", True, 0)
    assert words in said(run, "H")
    assert "go back to no default" in said(run, "H")


def test_a_rescued_bank_still_sells_so_its_sales_are_no_toll(cli):
    run = desim.stress(**case("hand3"), price_impact=0.2, channels="fire_sales").run
    assert run.why("B").chain.agent.tolist() == ["B", "A"]
    assert desim.WhatIf(run).rescue("A", at=0).compare().avoided == ["A"]
    assert run.culprits().empty
    assert "the harm was shared" in cli("culprits", run.path).err


def test_a_victim_that_would_have_fallen_with_the_prices_is_in_no_toll(cli):
    """V sells at once, and loses 20 in all. Had it lived, it would have held on, and lost more."""
    run = desim.stress(
        [("X", 100, 50), ("V", 200, 205), ("Y", 1000, 955)],
        [("V", "X", 40)],
        {"X": 50},
        holdings=[("V", "gold", 150), ("Y", "gold", 900)],
        assets=[("gold", 0, 2000)],
        method="furfine",
        fail="Y",
    ).run
    assert run.why("V").chain.agent.tolist() == ["V", "X"]
    assert "V" not in desim.WhatIf(run).rescue("X", at=0).compare().avoided
    assert run.culprits().empty
    assert "The log names no culprit. Prices fell" in cli("culprits", run.path).err


def test_replays_spare_the_victims_under_every_method():
    checks = [
        desim.WhatIf(random_test(seed, 30, method=method, **options).run).check(3)
        for seed, method in enumerate(IN_DEFAULT)
        for options in ({"price_impact": 0.005, "default_ratio": x} for x in (0, 0.03))
    ]
    named, spared = (sum(x[column].sum() for x in checks) for column in ("toll", "spared"))
    assert spared == named > 15


def test_whoever_would_have_survived_without_its_losses_does():
    test = random_test(1, 30, default_ratio=0.03, fail_sector=(), price_impact=0.02)
    claimed = {
        x
        for x in test.run.defaults().agent
        if "would have survived" in test.run.why(x).chain.text[0]
    }
    alone = desim.WhatIf(test.run).set(channels="fire_sales", price_impact=0).compare()
    assert len(claimed) > 10
    assert claimed == set(alone.avoided)


def test_the_shares_of_all_origins_add_up_through_the_prices():
    run = desim.stress(**case("together10"), price_impact=0.02, fail_sector="property").run
    graph = run.cause_graph()
    for bank in "BDEFGHJ":
        assert sum(x for *_, x in graph.in_edges(bank, data="share")) == approx(1)
        assert set(run.blame(bank).agent) <= {"A", "towers", "estates"}

"""Fire sales and loans to firms: reference answers, cases by hand, and invariants."""

import itertools
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import desim
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.models.exposures import Parameters
from desim.models.exposures.methods import IN_DEFAULT
from desim.models.exposures.result_tables import LOSSES
from desim.running.scripts import find_scenario
from desim.stress_tests.array_solver import ArraySolver
from tests.checks import assert_same_books, shared
from tests.economies import records
from tests.systems import CASES, case, case_flags, random_tables, random_test

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")

SETTINGS = st.fixed_dictionaries(
    {
        "method": st.sampled_from(list(IN_DEFAULT)),
        "channels": st.sampled_from(["both", "both", "interbank", "fire_sales"]),
        "default_ratio": st.sampled_from([0, 0.03]),
        "sale_ratio": st.sampled_from([0.04, 0.05]),
        "price_impact": st.sampled_from([0, 0.005, 0.03]),
        "sale_rounds": st.sampled_from([None, None, 0, 2]),
        "fall": st.sampled_from([None, {"a1": 0.1}]),
        "fail": st.sampled_from([[], ["b3"]]),
    }
)


def solved(test, failing=()):
    solver = ArraySolver(Parameters.build(test.run.parameters))
    return solver.solve(solver.seats_of(failing))


@pytest.mark.parametrize("name", ["hand3", "together10", "eba48"])
def test_it_matches_the_reference_answers(name):
    folder = shared("cases", name) if name == "eba48" else CASES / name
    answers, prices = (
        pd.read_csv(folder / f"expected{x}.csv", index_col=[0, 1]) for x in ("", "_assets")
    )
    for run, row in pd.read_csv(folder / "runs.csv", index_col="run", dtype=str).iterrows():
        options = dict(row.dropna())
        if "fall" in options:
            options["fall"] = dict([options["fall"].split("=")])
        test = desim.stress(
            **case(folder), **options, log="cascades" if "parent" in answers else "none"
        )
        found, expected = test.equity, answers.loc[run]
        if "parent" in expected:
            found = found.join(test.run.defaults().set_index("agent")[["parent", "share"]])
        margin = 1e-6 + 1e-9 * pd.read_csv(folder / "banks.csv", index_col="bank").external_assets
        for column in expected:
            ours, theirs = found[column], expected[column]
            if column in ("defaulted", "cause", "sale_round", "parent"):
                assert ours.dropna().to_dict() == theirs.dropna().to_dict(), (run, column)
            elif column == "share":
                assert ours.dropna().to_dict() == approx(theirs.dropna().to_dict(), abs=1e-6), run
            else:
                assert ((ours - theirs).abs() <= margin).all(), (run, column)
        assert test.prices.price.to_dict() == approx(prices.loc[run].price.to_dict(), abs=1e-6)
        assert test.prices.sold.to_dict() == approx(prices.loc[run].sold.to_dict(), rel=1e-9)
        assert (np.abs(solved(test).equity - expected.equity) <= margin).all(), run


@given(st.integers(0, 999), SETTINGS)
def test_the_books_balance_the_losses_add_up_and_the_arrays_agree(seed, options):
    test = random_test(seed, 8, **options)
    banks = test.equity
    assert test.run.verify(), test.run.verify()
    assert list(banks[list(LOSSES)].sum(axis=1)) == approx(list(banks.equity_before - banks.equity))
    assert banks.markdowns_caused.sum() == approx(banks.markdowns.sum())
    assert banks.sold.sum() == approx(test.prices.sold.sum())
    arrays = solved(test, options["fail"])
    for column, figures in {"equity": arrays.equity, **arrays.losses}.items():
        assert list(figures) == approx(list(banks[column]), abs=1e-6), column
    assert list(arrays.defaulted) == list(banks.defaulted)
    assert list(arrays.by_contagion) == list(banks.cause == "contagion")
    assert arrays.cut_short == test.to_dict()["cut_short"]


@settings(max_examples=12)
@given(st.integers(0, 999), SETTINGS)
def test_the_order_of_rows_changes_nothing(seed, options):
    tables, shuffle = random_tables(seed, 8), random.Random(seed).sample
    shuffled = {name: shuffle(rows, len(rows)) for name, rows in tables.items() if name != "banks"}
    shuffled["banks"] = pd.DataFrame(tables["banks"]).sample(frac=1, random_state=seed)
    options |= {"shock": "3%", "fail_sector": tables["loans"][0][3], "log": "cascades"}
    one, other = (desim.stress(**x, **options) for x in (tables, shuffled))
    for a, b in ((one.equity, other.equity), (one.prices, other.prices)):
        pd.testing.assert_frame_equal(a, b, check_like=True, atol=1e-6)
    tolls = [{x.agent: set(x.victims) for x in t.run.culprits().itertuples()} for t in (one, other)]
    assert tolls[0] == tolls[1]


def test_the_log_grows_with_holdings_and_rounds_and_not_with_pairs_of_banks():
    test = desim.stress(**random_tables(0, 200, links=0), shock="3%", price_impact=0.02)
    events, facts = test.run.events(["sale", "price_fall", "markdown"]), test.to_dict()
    assert (events.event == "sale").sum() > 200
    assert events.causes.map(len).sum() <= 3 * (200 * 3) * facts["clearings"]


def test_three_banks_by_hand():
    """A sells at 0.9. B loses 6.25 and 10, and sells at 0.81. C repays, and sells at 0.729."""
    run = desim.stress(**case("hand3"), price_impact=0.1).run
    assert run.events("price_fall").price.tolist() == approx([0.9, 0.81, 0.729])
    sales, paydowns = run.events("sale").set_index("sender"), run.events("paydown")
    assert sales.amount.to_dict() == approx({"A": 100, "B": 90, "C": 81})
    assert (paydowns.sender.tolist(), paydowns.amount.tolist()) == (["C"], [3917])
    assert [x["amount"] for x in sales.causes["C"]] == approx([180, 162])


def test_a_stated_depth_and_a_loans_own_lgd_replace_the_parameters():
    banks = [("A", 100, 90), ("B", 100, 50)]
    loans = [("A", "mill", 20, "", 0.6), ("B", "mill", 10, "", None), ("B", "shop", 10, "", 1)]
    test = desim.stress(
        banks,
        holdings=[("A", "gold", 40), ("B", "gold", 10)],
        assets=[("gold", "10%", 400)],
        loans=loans,
        fail_firm="mill",
        lgd=0.3,
    )
    assert (list(test.equity.write_offs), list(test.equity.shock)) == (
        approx([12, 3]),
        approx([4, 1]),
    )
    assert test.prices.price.gold == approx(0.9 * np.exp(-0.1))
    assert test.run.defaults().set_index("agent").induced.to_dict() == {"mill": False, "A": True}


def test_a_forced_failure_takes_the_book_that_is_left_and_leaves_cash_and_holdings():
    banks = {"bank": ["A"], "total_assets": [100], "equity": [10], "cash": [5]}
    tables = {"holdings": [("A", "gold", 30)], "loans": [("A", "mill", 20)], "price_impact": 0}
    row = desim.stress(banks, **tables, shock="2%", fail="A", fail_firm="mill").equity.loc["A"]
    assert (row.shock, row.write_offs, row.equity) == approx((56, 9, -55))


def test_a_limit_on_clearings_is_reported_only_where_it_binds(cli):
    command = [*case_flags("hand3"), "--set", "price_impact=0.1", "--set"]
    assert "CUT SHORT" in cli(*command, "sale_rounds=2").out
    assert "CUT SHORT" not in cli(*command, "sale_rounds=3").out
    assert "have not settled" in cli(*command, "most_rounds=6").err


def test_the_default_ratio_decides_the_shortfall_and_who_was_insolvent_before():
    test = desim.stress(
        [("A", 100, 98), ("B", 100, 90)], [("B", "A", 0)], {"B": 8}, default_ratio=0.03
    )
    assert test.equity.cause.tolist() == ["insolvent before", "shock"]
    assert test.run.defaults().shortfall.tolist() == approx([1 / 0.97, 0.76 / 0.97])
    assert desim.WhatIf(test.run).rescue("B", at=0).compare().avoided == ["B"]


def test_each_uses_every_channel():
    options = case("together10") | {"price_impact": 0.02, "shock": None, "fail_firm": "mill"}
    before, ranking = desim.stress(**options).equity, desim.stress(**options, each=True).ranking
    for bank, row in ranking.iterrows():
        after, others = desim.stress(**options, fail=bank, log="none").equity, before.drop(bank)
        assert row.loss == approx((others.equity - after.drop(bank).equity).sum())
        assert row.defaults == (after.drop(bank).defaulted & ~others.defaulted).sum()
    assert ranking.defaults.max() > 3


def test_the_debugger_steps_through_it_and_back():
    run = desim.stress(**case("together10"), price_impact=0.02, fail_sector="property").run
    scenario = find_scenario(str(run.path))
    unbroken, simulation = records(scenario.simulation()), scenario.simulation()
    stop = int(run.events("markdown").id.iloc[12])
    next(itertools.islice(simulation, stop, None))
    assert_same_books(run.state(event=stop), simulation)
    debugger = Commands(timeline := Timeline(scenario))
    for line in ("break price_fall", "continue", "continue", "show A", "show towers", "back 30"):
        debugger.execute(line)
    position = timeline.position
    assert 0 < position < stop
    assert records(timeline.simulation) == unbroken[position:]


def test_what_ifs_rescue_firms_and_change_the_market():
    run = desim.stress(**case("together10"), price_impact=0.02, fail_sector="property").run
    for change, options in (
        (lambda x: x.rescue("towers", at=0), {"price_impact": 0.02, "fail_firm": "estates"}),
        (
            lambda x: x.set(lgd=0.1, price_impact=0),
            {"price_impact": 0, "lgd": 0.1, "fail_sector": "property"},
        ),
    ):
        result = change(desim.WhatIf(run)).compare()
        other = desim.stress(**case("together10"), **options)
        assert set(result.changed.defaults) == set(other.run.defaults().agent)
        assert result.changed.losses == approx(other.equity[list(LOSSES)[1:]].sum().sum())
    best = desim.WhatIf(run).best_rescue(300)
    assert best.cost <= 300
    assert len(best.avoided) > len(best.rescues)


def test_the_clean_copies_give_the_same_test_again():
    first = desim.stress(**case("together10"), fall={"mortgage": "5%"}, fail_firm="mill", out="a")
    again = desim.stress(**case(Path("a").resolve()), fail_firm="mill")
    pd.testing.assert_frame_equal(first.equity, again.equity)
    assert pd.read_csv("a/prices.csv").columns.tolist() == ["asset", "price", "sold"]


def test_the_terminal_says_what_is_lost_though_nobody_fails(cli):
    out = " ".join(cli(*case_flags("together10")[:-2], "--shock", "1%").out.split())
    assert "The banks lose 108, or 13.0% of their equity of 827." in out
    assert "B 101 83 17.8% 5.3% 4.4% shock" in out

"""The table of a default's arithmetic, against sums done by hand and against the live agents."""

import shutil
from itertools import islice

import pytest
from pytest import approx

from desim.tracing.default_arithmetic import arithmetic_from_events
from tests.economies import SMALL, by_hand, scripted
from tests.systems import system


def table(run, agent):
    return {row["item"]: row["amount"] for row in run.why(agent).to_dict()["arithmetic"]}


def test_a_firm_with_equity_left_is_short_of_the_interest_that_is_due():
    assert table(by_hand().run(), "firm-1") == approx(
        {
            "equity at the start of period 1": 10,
            "sales": -8.5,
            "equity at its default": 1.5,
            "interest due on a debt of 10 (1 of it interest surcharges)": 2,
            "shortfall": 0.5,
        }
    )


def test_why_prints_a_banks_gains_and_losses_below_its_first_paragraph(cli):
    by_hand().run()
    assert cli("why", "bank-0").out.split("\n\n")[1].splitlines() == [
        "  equity at the start of period 1     2",
        "    interest received              +2.4",
        "    write-off on firm-1             -10",
        "  equity at its default            -5.6",
        "  shortfall                         5.6",
    ]


def test_an_agent_that_fails_in_its_first_period_opens_with_what_its_owners_put_in():
    assert table(by_hand().run(), "firm-0")["equity at the start of period 0"] == 10


def test_many_write_offs_are_added_up_beyond_the_largest():
    lines = table(scripted([[-0.5] * 7]).run(), "bank-0")
    write_offs = {item: amount for item, amount in lines.items() if "write-off" in item}
    assert list(write_offs.values()) == approx([-10, -10, -10, -10, -30])
    assert list(write_offs)[-1] == "write-offs on 3 others"


def test_a_bank_that_must_keep_some_equity_fails_with_equity_left():
    """It has assets of 1,000 and loses 30. On debts of 950, an equity of 3% is 950 × 3/97."""
    run = system({"a": 50}, [], {"a": 30}, default_ratio=0.03).run()
    assert list(table(run, "a").items())[1:] == [
        ("shock", -30),
        ("equity at its default", 20),
        ("equity needed to pass the test", approx(950 * 3 / 97)),
        ("shortfall", approx(950 * 3 / 97 - 20)),
    ]


def test_without_a_journal_there_is_no_table():
    explanation = by_hand().run(log="cascades").why("bank-0")
    assert explanation.to_dict()["arithmetic"] == []
    assert "equity at" not in str(explanation)


@pytest.mark.parametrize("model", SMALL)
def test_every_table_agrees_with_the_live_agent_from_the_journal_and_from_events(model):
    run, simulation = SMALL[model]().run(), SMALL[model]().simulation()
    analysis, economy = run.analysis, simulation.economy
    tables = analysis.arithmetic_of(list(analysis.forest.failures.values()))
    defaults = (event for event in simulation if event.kind == "default")
    assert tables
    for number, default in enumerate(islice(defaults, 60)):
        agent, arithmetic = economy.agents[default.sender], tables[default.sender]
        amounts = {line.item: line.amount for line in arithmetic.lines}
        gains = [line.amount for line in arithmetic.lines if line.is_change]
        assert arithmetic.lines[0].amount + sum(gains) == approx(agent.net_worth, abs=1e-6)
        assert arithmetic.lines[-1].amount == default.shortfall
        if model == "interbank" and default.role == "firm":
            assert amounts["cash needed"] == approx(agent.due)
        elif model == "interbank":
            assert amounts["cash"] == approx(agent.account.cash, abs=1e-6)
        elif default.role == "bank" or model == "regions":
            assert arithmetic.lines[-2].item == "equity at its default"  # nothing else was due
        elif model == "accelerator":
            assert arithmetic.lines[-2].item.startswith("interest due")
        if number < 4:
            live = arithmetic_from_events(
                analysis.forest,
                analysis.forest.default_of(agent.name),
                model,
                economy.post.today.in_order(),
                agent.net_worth,
                agent.account.cash,
            )
            assert {line.item: line.amount for line in live.lines} == approx(amounts, abs=1e-6)


def test_why_still_gives_the_causes_if_the_journal_has_been_deleted(cli):
    shutil.rmtree(by_hand().run().path / "journal")
    result = cli("why", "bank-0")
    assert result.out.startswith("bank-0 defaulted in period 1")
    assert "the arithmetic of defaults is left out" in result.err

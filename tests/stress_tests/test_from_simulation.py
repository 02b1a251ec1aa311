"""Stress tests on the banks and loans of a simulated economy."""

import pytest
from pytest import approx

import desim
from tests.economies import SMALL, by_hand


def test_a_period_of_a_simulation_is_tested_by_hand(cli):
    """In period 0 the bank has an equity of 10, and has lent 10 to each of three firms."""
    run = by_hand().run("economy")
    test = desim.stress(run, at=0, fail_firm=["firm-1", "firm-2"], lgd=1)
    assert test.equity[["equity_before", "equity"]].values.tolist() == [approx([10, -10])]
    result = cli("stress", "--run", "economy", "--at", 0, "--shock", "10%", "--json").json
    assert result["banks"][0]["equity"] == approx(10 - 3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", [name for name in SMALL if name != "exposures"])
def test_the_banks_have_the_equity_and_the_loans_of_that_moment(model):
    run = SMALL[model]().run()
    period = len(run.series) * 2 // 3
    graph, test = run.network(period), desim.stress(run, at=period, shock="0%")
    banks = {x: node["equity"] for x, node in graph.nodes.items() if node["role"] == "bank"}
    assert test.equity.equity_before.to_dict() == approx(banks)
    loans = [x[2] for table in ("loans", "exposures") for x in test.run.parameters[table]]
    assert sum(loans) == approx(sum(graph.nodes[bank]["lent"] for bank in banks))
    assert any("runs out of cash" in x for x in test.notices) == (model == "interbank")
    assert not test.estimated


def test_books_that_do_not_fit_are_refused(cli):
    by_hand().run("economy")
    desim.Scenario("exposures").run("test")
    command = ("stress", "--shock", "1%", "--run")
    assert cli(*command, "economy", "--at", 0.95).refuses("no bank has a loan")
    assert cli(*command, "test").refuses("is a stress test already")
    assert cli(*command, "economy", "--estimate", "entropy").refuses("its own loans")

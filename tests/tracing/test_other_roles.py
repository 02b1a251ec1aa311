"""Tracing with agents that are neither firms nor banks."""

import pytest
from pytest import approx

import desim
from desim.tracing.network import structure
from tests.kernel.test_added_agents import VILLAGE, insured


@pytest.fixture(scope="module")
def dry(tmp_path_factory):
    """`by_hand` with an insurer of 5, which collects 0.012 and pays the bank's 5.612."""
    return insured(equity=5.0).run(tmp_path_factory.mktemp("dry"))


def test_an_insurer_is_counted_among_the_victims_and_in_the_cascade(dry):
    assert dry.tree(culprit="firm-0").startswith("firm-0 brought down 1 firm, 1 bank and 1 insurer")
    assert ": 2 firms, 1 bank and 1 insurer in periods 0 to 1" in dry.tree()
    assert dry.cascades()[["size", "firms", "banks"]].values.tolist() == [[4, 2, 1]]
    assert dry.trace().nodes["insurer-0"]["role"] == "insurer"


def test_why_names_the_insurers_own_kinds_of_event(dry):
    explanation = dry.why("insurer-0")
    assert "that it lost on payouts in period 1" in explanation.chain.text[0]
    lines = {row["item"]: row["amount"] for row in explanation.to_dict()["arithmetic"]}
    assert list(lines.values()) == approx([5.01, 0.00199, -5.61199, -0.6, 0.6])
    assert list(lines)[1:3] == ["premium", "payout"]


def test_the_insurer_is_in_the_panel_and_in_the_network(dry):
    assert dry.panel(role="insurer").equity.tolist() == approx([5.01, -0.6])
    assert dry.network(0).nodes["insurer-0"]["equity"] == approx(5.01)
    with pytest.raises(desim.InputError, match="Did you mean 'insurer'"):
        dry.panel(role="insurers")


def test_every_command_works_on_a_model_without_firms_or_banks(cli, capsys):
    desim.Scenario(VILLAGE).fail("household-1", at=1).main([])
    assert "1 household defaulted." in capsys.readouterr().out
    assert "The scenario made it fail" in cli("why", "household-1").out
    assert "household-1.1" in cli("state").out
    assert "1 household in period 1" in cli("trace").out
    for command in ("verify", "crises", "culprits", "cascades", "state --format graphml"):
        assert cli(*command.split()).status == 0
    assert structure(desim.Run().analysis).links.tolist() == [0] * 4

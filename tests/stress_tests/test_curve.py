"""Curves over the size of a shock, and the reverse stress test."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import desim
from desim.models.exposures.result_tables import LOSSES
from desim.stress_tests.percent_arguments import read_shares
from tests.systems import EXAMPLE, case, case_flags, random_tables

pytestmark = pytest.mark.filterwarnings("ignore::desim.inputs.notices.Notice")


@pytest.mark.parametrize(
    ("text", "percents"),
    [
        ("1%:10%", range(1, 11)),
        ("0:1%", np.arange(11) / 10),
        ("0%:50%", range(0, 51, 5)),
        ("1,5%:2,2%:0,5%", [1.5, 2, 2.2]),
    ],
)
def test_a_range_has_round_steps_and_both_its_ends(text, percents):
    assert read_shares(text) == approx([x / 100 for x in percents])


@pytest.mark.parametrize(
    ("shock", "words"),
    [
        ("10%:1%", "as in 1%:10%"),
        ("1:10", "as in 1%:10%"),
        ("1%:10%:0%", "as in 1%:10%"),
        ("1%:", "0% to 100%"),
        ("nan%", "0% to 100%"),
        ("0%:10%:0.001%", "larger step"),
        ("1%:60%", "Meadow cannot lose so much"),
    ],
)
def test_bad_ranges(cli, shock, words):
    assert cli(*case_flags(EXAMPLE)[:-1], shock).refuses(words)


def test_every_point_is_what_a_run_with_events_gives():
    test = desim.stress(**case(EXAMPLE) | {"shock": "0%:6%:2%"}, fail_firm="Dockside Homes")
    for share, row in test.curve.iterrows():
        again = test.at(f"{share:.0%}")
        banks = again.equity
        assert (row.defaults, row.by_contagion) == (
            banks.defaulted.sum(),
            sum(banks.cause == "contagion"),
        )
        assert list(row[list(LOSSES)]) == approx(list(banks[list(LOSSES)].sum()))
        alone = desim.WhatIf(again.run).set(channels="interbank").compare().changed.defaults
        assert row.defaults_interbank_only == len(alone) - 1  # the firm
    assert test.curve.defaults.nunique() > 2
    assert pd.read_csv(test.run.path / "curve.csv").defaults.tolist() == list(test.curve.defaults)


def test_the_reverse_test_by_hand_finds_even_a_narrow_window():
    """A fails at 5%. B would fail alone at 8.003%, and loses 0.002 on A, which is 0.002% more."""
    banks, links = [("A", 100, 94.998), ("B", 100, 91.999)], [("B", "A", 0.002)]
    found = desim.stress(banks, links, "1%:2%", method="furfine").reverse
    assert found.shock_share.to_dict() == approx({"default": 0.05, "contagion": 0.08001})
    assert found.bank.tolist() == ["A", "B"]
    safe = desim.stress(banks, links, "1%:2%", method="furfine", recovery=1)
    assert "No shock was found, up to 100.0%, that fails a bank by contagion." in str(safe)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_at_each_threshold_has_the_default_and_one_just_below_has_none(seed):
    test = desim.stress(**random_tables(seed, 10), shock="1%:5%", price_impact=0.002, log="none")
    for first, row in test.reverse.iterrows():
        causes = ["contagion"] if first == "contagion" else ["contagion", "shock"]
        for shock in (row.rounded_up, f"{row.shock_share * 100!r}%"):
            assert test.at(shock).equity.cause[row.bank] in causes
        assert not test.at(f"{row.shock_share * 100 - 1e-5}%").equity.cause.isin(causes).any()


def test_the_command_that_it_suggests_runs_the_first_contagion(cli):
    out = cli(*case_flags(EXAMPLE)[:-1], "1%:10%", "--out", "curve").out
    assert "The first bank to fail by contagion is" in out
    (command,) = [line.split() for line in out.splitlines() if line.startswith("  desim run")]
    assert cli(*command[1:], "--json").json["induced_defaults"] > 0


SLOW_TO_SETTLE = [("A", 100, 95), ("B", 100, 93)], [("A", "B", 10), ("B", "A", 10)]


@pytest.mark.parametrize("most_rounds", [20_000, 50])
def test_losses_that_circle_for_ever_at_the_threshold_do_not_cost_the_curve(most_rounds):
    """A fails at 5%, and B at 6%. Just above that, each round takes only a little from both."""
    options = {"method": "eisenberg_noe_senior", "most_rounds": most_rounds}
    test = desim.stress(*SLOW_TO_SETTLE, "1%:3%", **options)
    assert test.curve.defaults.tolist() == [0] * 11
    assert test.reverse.shock_share.to_dict() == approx({"default": 0.05, "contagion": 0.06})
    assert "The first bank to fail is A, at 5%." in str(test)


def test_a_reverse_test_that_cannot_decide_says_so_and_keeps_the_curve():
    """From 5% on, A's losses need a second round to reach B, and the test allows only one."""
    test = desim.stress(*SLOW_TO_SETTLE, "1%:3%", most_rounds=1)
    assert len(pd.read_csv(test.run.path / "curve.csv")) == 11
    assert test.reverse.undecided_at.contagion == approx(0.05, abs=0.01)
    assert "the search is undecided" in " ".join(str(test).split())


def test_a_stress_folder_is_swept_from_the_command_line(cli):
    assert cli(*case_flags("hand3"), "--out", "test").status == 0
    vary = ["--vary", "price_impact=0,0.1", "--seeds", "1", "--workers", "1"]
    assert cli("sweep", "test", *vary, "--out", "swept").status == 0
    runs = desim.Sweep("swept").runs
    assert runs.bank_defaults.tolist() == [1, 2]
    assert runs.markdowns.tolist() == approx([0, 503.25])
    assert cli("sweep", ".", *vary).status == 2

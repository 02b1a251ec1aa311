from pathlib import Path

import pytest
from pytest import approx

import desim
from desim.models import accelerator
from tests.economies import scripted, stormy


def chain():
    """firm-0 brings down firm-1, which brings down firm-2. firm-3 fails by itself.

    Banks are rich enough to bear it all, and no firm's net worth moves unless said here.
    Period 0. firm-0 ends at 10 - 10 - 1 = -1. The bad-debt ratio is 1/4.
    Period 1. The rate is 10% + 0.3/4. firm-1 ends at 10 - 8.5 - 1.75 = -0.25; surcharge 0.75.
              firm-2 and firm-3 sell at 0.0875, and break even. The ratio is 10/32.
    Period 2. The rate is 10% + 9.375%. firm-2 ends at 10 - 8.2 - 1.9375 = -0.1375.
              firm-3 ends at 10 - 20 - 1.9375, far beyond any surcharge.
    """
    prices = [[-0.5, 0.05, 0.05, 0.05], [0.3, -0.425, 0.0875, 0.0875], [0.3, 0.3, -0.41, -1.0]]
    return scripted(prices, window=1).rescue("bank-0", at=0, periods=3)


@pytest.mark.parametrize(
    ("agent", "at", "avoided", "cost"),
    [
        ("firm-0", 0, ["firm-0", "firm-1", "firm-2"], 2),
        ("firm-1", 1, ["firm-1", "firm-2"], 1.25),
        ("firm-2", 2, ["firm-2"], 1.1375),
    ],
)
def test_rescuing_a_member_of_a_chain_removes_exactly_its_descendants(agent, at, avoided, cost):
    run = chain().run()
    assert list(run.trace().edges) == [("firm-0", "firm-1"), ("firm-1", "firm-2")]
    result = desim.WhatIf(run, chain()).rescue(agent, at=at).compare(out="other")
    assert (result.avoided, result.new) == (avoided, [])
    # Spared the surcharge of period 1, firm-3 has 0.75 more, and so fails owing 0.75 more.
    assert result.loss_change == approx(-10 * len(avoided) + (0.75 if at == 0 else 0))
    other = desim.Run("other")
    assert other.events("rescue", agent).amount.tolist() == approx([cost])
    assert result.cost == approx(
        other.events("rescue").amount.sum() - run.events("rescue").amount.sum()
    )
    assert result.output_change == approx((other.series.output - run.series.output).sum())


def test_rescues_are_ranked_by_net_defaults_avoided_per_unit_of_cost():
    storm = stormy(price_sd=0.15, periods=150).run()
    ranking = desim.WhatIf(storm).rank(most=4)
    assert len(ranking) == 4
    assert ranking.per_cost.is_monotonic_decreasing
    for row in ranking.itertuples():
        alone = desim.WhatIf(storm).rescue(row.agent, at=row.period).compare()
        assert row.agent in set(storm.trace())
        assert row.per_cost == approx((len(alone.avoided) - len(alone.new)) / alone.cost)


@pytest.mark.parametrize(
    "flag", ["--fail=largest lender@20", "--rescue=bank-0.*@20", "--set=markup=0.1@20"]
)
def test_a_what_if_has_the_originals_events_up_to_its_intervention(cli, storm, flag):
    result = cli("whatif", storm.path, flag, "--out", "other", "--json").json
    other = desim.Run("other")
    assert (result["start"], result["horizon"], len(other.series)) == (20, 4, 40)
    assert other.events(end=19).equals(storm.events(end=19))
    assert not other.events(end=20).equals(storm.events(end=20))
    assert list(result["what_if"]["defaults"]) == list(
        other.events("default", start=20, end=23).sender
    )
    assert other.verify()


@pytest.mark.parametrize("flag", ["--rescue=firm-1@0", "--set=markup=0.02@5"])
def test_an_intervention_that_changes_nothing_leaves_the_series_as_it_was(cli, storm, flag):
    result = cli("whatif", storm.path, flag, "--out", "other", "--json").json
    assert [result[x] for x in ("avoided", "new", "cost", "output_change")] == [[], [], 0, 0]
    assert Path("other/series.csv").read_bytes() == (storm.path / "series.csv").read_bytes()


def test_a_bank_is_rescued_like_a_firm(cli, storm):
    bank = storm.defaults().query("role == 'bank'").iloc[0]
    result = cli(
        "whatif", storm.path, "--rescue", f"{bank.agent}@{bank.period}", "--horizon", 1, "--json"
    ).json
    assert result["avoided"] == [bank.agent]
    assert result["cost"] > bank.shortfall


def test_the_report_states_its_horizon_and_warns_of_a_long_one(cli, storm):
    command = ["whatif", storm.path, "--fail", "largest borrower@30"]
    assert "4 periods (periods 30 to 33)" in cli(*command).out
    assert "by chance" not in cli(*command).out
    long = cli(*command, "--horizon", 99).out
    assert "10 periods (periods 30 to 39)" in long
    assert "by chance" in long


def test_a_what_if_on_changed_code_is_refused(cli, storm, monkeypatch):
    monkeypatch.setattr(accelerator.Firm, "produce", lambda *_: 1.0)
    result = cli("whatif", storm.path, "--fail", "firm-0.*@3")
    assert (result.status, "first differs" in result.err) == (1, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "give --rescue"),
        ("--rank --fail firm-0@1", "or else"),
        ("--rescue firm-0", "@120"),
        ("--rescue frim-0@1", "unknown agent"),
        ("--fail firm-0@40", "ends after period 39"),
        ("--set firms=3@1", "cannot change"),
        ("--cascade 1 --rank", "no cascade 1"),
        ("--fail firm-0@1 --out RUN", "already holds"),
    ],
)
def test_bad_input(cli, storm, flags, words):
    flags = [storm.path if x == "RUN" else x for x in flags.split()]
    assert cli("whatif", storm.path, *flags).refuses(words)


def test_the_horizon_runs_on_from_the_end_of_a_long_rescue(cli, storm):
    result = cli(
        "whatif", storm.path, "--rescue", "bank-0.*@2", "--for", 30, "--out", "other", "--json"
    ).json
    assert result["end"] == 34
    assert result["cost"] == approx(desim.Run("other").events("rescue").amount.sum())


def test_an_intervention_of_the_original_is_skipped_if_its_agent_is_gone():
    scenario = scripted([[0.05]] * 4, bank_cost=0).fail("firm-0", at=2)
    with pytest.warns(UserWarning, match="nobody to fail firm-0 in period 2"):
        result = desim.WhatIf(scenario.run(), scenario).fail("firm-0", at=1).compare(out="other")
    assert (result.changed.defaults["firm-0"], desim.Run("other").status) == (1, "complete")


def test_other_classes_are_refused_since_the_comparison_would_not_use_them():
    class Stingy(accelerator.Bank):
        def ration(self, request):
            return 0.0

    run = desim.Scenario("accelerator", periods=2, firms=4, banks=1).run()
    with pytest.raises(desim.InputError, match="keeps the classes of its run"):
        desim.WhatIf(run).use(Stingy).rescue("firm-0", at=0).compare(out="other")
    assert not Path("other").exists()


def test_a_search_says_that_it_leaves_out_the_users_own_interventions():
    what_if = desim.WhatIf(desim.Scenario("exposures").run()).rescue("B", at=0)
    for search in (what_if.rank, what_if.check, lambda: what_if.best_rescue(25)):
        with pytest.warns(UserWarning, match="without your changes"):
            search()


def test_a_default_that_only_comes_later_is_put_off_and_not_avoided():
    scenario = scripted([[-5], [-5], [0.1]])
    result = desim.WhatIf(scenario.run(), scenario).rescue("firm-0", at=0).compare(horizon=2)
    assert result.defaults.loc["firm-0"].tolist() == [0, 1]
    assert "firm-0" not in result.avoided
    assert "put off   1: firm-0" in str(result)

"""Balance sheets rebuilt from the journal, against the live ledger and sums done by hand."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import desim
from desim.log import writer
from tests.checks import assert_same_books
from tests.economies import by_hand

SETTINGS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 2**32 - 1),
        "firms": st.integers(1, 12),
        "banks": st.integers(1, 4),
        "price_sd": st.floats(0, 1),
        "risk_sensitivity": st.floats(0, 1),
        "leverage_step": st.floats(0, 1),
        "rate_rule": st.sampled_from(["cost_plus", "net_worth"]),
        "loss_rule": st.sampled_from(["full", "shortfall"]),
        "new_firm_every": st.integers(0, 3),
        "new_bank_every": st.integers(0, 3),
    }
)


@given(settings=SETTINGS, share=st.floats(0, 1))
def test_the_books_rebuilt_from_the_journal_equal_the_live_ones(monkeypatch, settings, share):
    monkeypatch.setattr(writer, "SEGMENT_EVENTS", 100)
    scenario = desim.Scenario("accelerator", periods=10, **settings)
    scenario.fail("firm-0.*", at=3).rescue("bank-0.*", at=2, periods=5).hit(
        "bank-0.*", at=4, share=0.5
    )
    run = scenario.run()
    assert run.verify(), run.verify()

    simulation, stop = scenario.simulation(), int(share * (run.summary()["events"] - 1))
    next(itertools.islice(simulation, stop, None))
    assert_same_books(run.state(event=stop), simulation)
    assert_same_books(run.state(), simulation.run())


def test_who_owes_whom_in_the_middle_of_a_period():
    books = by_hand().run().state(at=1.35)
    assert books.loans.values.tolist() == [
        ["bank-0", "firm-1", 10],
        ["bank-0", "firm-2", 10],
        ["bank-0", "firm-0.0", 2],
    ]
    assert books.balance_sheets.loc["bank-0"].tolist() == ["bank", 2, -20, 22, 0]


def test_at_time_zero_everyone_has_just_their_endowment():
    with pytest.warns(UserWarning, match="nobody owes"):
        books = by_hand().run().state(at=0)
    assert books.balance_sheets.equity.tolist() == [10, 10, 10, 10, -40]
    assert books.loans.empty


def test_the_books_need_no_file_but_the_journal_and_the_manifest(storm, storm_copy):
    (storm_copy.path / "events.jsonl").unlink()
    (storm_copy.path / "series.csv").unlink()
    assert storm_copy.state(at=9.5).loans.equals(storm.state(at=9.5).loans)


@pytest.mark.parametrize("when", [{"at": -1}, {"at": 41}, {"at": float("nan")}, {"event": 10**6}])
def test_a_moment_outside_the_run_is_refused(storm, when):
    with pytest.raises(desim.InputError, match="this run"):
        storm.state(**when)


def test_equity_without_a_log_asks_for_the_level_that_has_it():
    with pytest.raises(desim.InputError, match="Run it again with --log full"):
        by_hand().run(log="none").equity("firm-0")

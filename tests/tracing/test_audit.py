"""`desim verify` on folders that have been damaged, and on agents that cheat."""

import json

import pandas as pd
import pytest

import desim
from desim.kernel.events import Repayment
from desim.models import accelerator
from tests.economies import stormy


def edit_journal(run, edit):
    """As a user would, with pandas. `edit` returns the rows to keep."""
    path = min((run.path / "journal").iterdir())
    edit(pd.read_parquet(path)).to_parquet(path)


def edit_log(run, kind, edit):
    """Replace the first line of a kind by the lines that `edit` makes of it. Returns its id."""
    path = run.path / "events.jsonl"
    lines = path.read_text().splitlines()
    place = next(i for i, line in enumerate(lines) if f'"event":"{kind}"' in line)
    event = json.loads(lines[place])
    lines[place : place + 1] = map(json.dumps, edit(event))
    path.write_text("\n".join(lines) + "\n")
    return event["id"]


def test_a_journal_saved_again_unchanged_passes(storm_copy):
    edit_journal(storm_copy, lambda rows: rows)
    assert storm_copy.verify()


@pytest.mark.parametrize(
    ("kind", "column", "change"),
    [
        ("loan_granted", "amount", lambda x: x * (1 + 1e-15)),
        ("loan_granted", "rate", lambda x: x + 0.01),
        ("loan_granted", "cause", lambda x: x - 1),
        ("loan_request", "amount", lambda x: x + 1),
        ("loan_request", "event", lambda _: "loan_refused"),
        ("sales", "amount", lambda x: -x),
        ("sales", "amount", lambda _: None),
        ("sales", "period", lambda _: 9999),
        ("sales", "t", lambda x: x + 1e-7),
        ("repayment", "sender", lambda _: "firm-99"),
        ("repayment", "receiver", lambda _: None),
        ("repayment", "interest", lambda _: 0.0),
        ("write_off", "posting", lambda _: None),
        ("default", "induced", lambda x: not x),
        ("default", "causes", lambda x: [*x, {"id": 0, "amount": 1.0}]),
    ],
)
def test_an_altered_row_is_named(cli, storm_copy, kind, column, change):
    event = int(storm_copy.events(kind).id[5])

    def alter(rows):
        rows.at[event, column] = change(rows.at[event, column])
        return rows

    edit_journal(storm_copy, alter)
    result = cli("verify", storm_copy.path)
    assert result.status == 1
    assert result.out.startswith(f"event {event}: ")


@pytest.mark.parametrize("place", [0, 1234, -1])
def test_a_removed_row_is_named(cli, storm_copy, place):
    event = int(storm_copy.events().id.iloc[place])
    edit_journal(storm_copy, lambda rows: rows[rows.id != event])
    result = cli("verify", storm_copy.path)
    assert (result.status, result.out.splitlines()[0]) == (
        1,
        f"event {event}: it is missing from the journal",
    )
    assert cli("state", storm_copy.path).refuses("desim verify")


def test_a_repeated_row_is_named(storm_copy):
    edit_journal(storm_copy, lambda rows: pd.concat([rows[:100], rows[99:]]))
    assert storm_copy.verify().problems[0].event == 99


@pytest.mark.parametrize("edit", [lambda _: [], lambda x: [x | {"amount": 1.5}], lambda x: [x, x]])
def test_a_changed_line_of_the_cascade_log_is_named(storm_copy, edit):
    event = edit_log(storm_copy, "write_off", edit)
    assert storm_copy.verify().problems[0].event == event


def test_without_a_journal_the_causes_are_still_audited():
    run = stormy().run(log="cascades")
    assert run.verify()
    event = edit_log(run, "default", lambda x: [x | {"induced": not x["induced"]}])
    assert run.verify().problems[0].event == event


def test_a_changed_series_is_noticed(storm_copy):
    path = storm_copy.path / "series.csv"
    path.write_text(path.read_text().replace(",0.02\n", ",0.03\n", 1))
    assert str(storm_copy.verify()) == "series.csv is not as the run wrote it"


def test_a_segment_that_is_not_parquet_fails_the_audit(cli, storm_copy):
    min((storm_copy.path / "journal").iterdir()).write_text("oops")
    result = cli("verify", storm_copy.path)
    assert (result.status, "000.parquet is damaged" in result.out) == (1, True)


def test_the_audit_catches_a_firm_that_pays_back_what_it_never_borrowed():
    class Generous(accelerator.Firm):
        def sell(self, output):
            self.send(Repayment(self.name, self.market.banks[self.bank_seat], 1.0, 0.0))
            super().sell(output)

    assert "more of a loan than is owed" in str(stormy(periods=1).use(Generous).run().verify())


def test_the_audit_catches_a_firm_that_leaves_its_loan_open():
    class Absconding(accelerator.Firm):
        def fail(self, loan, shortfall):
            self.default(shortfall)

    assert "left with a loan unsettled" in str(stormy().use(Absconding).run().verify())


def test_the_audit_catches_money_made_outside_the_ledger():
    class Forger(accelerator.Firm):
        def sell(self, output):
            self.account.equity += 1
            super().sell(output)

    run = desim.Scenario("accelerator", periods=1, firms=2).use(Forger).run()
    assert "the journal gives firms an equity of" in str(run.verify())


@pytest.mark.parametrize("log", ["full", "cascades"])
@pytest.mark.parametrize(
    "changes", [{"default": -1}, {"default": 1}, {"sales": -1}, {"sales": 5, "repayment": -5}]
)
def test_an_altered_count_is_noticed(log, changes):
    path = stormy(periods=10).run("run", log=log).path / "run.json"
    manifest = json.loads(path.read_text())
    for kind, change in changes.items():
        manifest["events"][kind] += change
    if log == "full" or "default" in changes:  # the logs alone show it, as in an older folder
        del manifest["events_check"]
    path.write_text(json.dumps(manifest))
    assert "run.json" in str(desim.Run("run").verify())


def test_a_complete_run_must_have_all_its_periods(storm_copy):
    path = storm_copy.path / "run.json"
    path.write_text(path.read_text().replace('"periods": 40', '"periods": 50'))
    assert "with 40 of its 50 periods" in str(desim.Run(storm_copy.path).verify())

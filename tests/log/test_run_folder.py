"""What a run writes to its folder, and that older folders still open."""

import json
import os
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
import structlog

import desim
from desim.log import writer
from desim.log.manifest import FORMAT_VERSION
from desim.models import accelerator
from tests.economies import STORMY_FLAGS, by_hand, records, stormy

FIXTURES = Path(__file__).parent.parent / "fixtures"
COMMON = ["id", "t", "period", "event", "sender", "receiver", "amount"]


def test_separate_processes_write_the_same_bytes_at_every_log_level():
    for hash_seed, level in enumerate(["full", "cascades", "none"]):
        command = ["run", "accelerator", "--periods", "60", *STORMY_FLAGS, "--log", level]
        subprocess.run(
            [sys.executable, "-m", "desim", *command, "--out", level],
            env=os.environ | {"PYTHONHASHSEED": str(hash_seed)},
            check=True,
        )
    log = Path("full/events.jsonl").read_bytes()
    assert log.count(b'"default"') > 50
    assert log == Path("cascades/events.jsonl").read_bytes()
    assert (
        len({Path(level, "series.csv").read_bytes() for level in ("full", "cascades", "none")}) == 1
    )
    assert sorted(x.name for x in Path("cascades").iterdir()) == [
        "events.jsonl",
        "run.json",
        "series.csv",
    ]
    assert sorted(x.name for x in Path("none").iterdir()) == ["run.json", "series.csv"]


def test_pandas_and_duckdb_read_every_event_from_the_journal(monkeypatch):
    monkeypatch.setattr(writer, "SEGMENT_EVENTS", 1000)
    journal = stormy().fail("largest borrower", at=30).run().path / "journal"
    live = pd.DataFrame(records(stormy().fail("largest borrower", at=30).simulation()))
    assert len(list(journal.iterdir())) > 3
    assert pd.read_parquet(journal)[COMMON].values.tolist() == live[COMMON].values.tolist()
    query = f"select event, count(*) from '{journal}/*.parquet' group by event"
    assert dict(duckdb.sql(query).fetchall()) == live.event.value_counts().to_dict()


def test_the_files_have_the_keys_of_the_contract(storm):
    lines = [json.loads(line) for line in (storm.path / "events.jsonl").read_text().splitlines()]
    assert all(list(line)[:7] == COMMON and "causes" in line for line in lines)
    assert all({"shortfall", "induced"} <= set(x) for x in lines if x["event"] == "default")
    assert {cause["id"] for x in lines for cause in x["causes"]} <= {x["id"] for x in lines}
    header = "period,output,credit,leverage,firm_defaults,bank_defaults,bad_debt_ratio,mean_rate"
    assert (storm.path / "series.csv").read_text().startswith(header + ",firms,banks")
    manifest = json.loads((storm.path / "run.json").read_text())
    assert (manifest["status"], manifest["last_period"], manifest["seed"]) == ("complete", 39, 1)
    assert set(manifest["parameters"]) == set(desim.describe("accelerator").parameter)


def test_a_user_can_send_events_through_their_own_processors():
    some, every = structlog.testing.LogCapture(), structlog.testing.LogCapture()
    scenario = by_hand().log_to(structlog.wrap_logger(None, [some]), kinds="repayment")
    run = scenario.log_to(structlog.wrap_logger(None, [every])).run(log="none")
    assert [entry["sender"] for entry in some.entries] == ["firm-1", "firm-2", "firm-0.0", "firm-2"]
    assert [entry["id"] for entry in every.entries] == list(range(run.summary()["events"]))


def test_a_users_own_kind_of_event_is_booked_and_logged(monkeypatch):
    class Dividend(desim.Event):
        kind, posting, mailed, traced = "dividend", "payment", False, True
        motive: str
        payout: float

    class Paying(accelerator.Firm):
        def sell(self, output):
            super().sell(output)
            if self.clock.period == 20:
                self.send(Dividend(self.name, "outside", np.float64(0.01), "=1+1", np.float32(0.5)))

    monkeypatch.setattr(writer, "SEGMENT_EVENTS", 1000)
    run = stormy().use(Paying).run()
    assert run.events("dividend").motive.tolist() == ["=1+1"] * 30
    assert len(pd.read_parquet(run.path / "journal")) == len(run.events())
    assert run.verify()


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (ValueError, "failed")]
)
def test_a_run_that_stops_keeps_its_whole_periods(cli, error, status):
    class Stopping(accelerator.Firm):
        def sell(self, output):
            if self.clock.period == 7:
                raise error
            super().sell(output)

    with pytest.raises((KeyboardInterrupt, desim.SimulationError)):
        stormy().use(Stopping).run()
    run = desim.Run()
    assert (run.status, len(run.series)) == (status, 7)
    result = cli("verify")
    assert (result.status, f"incomplete ({status})" in result.err) == (0, True)


def test_runs_started_in_the_same_second_get_their_own_folders():
    paths = [by_hand().run().path for _ in range(3)]
    assert len(set(paths)) == 3
    assert desim.Run().path == paths[-1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_files_saved_again_on_windows_read_the_same(storm, storm_copy, encoding):
    for name in ("run.json", "events.jsonl", "series.csv"):
        path = storm_copy.path / name
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert desim.Run(storm_copy.path).cascades().equals(storm.cascades())
    assert storm_copy.verify()


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("run.json", lambda x: x[:100], "run.json is damaged"),
        ("run.json", lambda x: x.replace(f'n": {FORMAT_VERSION}', 'n": 99'), "Upgrade desim"),
        ("events.jsonl", lambda x: x.replace("{", "", 1), "damaged at line 1"),
        ("events.jsonl", lambda x: x[: len(x) // 2], "events.jsonl is damaged"),
    ],
)
def test_damage_gets_a_clear_message(cli, storm_copy, name, damage, words):
    path = storm_copy.path / name
    path.write_text(damage(path.read_text()))
    assert cli("cascades", storm_copy.path).refuses(words)


def test_a_last_line_that_is_cut_off_is_tolerated(storm, storm_copy):
    path = storm_copy.path / "events.jsonl"
    path.write_text(path.read_text()[:-20])
    with pytest.warns(UserWarning, match="events.jsonl is damaged"):
        assert storm_copy.cascades().equals(storm.cascades())


def test_a_folder_of_format_1_opens_whole():
    run = desim.Run(FIXTURES / "run-format-1")
    assert run.verify()
    assert len(run.series) == 6
    assert set(run.events().event) >= {"shock", "rescue", "price_shock", "parameter_change"}
    assert len(run.trace()) == run.cascades()["size"][0] > 1
    assert len(run.state(at=0.5).loans) == 4


def test_a_what_if_on_a_stress_test_in_format_1_opens_whole_and_can_be_executed_again():
    run = desim.Run(FIXTURES / "whatif-format-1")
    assert run.verify()
    assert "Defaults avoided: 2" in desim.write_report(run, "page.html").read_text("utf-8")
    assert desim.WhatIf(run).rescue("B", at=0).compare().avoided == ["B"]

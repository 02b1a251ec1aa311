"""Reading a cascade log and a journal that have been edited, cut off or damaged."""

import shutil
import tracemalloc

import pandas as pd
import pytest

import desim
from desim.log import line_files, writer
from desim.log.reader import RunFolder
from tests.economies import stormy


def rewrite_log(run, change, **how):
    path = run.path / "events.jsonl"
    path.write_text("".join(change(path.read_text().splitlines(keepends=True))), **how)
    return RunFolder(run.path)


@pytest.mark.parametrize(
    ("change", "how"),
    [
        (lambda x: x, {}),
        (lambda x: x, {"encoding": "utf-16", "newline": "\r\n"}),
        (lambda x: [*x[:40], "\n", x[39], *x[40:]], {}),
        (lambda x: [*x, '{"id": 99999, "t": 2'], {}),
    ],
)
def test_the_stream_of_records_is_the_whole_log(monkeypatch, storm, storm_copy, change, how):
    whole = list(RunFolder(storm.path).records.values())
    monkeypatch.setattr(line_files, "BLOCK", 1000)
    assert list(rewrite_log(storm_copy, change, **how).each_record()) == whole


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda x: x[:50] + x[53:], "it has"), (lambda x: [*x[:70], "{\n", *x[70:]], "at line 71")],
)
def test_the_stream_of_records_notices_damage(monkeypatch, storm_copy, change, words):
    monkeypatch.setattr(line_files, "BLOCK", 1000)
    with pytest.raises(desim.InputError, match=words):
        list(rewrite_log(storm_copy, change).each_record())


def test_the_stream_of_records_does_not_hold_the_file(storm_copy):
    folder = rewrite_log(storm_copy, lambda x: x * 50)
    tracemalloc.start()
    try:
        assert sum(1 for _ in folder.each_record()) > 0
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (folder.path / "events.jsonl").stat().st_size / 3


def test_a_log_saved_in_another_code_page_gets_a_notice(storm_copy):
    folder = rewrite_log(
        storm_copy, lambda x: [y.replace("firm", "société") for y in x], encoding="cp1252"
    )
    with pytest.warns(UserWarning, match="cannot be read as UTF-8"):
        list(folder.each_record())


@pytest.fixture
def segments(monkeypatch):
    monkeypatch.setattr(writer, "SEGMENT_EVENTS", 1500)
    return sorted((stormy().run("run").path / "journal").iterdir())


def stray_copy(path):
    shutil.copy(path, path.with_stem(f"{path.stem} (1)"))


def resaved(edit, **how):
    return lambda path: edit(pd.read_parquet(path)).to_parquet(path, **how)


@pytest.mark.parametrize("place", [0, 1, -1])
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda path: path.unlink(), "lacks the events"),
        (stray_copy, " (1).parquet"),
        (resaved(lambda x: x.drop(7)), "lost or gained"),
        (resaved(lambda x: x.drop(7), write_statistics=False), "lost or gained"),
    ],
)
def test_every_reader_of_the_journal_notices_lost_and_stray_events(
    cli, segments, place, damage, words
):
    damage(segments[place])
    for command in (["events"], ["events", "--kind", "default", "--json"], ["state"]):
        assert cli(*command, "run").refuses(words, "desim verify")
    for read in (lambda run: run.events(), lambda run: run.equity("bank-0")):
        with pytest.raises(desim.InputError, match="desim verify"):
            read(desim.Run("run"))
    assert not desim.Run("run").verify()


def test_a_journal_that_has_been_sorted_is_refused(cli, segments):
    resaved(lambda x: x.sort_values("amount"))(segments[0])
    assert cli("events", "run").refuses("out of order")


def test_what_does_not_need_a_lost_segment_goes_on_with_a_notice(cli, segments):
    commands = [
        ["events", "run", "--to", 2],
        ["state", "run", "--at", 2],
        ["state", "run", "--event", 100],
        ["whatif", "run", "--rescue", "largest lender@30"],
    ]
    before = [cli(*command).out for command in commands]
    segments[2].unlink()
    for command, out in zip(commands, before, strict=True):
        result = cli(*command)
        assert (result.status, result.out, "lacks the events" in result.err) == (0, out, True)


def test_without_a_journal_events_notices_lost_and_repeated_lines(cli):
    run = stormy().run("run", log="cascades")
    whole = cli("events", "run").out
    rewrite_log(run, lambda x: x + x[-5:])
    assert cli("events", "run").out == whole
    rewrite_log(run, lambda x: x[:50] + x[51:])
    assert "events.jsonl is damaged" in cli("events", "run").err
    rewrite_log(run, lambda x: x[:50] + x[60:])
    assert cli("events", "run").refuses("events.jsonl is damaged")


@pytest.mark.parametrize("column", ["credit", "banks", "induced_defaults"])
def test_a_series_that_lacks_a_column_is_refused(cli, storm_copy, column):
    path = storm_copy.path / "series.csv"
    pd.read_csv(path).drop(columns=column).to_csv(path, index=False)
    assert cli("report", storm_copy.path).refuses("series.csv", f"no column {column}")

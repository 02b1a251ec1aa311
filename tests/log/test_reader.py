import tracemalloc

import pytest

import desim
from desim.log import text_files
from desim.log.reader import RunFolder
from desim.models import accelerator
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
    monkeypatch.setattr(text_files, "BLOCK", 1000)
    assert list(rewrite_log(storm_copy, change, **how).each_record()) == whole


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda x: x[:50] + x[53:], "it has"), (lambda x: [*x[:70], "{\n", *x[70:]], "at line 71")],
)
def test_the_stream_of_records_notices_damage(monkeypatch, storm_copy, change, words):
    monkeypatch.setattr(text_files, "BLOCK", 1000)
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


def test_the_manifest_names_the_kinds_whose_harm_is_shared():
    class Rumour(desim.Event):
        kind, mailed, traced, shared = "rumour", False, True, True

    class Talking(accelerator.Firm):
        def sell(self, output):
            super().sell(output)
            self.send(Rumour(self.name, "market", 0.0))

    assert "rumour" in RunFolder(stormy(periods=1).use(Talking).run().path).manifest.shared

"""`RunWriter`, which writes a run's folder period by period, and records how the run ended."""

import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from msgspec.structs import replace

from desim.kernel.economy import Economy
from desim.kernel.events import OUTSIDE, Event
from desim.kernel.period_events import Period
from desim.log.cascade_log import CascadeLog
from desim.log.folder import CASCADE_LOG, JOURNAL, SERIES
from desim.log.line_files import LineFile
from desim.log.manifest import Manifest, check_of_counts
from desim.log.series import write_row
from desim.log.spreadsheet import write_csv

SEGMENT_EVENTS = 200_000
CHECKPOINT_SECONDS = 2.0
MANIFEST_TIME_SHARE = 0.05
"""Checkpoints are spaced so that rewriting the manifest takes at most this share of the time.
A stress test's manifest holds all its tables, so its cost grows with the length of the test."""


def line_counts(manifest: Manifest) -> dict[str, int]:
    """The text files of a run, each with its number of lines up to the last whole period."""
    periods = manifest.last_period + 1
    counts = {SERIES: periods + 1 if periods else 0}  # the header comes with the first row
    if manifest.log != "none":
        counts[CASCADE_LOG] = sum(manifest.events.get(kind, 0) for kind in manifest.traced)
    return counts


class RunWriter:
    """An observer that writes each period to a folder, and a context that closes the folder.

    Every few seconds it makes a checkpoint: it writes a segment of the journal, and only then moves
    the manifest's `last_period` on. So the folder is whole up to that period at any moment.

    It goes on from the manifest's last whole period, and drops whatever the files hold beyond it.
    `earlier` counts the events up to there. A run on the compiled engine has no `economy`.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        economy: Economy | None,
        earlier: Counter[type[Event]],
    ) -> None:
        self.folder, self._economy = folder, economy
        self.manifest = replace(manifest, status="running", error=None)
        if economy:
            self.manifest = replace(self.manifest, engine="processes", summation=economy.summation)
        else:
            self.manifest = replace(self.manifest, engine="compiled")
        self._counts = Counter(dict.fromkeys(economy.model.events if economy else (), 0))
        self._counts.update(earlier)
        self._files = ExitStack()
        self._texts = {
            name: self._files.enter_context(LineFile.continuing(folder / name, lines))
            for name, lines in line_counts(manifest).items()
        }
        self._log = CascadeLog(self._texts[CASCADE_LOG]) if CASCADE_LOG in self._texts else None
        self._journal = None
        if manifest.log == "full":
            from desim.log.journal_writer import JournalWriter

            self._journal = JournalWriter(folder / JOURNAL, self._counts, manifest.event_count)
        self._last_period = manifest.last_period
        self._between_periods = True
        """False while files are being written, when an interruption may leave them out of step."""
        self._write_manifest()

    def __call__(self, period: Period) -> None:
        self._between_periods = False
        write_row(self._texts[SERIES], period.row)
        if self._log:
            self._log.add(period)
        if self._journal:
            self._journal.add(period.events)
        for file in self._texts.values():
            file.flush()
        self._counts.update(period.events.counts())
        self._last_period += 1
        segment_is_full = self._journal and self._journal.rows >= SEGMENT_EVENTS
        if segment_is_full or time.monotonic() > self._checkpoint_due:
            self._checkpoint()
            self._write_manifest()
        self._between_periods = True

    def _write_manifest(self) -> None:
        """Write the manifest, and set the time of the next checkpoint."""
        started = time.monotonic()
        self.manifest.write(self.folder)
        now = time.monotonic()
        self._checkpoint_due = now + max(CHECKPOINT_SECONDS, (now - started) / MANIFEST_TIME_SHARE)

    def _checkpoint(self) -> None:
        """Write the journal's segment, and bring the manifest in memory up to date."""
        if self._journal:
            self._journal.flush()
        economy = self._economy
        counts: Counter[str] = Counter()
        for kind, count in self._counts.items():
            counts[kind.kind] += count
        self.manifest = replace(
            self.manifest,
            last_period=self._last_period,
            events=dict(counts),
            events_check=check_of_counts(counts),
            traced=sorted({kind.kind for kind in self._counts if kind.traced}),
            traits=economy.model.traits(economy.parameters) if economy else None,
            checks={name: file.check for name, file in self._texts.items()},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if error is None:
            try:
                self._close()
            except BaseException as late:
                self._give_up(late)
                raise
        else:
            self._give_up(error)

    def _close(self) -> None:
        """Finish the folder of a complete run."""
        self._between_periods = False
        self._files.close()
        self._checkpoint()
        if self._economy:
            for name, rows in self._economy.market.tables().items():
                write_csv(self.folder / name, rows)
            self.manifest.equity = _equity(self._economy)
        self.manifest.status = "complete"
        self.manifest.write(self.folder)

    def _give_up(self, error: BaseException) -> None:
        """Save what can be saved of a run that `error` has ended, even if the disk is full."""
        failed = isinstance(error, Exception)
        self.manifest.status = "failed" if failed else "interrupted"
        self.manifest.error = str(error) if failed else None
        with suppress(OSError), self._files:
            if self._between_periods:
                self._checkpoint()
        with suppress(OSError):
            self.manifest.write(self.folder)


def _equity(economy: Economy) -> dict[str, float]:
    """The total equity of each role, and that of the outside world, for the audit to match."""
    totals: dict[str, float] = defaultdict(float)
    for agent in economy.businesses():
        totals[agent.role] += float(agent.account.equity)
    totals[OUTSIDE] = float(economy.ledger.accounts[OUTSIDE].equity)
    return dict(totals)

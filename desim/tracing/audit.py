"""The audit of a run folder: its rows, its books and its causes."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from desim.kernel.errors import InputError
from desim.kernel.events import OUTSIDE
from desim.kernel.formatting import counted, format_amount, printable
from desim.log import journal_reader
from desim.log.cascade_log import Record
from desim.log.folder import CASCADE_LOG, MANIFEST, SERIES
from desim.log.manifest import Manifest, check_of_counts
from desim.log.reader import RunFolder
from desim.log.text_files import checksum_of, read_lines
from desim.tracing.books import Replay
from desim.tracing.failures import SHOCKS

MOST_PROBLEMS = 20
TOLERANCE = 1e-9


class Problem(NamedTuple):
    event: int | None
    text: str

    def __str__(self) -> str:
        return printable(self.text if self.event is None else f"event {self.event}: {self.text}")


@dataclass(frozen=True)
class Audit:
    """True if nothing is wrong."""

    checked: str
    problems: list[Problem]
    """The first few, causes before their consequences."""

    def __bool__(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems)) or f"Verified {self.checked}."


def audit(folder: RunFolder) -> Audit:
    folder.require("log to audit", "full", "cascades")
    manifest, problems = folder.manifest, []
    try:
        lines = list(folder.lines())
        records = {record.id: record for record, _ in lines}
        ids = [record.id for record, _ in lines]
        found = chain(
            _each([b for a, b in pairwise(ids) if b <= a], "it is out of order in the cascade log"),
            _journal(folder, {record.id: line for record, line in lines})
            if manifest.log == "full"
            else (),
            _causes(records),
            _series(folder, records),
            _text_files(folder, [line for _, line in lines]),
            _manifest(manifest, records),
        )
        for problem in islice(found, MOST_PROBLEMS):
            problems.append(problem)
    except InputError as error:
        problems.append(Problem(None, str(error)))
    defaults = counted(manifest.events.get("default", 0), "default")
    books = f"{counted(manifest.event_count, 'event')}, the books, and "
    checked = f"{books if manifest.log == 'full' else ''}the causes of {defaults}"
    checked += f", over {counted(manifest.last_period + 1, 'period')}"
    if manifest.log != "full":
        checked += ". The run has no journal, so its books cannot be audited"
    return Audit(checked, problems)


def _journal(folder: RunFolder, logged: dict[int, str]) -> Iterator[Problem]:
    replay, expected, now, counts = Replay(), 0, 0.0, Counter[str]()
    for segment in folder.unchecked_journal(0, folder.manifest.last_period):
        if not len(segment):
            continue
        try:
            ids, times = segment["id"].to_numpy(), segment["t"].to_numpy()
            altered = journal_reader.expected_checks(segment) != segment["check"].to_numpy()
            yield from _each(ids[altered], "its row in the journal has been altered")
            yield from _sequence(ids, expected)
            yield from _each(
                ids[np.diff(times, prepend=now) < 0], "it is earlier than the one before"
            )
            yield from _each(_acausal(segment), "it names a cause that is not an earlier event")
            yield from _each(replay.post(segment), "it settles more of a loan than is owed")
            yield from _same_as_logged(segment, folder.manifest.traced, logged)
            kinds = segment["event"].cast(pa.string()).value_counts().to_pylist()
            counts.update({each["values"]: each["counts"] for each in kinds})
            expected, now = int(ids[-1]) + 1, times[-1]
        except (pa.ArrowException, TypeError, ValueError, KeyError) as error:
            raise InputError(f"the journal is damaged from event {expected} on: {error}") from None
    if expected < folder.manifest.event_count and not _counts_altered(folder.manifest):
        yield _missing(expected, folder.manifest.event_count)
    yield from _counts(folder.manifest.events, counts, "the journal")
    yield from _each(list(logged), "it is in the cascade log, but not in the journal")
    yield from _books(replay, folder.manifest.equity)


def _each(events: Any, text: str) -> Iterator[Problem]:
    return (Problem(int(event), text) for event in events)


def _sequence(ids: Any, first: int) -> Iterator[Problem]:
    due = np.concatenate([[first], ids[:-1] + 1])
    for found, expected in zip(ids[ids != due], due[ids != due], strict=True):
        if found > expected:
            yield _missing(int(expected), int(found))
        else:
            yield Problem(int(found), "it is repeated or out of order in the journal")


def _missing(first: int, end: int) -> Problem:
    more = f", as are all up to event {end - 1}" if end - first > 1 else ""
    return Problem(first, f"it is missing from the journal{more}")


def _acausal(segment: Any) -> Any:
    ids = segment["id"].to_numpy()
    offsets, causes, _ = journal_reader.cause_lists(segment)
    owners = np.repeat(ids, np.diff(offsets))
    single = segment["cause"].cast(pa.float64()).to_numpy()
    return np.union1d(owners[causes >= owners], ids[single >= ids])


def _same_as_logged(segment: Any, kinds: list[str], logged: dict[int, str]) -> Iterator[Problem]:
    """Takes from `logged` the lines that it has seen."""
    traced = segment.filter(
        pc.is_in(segment["event"].cast(pa.string()), pa.array(kinds, pa.string()))
    )
    for row in journal_reader.records(traced):
        line = logged.pop(row["id"], None)
        if line is None:
            yield Problem(row["id"], "it is missing from the cascade log")
        elif (entry := msgspec.json.decode(line)) != row:
            key = next(key for key in [*row, *entry] if row.get(key, ...) != entry.get(key, ...))
            yield Problem(row["id"], f"the cascade log and the journal differ in its {key}")


def _books(replay: Replay, live_equity: dict[str, float]) -> Iterator[Problem]:
    accounts = replay.accounts
    loans = replay.loans[replay.loans["amount"].abs() > replay.dust(replay.loans["borrower"])]
    in_loans = {*loans["lender"], *loans["borrower"]}
    left = accounts["equity"][accounts["equity"].abs() > TOLERANCE * accounts["turnover"]].to_dict()
    for name, event in replay.exits.items():
        if name in left:
            yield Problem(event, f"{name} has left, but its books hold {format_amount(left[name])}")
        if name in in_loans:
            yield Problem(event, f"{name} has left with a loan unsettled")
    totals = accounts.groupby(lambda name: replay.roles.get(name, name)).sum()
    for role, live in live_equity.items():
        equity, turnover = (
            totals.loc[role, ["equity", "turnover"]] if role in totals.index else (0, 0)
        )
        if abs(equity - live) > TOLERANCE * turnover:
            who = "the outside world" if role == OUTSIDE else f"{role}s"
            yield Problem(None, f"the journal gives {who} an equity of {equity}, not {live}")


def _causes(records: dict[int, Record]) -> Iterator[Problem]:
    for event in records.values():
        lost = [
            cause.id for cause in event.causes if cause.id >= event.id or cause.id not in records
        ]
        if lost:
            yield Problem(
                event.id, f"its cause {lost[0]} is not an earlier event in the cascade log"
            )
        elif event.event == "default":
            passed = sum(c.amount for c in event.causes if records[c.id].event not in SHOCKS)
            margin = (passed - event.shortfall) * (1 if event.induced else -1)
            if margin < -TOLERANCE * event.shortfall:
                yield Problem(
                    event.id,
                    f"it is marked {'induced' if event.induced else 'primary'}, with passed losses "
                    f"of {format_amount(passed)} and a shortfall of {format_amount(event.shortfall)}",
                )


def _series(folder: RunFolder, records: dict[int, Record]) -> Iterator[Problem]:
    logged = Counter(
        (each.period, each.role) for each in records.values() if each.event == "default"
    )
    for period, row in enumerate(folder.rows):
        for role in ("firm", "bank"):
            if row.get(f"{role}_defaults") != logged[period, role]:
                yield Problem(
                    None,
                    f"{SERIES} and the cascade log differ on {role} defaults in period {period}",
                )


def _text_files(folder: RunFolder, log_lines: list[str]) -> Iterator[Problem]:
    manifest = folder.manifest
    if manifest.last_period < 0:
        return
    rows = [line for line in read_lines(folder.path / SERIES) if line][: manifest.last_period + 2]
    for name, lines in ((CASCADE_LOG, log_lines), (SERIES, rows)):
        if checksum_of(lines) != manifest.checks.get(name):
            yield Problem(None, f"{name} is not as the run wrote it")


def _manifest(manifest: Manifest, records: dict[int, Record]) -> Iterator[Problem]:
    if manifest.log != "full":
        traced = {kind: manifest.events.get(kind, 0) for kind in manifest.traced}
        yield from _counts(traced, Counter(x.event for x in records.values()), "the cascade log")
    if _counts_altered(manifest):
        yield Problem(None, f"the counts of events in {MANIFEST} are not as the run wrote them")
    whole = manifest.last_period + 1
    if whole > manifest.periods or (manifest.status == "complete" and whole < manifest.periods):
        yield Problem(
            None,
            f"{MANIFEST} says that the run is {manifest.status}, "
            f"with {whole:,} of its {counted(manifest.periods, 'period')}",
        )


def _counts_altered(manifest: Manifest) -> bool:
    return manifest.events_check not in (None, check_of_counts(manifest.events))


def _counts(claimed: dict[str, int], found: Counter[str], where: str) -> Iterator[Problem]:
    for kind in claimed | found:
        if (count := claimed.get(kind, 0)) != found[kind]:
            text = f"{MANIFEST} counts {counted(count, f'{kind} event')}"
            yield Problem(None, f"{text}, and {where} has {found[kind]:,}")

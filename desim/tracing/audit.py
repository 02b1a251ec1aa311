"""`desim verify`: the audit of a run folder's rows, books and causes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from desim.kernel.errors import InputError
from desim.kernel.events import OUTSIDE
from desim.kernel.formatting import counted, format_amount, plural, printable
from desim.log import journal_reader
from desim.log.cascade_log import Record
from desim.log.folder import CASCADE_LOG, MANIFEST, SERIES
from desim.log.line_files import checksum_of, read_lines
from desim.log.manifest import Manifest, check_of_counts
from desim.log.reader import RunFolder
from desim.tracing.attribution import SERIES_ROLES
from desim.tracing.books import JournalLedger
from desim.tracing.failures import SHOCK_KINDS

MAX_PROBLEMS = 20

TOLERANCE = 1e-9
"""Two figures agree if they differ by less than this share of the amounts behind them."""


class Problem(NamedTuple):
    """One thing that is wrong, with the id of the event at fault if there is one."""

    event: int | None
    text: str

    def __str__(self) -> str:
        return printable(self.text if self.event is None else f"event {self.event}: {self.text}")


@dataclass(frozen=True)
class Audit:
    """The result of an audit, which is true if nothing is wrong."""

    checked: str
    """What the audit covered, in words."""
    problems: list[Problem]
    """The first few problems, causes before their consequences."""

    def __bool__(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems)) or f"Verified {self.checked}."


def audit(folder: RunFolder) -> Audit:
    """Check a run's files against each other, and its books against the live ledger's totals."""
    folder.require("log to audit", "full", "cascades")
    problems = []
    try:
        for problem in islice(_find_problems(folder), MAX_PROBLEMS):
            problems.append(problem)
    except InputError as error:  # a file is too damaged to read on
        problems.append(Problem(None, str(error)))
    return Audit(_describe_scope(folder.manifest), problems)


def _describe_scope(manifest: Manifest) -> str:
    defaults = counted(manifest.events.get("default", 0), "default")
    causes = f"the causes of {defaults}, over {counted(manifest.last_period + 1, 'period')}"
    if manifest.log == "full":
        return f"{counted(manifest.event_count, 'event')}, the books, and {causes}"
    return f"{causes}. The run has no journal, so its books cannot be audited"


def _find_problems(folder: RunFolder) -> Iterator[Problem]:
    lines = list(folder.lines())
    records = {record.id: record for record, _ in lines}
    for (previous, _), (record, _) in pairwise(lines):
        if record.id <= previous.id:
            yield Problem(record.id, "it is out of order in the cascade log")
    if folder.manifest.log == "full":
        yield from _check_journal(folder, {record.id: line for record, line in lines})
    yield from _check_causes(records)
    yield from _check_series(folder, records)
    yield from _check_checksums(folder, [line for _, line in lines])
    yield from _check_manifest(folder.manifest, records)


def _check_journal(folder: RunFolder, unmatched_lines: dict[int, str]) -> Iterator[Problem]:
    """Check every row of the journal, and book it. `unmatched_lines` is the cascade log, by id."""
    manifest = folder.manifest
    ledger = JournalLedger()
    counts: Counter[str] = Counter()
    next_id, last_time = 0, 0.0
    for segment in folder.unchecked_journal(0, manifest.last_period):
        if not len(segment):
            continue
        try:
            yield from _check_rows(segment, next_id, last_time)
            yield from _problems(ledger.post(segment), "it settles more of a loan than is owed")
            yield from _match_cascade_log(segment, manifest.traced, unmatched_lines)
            for kind in segment["event"].cast(pa.string()).value_counts().to_pylist():
                counts[kind["values"]] += kind["counts"]
            next_id = int(segment["id"].to_numpy()[-1]) + 1
            last_time = segment["t"].to_numpy()[-1]
        except (pa.ArrowException, TypeError, ValueError, KeyError) as error:
            raise InputError(f"the journal is damaged from event {next_id} on: {error}") from None
    if next_id < manifest.event_count and not _counts_are_altered(manifest):
        yield _missing_events(next_id, manifest.event_count)
    yield from _check_counts(manifest.events, counts, "the journal")
    yield from _problems(unmatched_lines, "it is in the cascade log, but not in the journal")
    yield from _check_exits(ledger)
    yield from _check_total_equity(ledger, manifest.equity)


def _problems(event_ids: Iterable[Any], text: str) -> list[Problem]:
    """Report the same problem for each of some events."""
    return [Problem(int(event_id), text) for event_id in islice(event_ids, MAX_PROBLEMS)]


def _check_rows(segment: Any, first_id: int, last_time: float) -> Iterator[Problem]:
    """Check a segment's checksums, and that its ids, times and causes all run forwards."""
    ids = segment["id"].to_numpy()
    altered = journal_reader.expected_checks(segment) != segment["check"].to_numpy()
    yield from _problems(ids[altered], "its row in the journal has been altered")
    yield from _check_consecutive(ids, first_id)
    backwards = np.diff(segment["t"].to_numpy(), prepend=last_time) < 0
    yield from _problems(ids[backwards], "it is earlier than the one before")
    yield from _problems(
        _with_later_causes(segment), "it names a cause that is not an earlier event"
    )


def _check_consecutive(ids: Any, first_id: int) -> Iterator[Problem]:
    expected_ids = np.concatenate([[first_id], ids[:-1] + 1])
    wrong = ids != expected_ids
    for found, expected in zip(ids[wrong], expected_ids[wrong], strict=True):
        if found > expected:
            yield _missing_events(int(expected), int(found))
        else:
            yield Problem(int(found), "it is repeated or out of order in the journal")


def _missing_events(first: int, next_present: int) -> Problem:
    more = f", as are all up to event {next_present - 1}" if next_present - first > 1 else ""
    return Problem(first, f"it is missing from the journal{more}")


def _with_later_causes(segment: Any) -> Any:
    """Return the ids of the events whose `cause`, or one of whose `causes`, is not before them."""
    ids = segment["id"].to_numpy()
    offsets, causes, _ = journal_reader.cause_lists(segment)
    effects = np.repeat(ids, np.diff(offsets))
    single_cause = segment["cause"].cast(pa.float64()).to_numpy()
    return np.union1d(effects[causes >= effects], ids[single_cause >= ids])


def _match_cascade_log(
    segment: Any, traced_kinds: list[str], unmatched_lines: dict[int, str]
) -> Iterator[Problem]:
    """Compare a segment's traced events with their lines, which leave `unmatched_lines`."""
    is_traced = pc.is_in(segment["event"].cast(pa.string()), pa.array(traced_kinds, pa.string()))
    absent = object()
    for row in journal_reader.records(segment.filter(is_traced)):
        line = unmatched_lines.pop(row["id"], None)
        if line is None:
            yield Problem(row["id"], "it is missing from the cascade log")
            continue
        logged = msgspec.json.decode(line)
        if logged != row:
            keys = [key for key in row | logged if row.get(key, absent) != logged.get(key, absent)]
            yield Problem(row["id"], f"the cascade log and the journal differ in its {keys[0]}")


def _check_exits(ledger: JournalLedger) -> Iterator[Problem]:
    """Check that whoever has left the economy left no equity and no loan behind."""
    open_loans = ledger.loans["amount"].abs() > ledger.rounding_error(ledger.loans["borrower"])
    loans = ledger.loans[open_loans]
    with_loans = {*loans["lender"], *loans["borrower"]}
    equity, turnover = ledger.accounts["equity"], ledger.accounts["turnover"]
    balances = equity[equity.abs() > TOLERANCE * turnover].to_dict()
    for name, exit_id in ledger.exits.items():
        if name in balances:
            left = format_amount(balances[name])
            yield Problem(exit_id, f"{name} has left, but its books hold {left}")
        if name in with_loans:
            yield Problem(exit_id, f"{name} has left with a loan unsettled")


def _check_total_equity(ledger: JournalLedger, live_equity: dict[str, float]) -> Iterator[Problem]:
    """Compare each role's equity by the journal with that in the live books as the run ended."""
    totals = ledger.accounts.groupby(lambda name: ledger.roles.get(name, name)).sum()
    for role, live in live_equity.items():
        equity = totals["equity"].get(role, 0)
        if abs(equity - live) > TOLERANCE * totals["turnover"].get(role, 0):
            who = "the outside world" if role == OUTSIDE else plural(role)
            yield Problem(None, f"the journal gives {who} an equity of {equity}, not {live}")


def _check_causes(records: dict[int, Record]) -> Iterator[Problem]:
    """Check that every cause is an earlier event, and that each default is rightly classed."""
    for event in records.values():
        cause_ids = [cause.id for cause in event.causes]
        lost = [cause for cause in cause_ids if cause >= event.id or cause not in records]
        if lost:
            text = f"its cause {lost[0]} is not an earlier event in the cascade log"
            yield Problem(event.id, text)
        elif event.event == "illiquidity":
            yield from _check_gap_in_cash(event, records)
        elif event.event == "default":
            yield from _check_induced(event, records)


def _check_gap_in_cash(illiquidity: Record, records: dict[int, Record]) -> Iterator[Problem]:
    """Check a bank's gap in cash against the withdrawals and the calls that had fallen due."""
    figures = (illiquidity.cash, illiquidity.expected)
    if not all(isinstance(figure, int | float) for figure in figures):
        yield Problem(illiquidity.id, "it does not say how much cash the bank had")
        return
    period = illiquidity.period
    falling_due = {("withdrawal_demand", period), ("loan_call", period - 1)}
    causes = [records[cause.id] for cause in illiquidity.causes]
    dues = sum(cause.amount for cause in causes if (cause.event, cause.period) in falling_due)
    if abs(dues - sum(figures) - illiquidity.amount) > TOLERANCE * dues:
        yield Problem(
            illiquidity.id,
            f"it gives a gap in cash of {format_amount(illiquidity.amount)}, with dues of "
            f"{format_amount(dues)} and {format_amount(sum(figures))} to pay them from",
        )


def _check_induced(default: Record, records: dict[int, Record]) -> Iterator[Problem]:
    """Check that a default is marked `induced` if its contagion losses exceed its shortfall.

    It must be marked primary if they are less. A tie passes under either label, since models
    decide ties differently. So does every default for want of cash, whose one cause is its gap.
    """
    losses = [cause for cause in default.causes if records[cause.id].event not in SHOCK_KINDS]
    contagion_loss = sum(loss.amount for loss in losses)
    excess = contagion_loss - default.shortfall
    slack = TOLERANCE * default.shortfall
    is_wrong = excess < -slack if default.induced else excess > slack
    if is_wrong:
        yield Problem(
            default.id,
            f"it is marked {'induced' if default.induced else 'primary'}, with contagion losses of "
            f"{format_amount(contagion_loss)} and a shortfall of "
            f"{format_amount(default.shortfall)}",
        )


def _check_series(folder: RunFolder, records: dict[int, Record]) -> Iterator[Problem]:
    """Compare the series with the cascade log. The series counts only firms and banks."""
    defaults = [event for event in records.values() if event.event == "default"]
    logged = Counter((default.period, default.role) for default in defaults)
    for period, row in enumerate(folder.rows):
        for role in SERIES_ROLES:
            if row.get(f"{role}_defaults") != logged[period, role]:
                yield Problem(
                    None,
                    f"{SERIES} and the cascade log differ on {role} defaults in period {period}",
                )


def _check_checksums(folder: RunFolder, log_lines: list[str]) -> Iterator[Problem]:
    """Compare the cascade log and the series with the checksums in the manifest."""
    manifest = folder.manifest
    if manifest.last_period < 0:
        return
    series_lines = [line for line in read_lines(folder.path / SERIES) if line]
    header_and_whole_periods = series_lines[: manifest.last_period + 2]
    for name, lines in ((CASCADE_LOG, log_lines), (SERIES, header_and_whole_periods)):
        if checksum_of(lines) != manifest.checks.get(name):
            yield Problem(None, f"{name} is not as the run wrote it")


def _check_manifest(manifest: Manifest, records: dict[int, Record]) -> Iterator[Problem]:
    """Check the manifest's counts of events and of periods."""
    if manifest.log != "full":
        claimed = {kind: manifest.events.get(kind, 0) for kind in manifest.traced}
        found = Counter(event.event for event in records.values())
        yield from _check_counts(claimed, found, "the cascade log")
    if _counts_are_altered(manifest):
        yield Problem(None, f"the counts of events in {MANIFEST} are not as the run wrote them")
    whole = manifest.last_period + 1
    if whole > manifest.periods or (manifest.status == "complete" and whole < manifest.periods):
        yield Problem(
            None,
            f"{MANIFEST} says that the run is {manifest.status}, "
            f"with {whole:,} of its {counted(manifest.periods, 'period')}",
        )


def _counts_are_altered(manifest: Manifest) -> bool:
    """Whether the counts of events fail their checksum, which older folders lack."""
    return manifest.events_check not in (None, check_of_counts(manifest.events))


def _check_counts(claimed: dict[str, int], found: Counter[str], source: str) -> Iterator[Problem]:
    """Compare the manifest's count of each kind of event with what a file has."""
    for kind in claimed | found:
        count = claimed.get(kind, 0)
        if count != found[kind]:
            text = f"{MANIFEST} counts {counted(count, f'{kind} event')}"
            yield Problem(None, f"{text}, and {source} has {found[kind]:,}")

"""Reading of a column of times as consecutive whole numbers, with their frequency."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from desim.inputs.columns import Column
from desim.inputs.date_formats import (
    DAY_AND_MONTH,
    FIRST_YEAR,
    LAST_YEAR,
    WHOLE_NUMBER,
    TimeSpan,
    TimeSpans,
    parse_time,
    parse_times,
    part_of_year,
    year_and_part,
)
from desim.inputs.grid import LabelledNumber
from desim.inputs.notices import notify
from desim.inputs.repeated_rows import explain_repeats
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_UNITS = {1: "year", 2: "half-year", 3: "third of a year", 4: "quarter", 12: "month"}
_FREQUENCIES = {1: "annual", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_PART_OF_YEAR = re.compile(r"(?i)([qm]?)(\d\d?)(?:\.0*)?", re.ASCII)
_PARTS_PER_YEAR = {"quarter": 4, "qtr": 4, "q": 4, "month": 12, "m": 12}


@dataclass(frozen=True)
class Calendar:
    """The frequency of a column of times.

    Time t is the part t % per_year of the year t // per_year.
    """

    per_year: int = 1
    dated: bool = True
    """False if the times only count periods, whose length is unknown."""

    @property
    def unit(self) -> str:
        """The name of one period, such as "quarter"."""
        return _UNITS.get(self.per_year, "period") if self.dated else "period"

    def describe(self, first: int, last: int) -> str:
        """Give the frequency and the range of some times, as in "quarterly, 1995Q1 to 2008Q4"."""
        if not self.dated:
            return f"periods {first} to {last} of unknown length"
        frequency = _FREQUENCIES.get(self.per_year, f"{self.per_year} times a year")
        return f"{frequency}, {self.label(first)} to {self.label(last)}"

    def label(self, time: int) -> str:
        """Write a time as users do: 1995, 1995Q3 or 1995M11."""
        year, part = divmod(time, self.per_year)
        letter = {2: "H", 4: "Q", 12: "M"}.get(self.per_year, ":")
        return str(time) if self.per_year == 1 else f"{year}{letter}{part + 1}"

    def span(self, text: str) -> tuple[int, int] | None:
        """Return the first and last time within a period that the user names, such as 1995Q3."""
        if whole := WHOLE_NUMBER.fullmatch(text):
            year = int(whole[1])
            return year * self.per_year, (year + 1) * self.per_year - 1
        months = 12 // self.per_year
        span = parse_time(text)
        pair = year_and_part(text)
        if not span and pair and self.per_year > 1:
            is_month = re.fullmatch(r"\d{4}.\d\d", text)
            span = part_of_year(*pair, 1 if is_month else months)
        if not span:
            return None
        last_month = span.month + max(span.length, 1) - 1
        return span.month // months, last_month // months


def read_times(
    table: Table, name: str, groups: Sequence[str] | None = None
) -> tuple[list[int], Calendar]:
    """Return the time of each row, and the calendar. No group may have a time twice."""
    texts = table.texts(name)
    for row, cell in enumerate(table.cells(name)):
        if isinstance(cell, LabelledNumber) and not parse_time(texts[row]):
            texts[row] = f"{cell.value:.0f}"
    owners = groups or ["the table"] * len(texts)
    if with_years := _join_with_years(table, name, texts):
        texts = with_years
    times, calendar = _number_times(table, name, texts, owners)
    keys = list(zip(owners, times, strict=True))
    first_rows: dict[tuple[str, int], int] = {}
    for row, (owner, time) in enumerate(keys):
        first = first_rows.setdefault((owner, time), row)
        if first != row:
            is_finer = calendar.per_year == 12 and texts[first] != texts[row]
            advice = ". Keep one row a month at most." if is_finer else explain_repeats(table, keys)
            raise InputError(
                f"{table.place(row, name)}: {owner} has {calendar.label(time)} already, in row "
                f"{table.row_numbers[first]}{advice}"
            )
    return times, calendar


def _join_with_years(table: Table, name: str, texts: list[str]) -> list[str] | None:
    """Return times such as 1995Q3, if a column has only the quarter or month, and one the year."""
    parts = [match for text in texts if (match := _PART_OF_YEAR.fullmatch(text))]
    if len(parts) < len(texts):
        return None
    per_year = _PARTS_PER_YEAR.get((parts[0][1] or table.heading(name)).lower(), 0)
    if not all(1 <= int(part[2]) <= per_year for part in parts):
        return None
    table.include(Column("year", time=True))
    if "year" not in table:
        return None
    letter = "Q" if per_year == 4 else "M"
    years = [year.removesuffix(".0") for year in table.texts("year")]
    return [f"{year}{letter}{part[2]}" for year, part in zip(years, parts, strict=True)]


def _number_times(
    table: Table, name: str, texts: list[str], owners: Sequence[str]
) -> tuple[list[int], Calendar]:
    """Turn each row's text into a time, so that consecutive periods are one apart."""
    spans = parse_times(list(dict.fromkeys(texts)))
    if spans is None:
        counts = [int(float(text.replace(",", "."))) for text in texts]
        return counts, Calendar(dated=min(counts) >= FIRST_YEAR and max(counts) <= LAST_YEAR)
    found = _spans_of_rows(table, name, texts, spans)
    step = _step_in_months(owners, found)
    times = [span.month // step for span in found]
    calendar = Calendar(12 // step)
    # Only a time that names its own quarter or month, or is a year, leaves nothing to infer.
    if step < 12 and (found[0].length != step or not parse_time(texts[0])):
        notify(
            f"{table.name}: {table.heading(name)} is read as {calendar.unit}s, "
            f"so {texts[0]} is {calendar.label(times[0])}"
        )
    return times, calendar


def _spans_of_rows(table: Table, name: str, texts: list[str], spans: TimeSpans) -> list[TimeSpan]:
    """Return each row's span, or refuse a text that is no time, or a mix of frequencies."""
    found: list[TimeSpan] = []
    for row, text in enumerate(texts):
        span = spans[text]
        if not span:
            problem = (
                "does not show which is the day and which the month. Write it as 1995-03-31."
                if DAY_AND_MONTH.fullmatch(text)
                else "is no whole number, quarter, month or date. "
                "Write it as 1995, 1995Q1, 1995-03 or 1995-03-31."
            )
            raise InputError(f"{table.place(row, name)}: {text[:40]!r} {problem}")
        found.append(span)
    units = {row: _UNITS[12 // span.length] for row, span in enumerate(found) if span.length}
    first = next(iter(units), 0)
    for row, unit in units.items():
        if unit != units[first]:
            raise InputError(
                f"{table.place(row, name)}: {texts[row]} is a {unit}, but {texts[first]} in row "
                f"{table.row_numbers[first]} is a {units[first]}. Keep the rows of one frequency."
            )
    return found


def _step_in_months(owners: Sequence[str], found: list[TimeSpan]) -> int:
    """Return the longest of 12, 6, 3 and 1 months that divides the distances between times.

    Distances are taken within each group, since financial years differ between countries.
    """
    first_month: dict[str, int] = {}
    apart = 0
    for owner, span in zip(owners, found, strict=True):
        first_month.setdefault(owner, span.month)
        apart = math.gcd(apart, span.month - first_month[owner])
    return next(step for step in (12, 6, 3, 1) if apart % step == 0)

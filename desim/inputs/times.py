"""A column of times, read as whole numbers that are one apart: years, quarters or months."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from desim.inputs.cells import Labelled
from desim.inputs.date_formats import DAY_AND_MONTH, YEAR_AND_PART, Stretch, part_of, stretch_of
from desim.inputs.notices import notify
from desim.inputs.table import Table
from desim.kernel.errors import InputError

_UNITS = {1: "year", 2: "half-year", 3: "third of a year", 4: "quarter", 12: "month"}
_WHOLE = re.compile(r"(-?\d{1,9})(?:[.,]0*)?", re.ASCII)
_DECIMAL = re.compile(r"\d{4}(?:[.,]\d*)?", re.ASCII)

Stretches = dict[str, Stretch | None]


@dataclass(frozen=True)
class Calendar:
    """Time t is the part t % per_year of the year t // per_year. Plain counts pass for years."""

    per_year: int = 1

    @property
    def unit(self) -> str:
        return _UNITS.get(self.per_year, "period")

    def label(self, time: int) -> str:
        year, part = divmod(time, self.per_year)
        letter = {2: "H", 4: "Q", 12: "M"}.get(self.per_year, ":")
        return str(time) if self.per_year == 1 else f"{year}{letter}{part + 1}"

    def span(self, text: str) -> tuple[int, int] | None:
        """The first and last time within one that the user names, such as 1995 or 1995Q3."""
        if whole := _WHOLE.fullmatch(text):
            return int(whole[1]) * self.per_year, (int(whole[1]) + 1) * self.per_year - 1
        found, months = stretch_of(text), 12 // self.per_year
        if not found and self.per_year > 1 and (pair := _year_and_part(text)):
            found = part_of(*pair, 1 if re.fullmatch(r"\d{4}.\d\d", text) else months)
        if not found:
            return None
        return found.month // months, (found.month + (found.length or 1) - 1) // months


def read_times(
    table: Table, name: str, groups: Sequence[str] | None = None
) -> tuple[list[int], Calendar]:
    """The time of each row. No group, or no table without groups, may have a time twice."""
    texts = table.texts(name)
    for row, cell in enumerate(table.cells(name)):
        if isinstance(cell, Labelled) and not stretch_of(texts[row]):
            texts[row] = f"{cell.value:.0f}"
    owners = groups or ["the table"] * len(texts)
    distinct = list(dict.fromkeys(texts))
    counts = {text: int(whole[1]) for text in distinct if (whole := _WHOLE.fullmatch(text))}
    stretches = _packed(counts) if len(counts) == len(distinct) else _spelled(distinct)
    if stretches is None:
        times, calendar = [counts[text] for text in texts], Calendar()
    else:
        found = _all_of_one_kind(table, name, texts, stretches)
        step = _step(owners, found)
        times, calendar = [each.month // step for each in found], Calendar(12 // step)
        # Only a time that names its own quarter or month, or is a year, leaves nothing to infer.
        if step < 12 and (found[0].length != step or not stretch_of(texts[0])):
            notify(
                f"{table.name}: {table.heading(name)} is read as {calendar.unit}s, "
                f"so {texts[0]} is {calendar.label(times[0])}"
            )
    rows: dict[tuple[str, int], int] = {}
    for row, key in enumerate(zip(owners, times, strict=True)):
        if (first := rows.setdefault(key, row)) != row:
            finer = stretches and texts[first] != texts[row]
            raise InputError(
                f"{table.place(row, name)}: {key[0]} has {calendar.label(key[1])} already, in row "
                f"{table.row_numbers[first]}" + (". Keep one row a month at most." if finer else "")
            )
    return times, calendar


def _all_of_one_kind(
    table: Table, name: str, texts: list[str], stretches: Stretches
) -> list[Stretch]:
    found: list[Stretch] = []
    for row, text in enumerate(texts):
        if not (stretch := stretches[text]):
            unclear = DAY_AND_MONTH.fullmatch(text)
            raise InputError(
                f"{table.place(row, name)}: {text[:40]!r} "
                + (
                    "does not show which is the day and which the month. Write it as 1995-03-31."
                    if unclear
                    else "is no whole number, quarter, month or date. "
                    "Write it as 1995, 1995Q1, 1995-03 or 1995-03-31."
                )
            )
        found.append(stretch)
    spans = [(row, each.length) for row, each in enumerate(found) if each.length]
    for row, length in spans:
        if length != spans[0][1]:
            raise InputError(
                f"{table.place(row, name)}: {texts[row]} is a {_UNITS[12 // length]}, but "
                f"{texts[spans[0][0]]} in row {table.row_numbers[spans[0][0]]} is a "
                f"{_UNITS[12 // spans[0][1]]}. Keep the rows of one frequency."
            )
    return found


def _step(owners: Sequence[str], found: list[Stretch]) -> int:
    """In months. Each group has its own start, since financial years differ between countries."""
    firsts: dict[str, int] = {}
    pairs = zip(owners, found, strict=True)
    apart = math.gcd(*(x.month - firsts.setdefault(owner, x.month) for owner, x in pairs))
    return next(step for step in (12, 6, 3, 1) if apart % step == 0)


def _packed(counts: dict[str, int]) -> Stretches | None:
    """19951, 199503 or 19950331, if all are so and span years. None for plain counts."""
    digits = {text: str(count) for text, count in counts.items()}
    years = {int(each[:4]) for each in digits.values()}
    sizes = set(map(len, digits.values()))
    if sizes not in ({5}, {6}, {8}) or len(years) < 2 or not 1500 <= min(years) < max(years) < 2200:
        return None
    if sizes == {8}:
        found = {text: stretch_of(f"{x[:4]}-{x[4:6]}-{x[6:]}") for text, x in digits.items()}
    else:
        found = _parts({text: (int(x[:4]), int(x[4:])) for text, x in digits.items()})
    quarters = all(each and each.length == 3 for each in found.values())
    return found if all(found.values()) and (quarters or sizes != {5}) else None


def _spelled(texts: list[str]) -> Stretches:
    if all(map(_DECIMAL.fullmatch, texts)):
        return _decimals(texts)
    found = {text: stretch_of(re.sub(r"^(\d{4})[.,]0*$", r"\1", text)) for text in texts}
    pairs = {text: pair for text in texts if (pair := _year_and_part(text))}
    if pairs and all(part == (year + 1) % 100 for year, part in pairs.values()):  # 1995/96
        found |= {text: part_of(year, 1, 12) for text, (year, _) in pairs.items()}
    else:
        found |= _parts(pairs)
    return found | _dates(texts)


def _year_and_part(text: str) -> tuple[int, int] | None:
    found = YEAR_AND_PART.fullmatch(text)
    return (int(found[1] or found[4]), int(found[2] or found[3])) if found else None


def _parts(pairs: dict[str, tuple[int, int]]) -> Stretches:
    """Parts of a year are quarters if they end at 4, and otherwise months."""
    length = 3 if max((part for _, part in pairs.values()), default=0) == 4 else 1
    return {text: part_of(year, part, length) for text, (year, part) in pairs.items()}


def _decimals(texts: list[str]) -> Stretches:
    """1995.25 as R writes the second quarter, or 1995.2 and 1995.02 as people number the parts."""
    values = {text: float(text.replace(",", ".")) for text in texts}
    if len({round(x % 1, 3) for x in values.values()}) == 1:  # 1995.5 may mean either year
        return dict.fromkeys(texts)
    for scale, most in ((10, 4), (100, 12)):
        parts = {text: x % 1 * scale for text, x in values.items()}
        if _are_whole(parts.values(), 0.02) and all(0.5 < x < most + 0.5 for x in parts.values()):
            return _parts({text: (int(values[text]), round(x)) for text, x in parts.items()})
    for start in (0, 0.5, 1.5):  # the middle of a month or quarter may stand for it
        if _are_whole((12 * x - start for x in values.values()), 0.07):
            return {text: Stretch(round(12 * x - start), 0) for text, x in values.items()}
    return {
        text: Stretch(round(12 * x), 0) if _are_whole([12 * x], 0.07) else None
        for text, x in values.items()
    }


def _are_whole(values: Iterable[float], within: float) -> bool:
    return all(abs(value - round(value)) <= within for value in values)


def _dates(texts: list[str]) -> Stretches:
    """01/04/1995: the month is the number that stays within 12, or else the one that varies."""
    dates = {x: found for x in texts if (found := DAY_AND_MONTH.fullmatch(x.lower()))}
    values = {side: {int(date[side]) for date in dates.values()} for side in (1, 2)}
    sides = [side for side in (1, 2) if max(values[side], default=0) <= 12]
    if len(sides) == 2:
        sides = [side for side in sides if len(values[3 - side]) <= 1]
    return {
        text: part_of(int(date[3]), int(date[sides[0]]), 0) if sides else None
        for text, date in dates.items()
    }

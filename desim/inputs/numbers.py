"""Parsing of numbers as people type them: with a decimal point or comma, grouped or not."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Number
from typing import Any

from desim.inputs.grid import LabelledNumber

MISSING = {"", ".", "..", "-", "–", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>"}
_LOGICAL = {"true": 1.0, "false": 0.0}

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}", re.ASCII)


def _number_pattern(mark: str, separator: str) -> re.Pattern[str]:
    """Match a number with this decimal mark, and digits grouped in threes or as in India."""
    mark = re.escape(mark)
    gap = f"[{separator} ']"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def tidy(text: str) -> str:
    """Drop a number's currency sign, and write "-" for a typeset minus or for brackets."""
    text = text.strip()
    if _PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    text = re.sub(r"^([(+-]?)[$€£¥]\s*|\s*[$€£¥]$", r"\1", text.strip())
    return f"-{text[1:-1].strip()}" if text.startswith("(") and text.endswith(")") else text


def marks_that_fit(text: str) -> list[str]:
    """Return the decimal marks under which a text from `tidy` is a number."""
    return [mark for mark, form in _PATTERNS.items() if form.fullmatch(text)]


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(marks_that_fit(tidy(cell))) if isinstance(cell, str) else isinstance(cell, Number)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark of the first number that can be read in one way only, if any."""
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            marks = marks_that_fit(tidy(cell).rstrip("% "))
            if len(marks) == 1:
                return marks[0]
    return None


def is_ambiguous(cell: Any, sign: str) -> bool:
    """Whether a cell is a number in which `sign` may be the decimal mark or not, as in 1,234."""
    if not isinstance(cell, str) or sign not in cell:
        return False
    return len(marks_that_fit(tidy(cell).rstrip("% "))) == 2


def parse_or_nan(cell: Any, mark: str) -> float:
    """Like `parse`, but return NaN for a cell that is no number."""
    try:
        return parse(cell, mark)
    except ValueError:
        return math.nan


def parse(cell: Any, mark: str, percent: bool = False, logical: bool = False) -> float:
    """Return a cell's number, or NaN if it is missing. Raise ValueError if it is no finite number.

    `mark` is the decimal mark. `percent` allows 5% for 0.05, and `logical` allows TRUE for 1.
    """
    if isinstance(cell, str):
        if logical and cell.strip().lower() in _LOGICAL:
            return _LOGICAL[cell.strip().lower()]
        if percent and cell.rstrip().endswith("%"):
            return parse(cell.rstrip()[:-1], mark) / 100
        if mark == "." and _PLAIN.fullmatch(cell):
            value = float(cell)
        elif (text := tidy(cell)).lower() in MISSING:
            return math.nan
        elif _PATTERNS[mark].fullmatch(text):
            value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        elif isinstance(cell, LabelledNumber):
            value = cell.value
        else:
            raise ValueError
    elif isinstance(cell, Number):
        try:
            value = float(cell)  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            raise ValueError from None
    else:
        raise ValueError
    if math.isinf(value):
        raise ValueError
    return value

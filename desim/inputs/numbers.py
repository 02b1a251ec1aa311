"""Numbers as people type them: with a decimal point or comma, and with or without grouping."""

import math
import re
import unicodedata
from collections.abc import Iterable
from numbers import Number
from typing import Any

from desim.inputs.cells import Labelled

MISSING = {"", ".", "..", "-", "–", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "<na>"}
_LOGICAL = {"true": 1.0, "false": 0.0}

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(?:\d+\.?\d*|\.\d+){_EXPONENT}", re.ASCII)


def _form(mark: str, separator: str) -> re.Pattern[str]:
    """Groups are of three digits, or of two before the last, as in India."""
    mark, gap = re.escape(mark), f"[{separator} ']"
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+){_EXPONENT}", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def tidy(text: str) -> str:
    """Without a currency's sign, and with an ordinary minus for a typeset one or for brackets."""
    text = text.strip()
    if _PLAIN.fullmatch(text):
        return text
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    text = re.sub(r"^([(+-]?)[$€£¥]\s*|\s*[$€£¥]$", r"\1", text.strip())
    return f"-{text[1:-1].strip()}" if text[:1] + text[-1:] == "()" else text


def marks_that_fit(text: str) -> list[str]:
    """The decimal marks under which a tidy text is a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(text)]


def is_number(cell: Any) -> bool:
    return bool(marks_that_fit(tidy(cell))) if isinstance(cell, str) else isinstance(cell, Number)


def decimal_mark(cells: Iterable[Any]) -> tuple[str | None, tuple[int, str] | None]:
    """The mark of the first number that fits only one. Or else the row and text of a doubt."""
    doubt = None
    for row, cell in enumerate(cells):
        text = tidy(cell).rstrip("% ") if isinstance(cell, str) else ""
        if "," in text or "." in text:
            fits = marks_that_fit(text)
            if len(fits) == 1:
                return fits[0], None
            if fits and not (doubt and "," in doubt[1]):
                doubt = (row, text)
    return None, doubt


def parse_or_nan(cell: Any, mark: str) -> float:
    try:
        return parse(cell, mark)
    except ValueError:
        return math.nan


def parse(cell: Any, mark: str, percent: bool = False, logical: bool = False) -> float:
    """NaN if the cell says that the value is missing. ValueError if it is no finite number."""
    if isinstance(cell, str):
        if logical and cell.strip().lower() in _LOGICAL:
            return _LOGICAL[cell.strip().lower()]
        if percent and cell.rstrip().endswith("%"):
            return parse(cell.rstrip()[:-1], mark) / 100
        if mark == "." and _PLAIN.fullmatch(cell):
            value = float(cell)
        elif (text := tidy(cell)).lower() in MISSING:
            return math.nan
        elif _FORMS[mark].fullmatch(text):
            value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        elif isinstance(cell, Labelled):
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

"""Numbers as people type them: with a decimal point or comma, and with or without grouping."""

import math
import re
import unicodedata
from numbers import Number
from typing import Any

MISSING = {"", ".", "..", "-", "–", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}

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


def parse(cell: Any, mark: str, percent: bool = False) -> float:
    """NaN if the cell says that the value is missing. ValueError if it is no finite number."""
    if isinstance(cell, str):
        if percent and cell.rstrip().endswith("%"):
            return parse(cell.rstrip()[:-1], mark) / 100
        if mark == "." and _PLAIN.fullmatch(cell):
            value = float(cell)
        elif (text := tidy(cell)).lower() in MISSING:
            return math.nan
        elif _FORMS[mark].fullmatch(text):
            value = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
        else:
            raise ValueError
    elif isinstance(cell, Number):
        value = float(cell)  # type: ignore[arg-type]
    else:
        raise ValueError
    if math.isinf(value):
        raise ValueError
    return value

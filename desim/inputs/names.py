"""Checks on the names in users' tables: reserved names, unknown names and near matches."""

import html
import re
import unicodedata
from collections.abc import Iterable

from desim.inputs.notices import notify
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO

_RESERVED = (CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO)
_TOTALS = {"total", "totals", "sum", "grand total", "subtotal", "summe", "gesamt", "insgesamt"}
_MAX_SHOWN = 3


def check_name(name: str, place: str) -> str:
    """Return `name` if an agent may have it. `place` says where it stands, for the error."""
    if name in _RESERVED:
        raise InputError(
            f"{place}: desim uses the name {name!r} itself. Write it as {name.title()!r}."
        )
    if not name:
        raise InputError(f"{place}: the name is empty")
    return name


def is_sum(name: str) -> bool:
    """Whether a name is one that people give to a row of totals."""
    return name.casefold().rstrip(":") in _TOTALS


def not_among(what: str, name: str, known: Iterable[str], place: str, home: str) -> InputError:
    """Return the error for a `name` that is not among those `known` from the table `home`.

    `what` is the kind of name, such as "bank".
    """
    if near := [each for each in known if _simplified(each) == _simplified(name)]:
        problem = unknown(what, name, (), f"Did you mean {near[0]!r}?")
    elif is_sum(name):
        problem = unknown(what, name, (), "It looks like sums, which have to be removed.")
    else:
        problem = unknown(what, name, known, "Correct it, or add it.")
    return InputError(f"{place}: {problem} The {what}s are those of {home}.")


def notice_near_names(names: Iterable[str], what: str, source: str) -> None:
    """Warn of names that differ only in case, accents or punctuation. They are not merged."""
    alike: dict[str, list[str]] = {}
    for name in filter(None, dict.fromkeys(names)):
        alike.setdefault(_simplified(name), []).append(name)
    sets = [" and ".join(map(repr, each[:5])) for each in alike.values() if len(each) > 1]
    if sets:
        more = f"; and {len(sets) - _MAX_SHOWN:,} more such" if len(sets) > _MAX_SHOWN else ""
        notify(
            f"{source}: names that nearly match are kept apart, as different {what}s: "
            f"{'; '.join(sets[:_MAX_SHOWN])}{more}. If they are the same, spell them alike."
        )


def _simplified(name: str) -> str:
    """Strip a name of markup, case, accents, spaces, punctuation and zeros around a number."""
    text = re.sub(r"\x1b\[[\d;]*m|</?\w+>", "", html.unescape(name))
    text = re.sub(r"[\u0300-\u036f]|\.0+$", "", unicodedata.normalize("NFKD", text).casefold())
    text = re.sub(r"0*(\d+)", r"<\1>", text)  # so that 1-11 is not 11-1
    return "".join(x for x in text if unicodedata.category(x)[0] not in "PZC") or name

"""Which names an agent may have, and names that nearly match."""

import html
import re
import unicodedata
from collections.abc import Iterable

from desim.inputs.notices import notify
from desim.kernel.errors import InputError, unknown
from desim.kernel.events import CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO

_TAKEN = (CENTRAL_BANK, MARKET, OUTSIDE, SCENARIO)
_SHOWN = 3


def check_name(name: str, place: str) -> str:
    if name in _TAKEN:
        raise InputError(
            f"{place}: desim uses the name {name!r} itself. Write it as {name.title()!r}."
        )
    if not name:
        raise InputError(f"{place}: the name is empty")
    return name


def is_sum(name: str) -> bool:
    return name.casefold() in ("total", "totals", "sum", "grand total")


def not_among(what: str, name: str, known: Iterable[str], place: str, home: str) -> InputError:
    """The error for a name that the table `home` should have had."""
    if near := [each for each in known if _gist(each) == _gist(name)]:
        problem = unknown(what, name, (), f"Did you mean {near[0]!r}?")
    elif is_sum(name):
        problem = unknown(what, name, (), "It looks like sums, which have to be removed.")
    else:
        problem = unknown(what, name, known, "Correct it, or add it.")
    return InputError(f"{place}: {problem} The {what}s are those of {home}.")


def notice_near_names(names: Iterable[str], what: str, source: str) -> None:
    """They stay apart, since only the user knows whether they are one."""
    alike: dict[str, list[str]] = {}
    for name in filter(None, dict.fromkeys(names)):
        alike.setdefault(_gist(name), []).append(name)
    if sets := [" and ".join(map(repr, each[:5])) for each in alike.values() if len(each) > 1]:
        more = f"; and {len(sets) - _SHOWN:,} more such" if len(sets) > _SHOWN else ""
        notify(
            f"{source}: names that nearly match are kept apart, as different {what}s: "
            f"{'; '.join(sets[:_SHOWN])}{more}. If they are the same, spell them alike."
        )


def _gist(name: str) -> str:
    """Without markup, case, accents, spaces, punctuation, or the zeros around a whole number."""
    text = re.sub(r"\x1b\[[\d;]*m|</?\w+>", "", html.unescape(name))
    text = re.sub(r"[\u0300-\u036f]|\.0+$", "", unicodedata.normalize("NFKD", text).casefold())
    text = re.sub(r"0*(\d+)", r"<\1>", text)  # so that 1-11 is not 11-1
    return "".join(x for x in text if unicodedata.category(x)[0] not in "PZC") or name

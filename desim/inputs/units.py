"""Currencies and scales in headings, as in `Total assets (EUR bn)`, and checks that they agree."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from desim.kernel.errors import InputError

_CODES = (
    "eur usd gbp jpy chf cny rmb cad aud nzd sek nok dkk pln czk huf ron try rub inr brl mxn zar "
    "krw hkd sgd idr clp cop ars lcu"
)
_CURRENCIES = {code: code for code in _CODES.split()} | {
    **dict.fromkeys(("€", "euro", "euros"), "eur"),
    **dict.fromkeys(("£", "pounds"), "gbp"),
    **dict.fromkeys(("$", "dollars"), "$"),
    **dict.fromkeys(("¥", "yen"), "jpy"),
}
_SCALES = {
    word: power
    for power, words in {
        3: "k th tsd thousand thousands 000 000s 1000 1000s",
        6: "m mn mm mln mio mil mill million millions",
        9: "b bn bln mrd bil billion billions",
        12: "tn trn trillion trillions",
    }.items()
    for word in words.split()
}
_SIGNS = "$€£¥"
_SIGN = re.compile(f"[{_SIGNS}]")


class Unit(NamedTuple):
    currency: str | None
    power: int
    """The scale, as a power of ten: 6 for millions."""


def split_unit(header: str) -> tuple[str, Unit | None]:
    """Split a heading into its name and the unit at its end, which may be None."""
    words = list(re.finditer(rf"[{_SIGNS}]|[^\W_]+", header))
    currency = None
    power = 0
    end = len(header)
    while len(words) > 1:
        word = words[-1][0].casefold()
        if word[:1] in _SCALES and word[1:] in _CURRENCIES:  # MEUR, kUSD
            currency = _CURRENCIES[word[1:]]
            power = _SCALES[word[0]]
        elif word in _CURRENCIES:
            currency = _CURRENCIES[word]
        elif word in _SCALES and not power:
            power = _SCALES[word]
        elif word not in ("in", "of", "us") or end == len(header):
            break
        end = words.pop().start()
    if end == len(header) or re.fullmatch(r"[ _][A-Za-z]", header[end - 1 :]):  # `equity_b`
        return header, None
    return header[:end], Unit(currency, power)


def is_unit(text: str) -> bool:
    """Whether a text is a currency or a scale and nothing else, as `EUR m` is."""
    name, unit = split_unit(f"amount {text}")
    return unit is not None and name.strip(" ([") == "amount"


def currency_of(header: str) -> str | None:
    """Return the currency that a heading ends in, such as "EUR" or "$", if any."""
    unit = split_unit(header)[1]
    return unit.currency.upper() if unit and unit.currency else None


def currency_sign(cell: object) -> str | None:
    """Return the currency sign in a cell such as "€ 100", if it has one."""
    match = _SIGN.search(cell) if isinstance(cell, str) else None
    return match[0] if match else None


def is_ratio(header: str) -> bool:
    """Whether a heading names a ratio or a percentage, and so no amount of money."""
    ratio = r"%|(?<![a-z])(ratios?|pct|per ?cent(age)?|quote)(?![a-z])"
    return bool(re.search(ratio, words_of(header)))


def words_of(header: str) -> str:
    """Return a heading as lower-case words between single spaces: `RealGDP_Q` is `real gdp q`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"%|[^\W_]+", spaced.casefold()))


def differ(one: str, other: str) -> bool:
    """Whether two headings both name a unit, and not the same one. `$` agrees with any dollar."""
    first = split_unit(one)[1]
    second = split_unit(other)[1]
    if not (first and second):
        return False
    currencies = {first.currency, second.currency} - {None}
    if "$" in currencies and currencies & {"usd", "cad", "aud", "nzd", "hkd", "sgd"}:
        currencies.remove("$")
    return first.power != second.power or len(currencies) > 1


def check_same_unit(columns: Iterable[tuple[str, str]]) -> None:
    """Refuse amounts in different units. Each item is a table's name and a heading in it."""
    seen: list[tuple[str, str]] = []
    for table, header in columns:
        for first, other in seen:
            if differ(header, other):
                where = "" if first == table else f" in {first}"
                raise InputError(
                    f"{table}: the unit of {header!r} is not that of {other!r}{where}. "
                    "Convert them to one unit."
                )
        seen.append((table, header))

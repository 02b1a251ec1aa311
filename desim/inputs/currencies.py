"""The check that the amounts in a set of tables are all in one currency."""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

from desim.inputs.numbers import MISSING, is_number
from desim.inputs.table import Table
from desim.inputs.units import currency_of, currency_sign, differ, is_unit, words_of
from desim.kernel.errors import InputError

_CURRENCY_HEADING = re.compile(r"(.* )?(currency|ccy|währung|devise|moneda)( code| name)?")
_NO_CURRENCY = MISSING | {"yes", "no", "y", "n", "true", "false"}


class StatedCurrency(NamedTuple):
    """A currency that a heading, an amount or a column of currencies states."""

    text: str
    place: str
    column: str = ""
    """The heading of the column of currencies, if it stands in one. It may then have a scale."""


def check_one_currency(table: Table, seen: list[StatedCurrency]) -> None:
    """Refuse a currency that differs from one `seen` before. Add the table's own to those."""
    for stated in _stated_currencies(table):
        if any((other.text, other.column) == (stated.text, stated.column) for other in seen):
            continue
        for other in seen:
            if _conflict(stated, other):
                raise InputError(
                    f"{stated.place} is in {stated.text}, but {other.place} is in {other.text}. "
                    f"Amounts in different currencies or units cannot be summed. {_remedy(stated)}"
                )
        seen.append(stated)


def _conflict(one: StatedCurrency, other: StatedCurrency) -> bool:
    """Whether two currencies differ. Their scales count only if both stand in columns."""
    if not (is_unit(one.text) and is_unit(other.text)):
        return one.text.casefold() != other.text.casefold()
    headings = [f"amount {one.text}", f"amount {other.text}"]
    if not (one.column and other.column):
        headings = [f"amount {currency_of(heading)}" for heading in headings]
    return differ(*headings)


def _remedy(stated: StatedCurrency) -> str:
    if not stated.column:
        return "Convert them to one unit."
    return (
        "Convert them to one unit, and name it in the amounts' heading, as in 'amount (EUR)'. "
        f"Or keep one currency: --where {shlex.quote(f'{stated.column}={stated.text}')}"
    )


def _stated_currencies(table: Table) -> Iterator[StatedCurrency]:
    """Yield the currencies in a table's headings, in its amounts and in its other columns."""
    in_headings = {heading: currency_of(heading) for _, heading in table.amount_headings()}
    for heading, currency in in_headings.items():
        if currency:
            yield StatedCurrency(currency, f"{table.name}, column {heading}")
    for name, (_, column) in table.columns.items():
        if column.is_amount:
            for row, cell in enumerate(table.cells(name)):
                if sign := currency_sign(cell):
                    yield StatedCurrency(sign, table.place(row, name))
    if any(in_headings.values()):
        return  # the amounts have been converted, so a column of currencies is only their origin
    used = {index for index, _ in table.columns.values()}
    for index, heading in enumerate(table.header):
        if index not in used:
            for text, row in _currencies_in_column(heading, table.texts_at(index)).items():
                yield StatedCurrency(text, table.place(row), heading or str(index + 1))


def _currencies_in_column(heading: str, texts: list[str]) -> dict[str, int]:
    """Return the first row of each currency, if the heading or the cells show a column of them."""
    first_rows: dict[str, int] = {}
    for row, text in enumerate(texts):
        first_rows.setdefault(text, row)
    values = [text for text in first_rows if text.lower() not in _NO_CURRENCY]
    if _CURRENCY_HEADING.fullmatch(words_of(heading)):
        return {text: first_rows[text] for text in values if not is_number(text)}
    if all(is_unit(text) and currency_of(f"amount {text}") for text in values):
        return {text: first_rows[text] for text in values}
    return {}

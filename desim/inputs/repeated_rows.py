"""Messages about rows with the same key, which name the unused column that tells them apart."""

import shlex
from collections.abc import Hashable, Sequence

from desim.inputs.notices import notify
from desim.inputs.table import Table, as_condition
from desim.kernel.formatting import format_list


def notice_summed_rows(table: Table, keys: Sequence[Hashable], what: str) -> None:
    """Warn that rows with the same key are summed, if any are. `what` is such as "a loan"."""
    if repeated := len(keys) - len(set(keys)):
        notify(
            f"{table.name}: {repeated:,} of its rows repeat {what}, and are summed"
            f"{explain_repeats(table, keys)}"
        )


def explain_repeats(table: Table, keys: Sequence[Hashable]) -> str:
    """Return sentences on the unused columns in which rows with one key differ, or "" if none.

    `keys` has each row's key. The result begins with a full stop, to follow another message.
    """
    columns = {
        index: table.texts_at(index) for index in table.unused_columns() if table.header[index]
    }
    values = {index: list(dict.fromkeys(texts)) for index, texts in columns.items()}

    def distinct_rows(indexes: list[int]) -> int:
        return len(set(zip(keys, *(columns[index] for index in indexes), strict=True)))

    distinct_keys = distinct_rows([])
    differing = [index for index in columns if distinct_rows([index]) > distinct_keys]
    differing.sort(key=lambda index: len(values[index]))
    # A date or a country classifies the rows. A serial number or a further amount only differs.
    chosen = [index for index in differing if 2 * len(values[index]) <= len(table)] or differing[:1]
    if not chosen:
        return ""
    told_apart = distinct_rows(chosen)
    for index in reversed(chosen.copy()):
        others = [other for other in chosen if other != index]
        if distinct_rows(others) == told_apart:
            chosen = others
    differences = []
    conditions = []
    for index in chosen:
        shown = [as_condition(text) or "empty" for text in values[index]]
        differences.append(f"{table.header[index]} ({format_list(shown, 3)})")
        conditions.append(shlex.quote(f"{table.header[index]}={as_condition(values[index][0])}"))
    return (
        f". These rows differ in {format_list(differences)}. "
        f"To keep only some: --where {' --where '.join(conditions)}"
    )

"""The parameters of a stress test. They hold its clean tables, so that it can be run again."""

import math
from dataclasses import dataclass
from typing import Any

from desim.inputs.banks import Links, Losses, Sheets
from desim.kernel import parameters
from desim.kernel.adding import add_up
from desim.kernel.errors import InputError
from desim.kernel.parameters import parameter
from desim.models.exposures.methods import IN_DEFAULT

_METHOD_OF = {
    "recovery": "furfine",
    "external_recovery": "rogers_veraart",
    "interbank_recovery": "rogers_veraart",
}


def _table(example: Any, meaning: str, names: int) -> Any:
    """A parameter whose rows are so many names, and then amounts."""
    width = len(example[0])

    def read(rows: Any) -> Any:
        if isinstance(rows, str):
            raise ValueError
        found = tuple((*map(str, row[:names]), *map(float, row[names:])) for row in rows)
        if any(len(row) != width or not math.isfinite(add_up(row[names:])) for row in found):  # type: ignore[arg-type]
            raise ValueError
        return found

    return parameter(
        example, meaning, form="rows as `desim stress` makes them", reader=read, fixed=True
    )


@dataclass
class Parameters(parameters.Parameters):
    """By default, five made-up banks that lend to each other in a ring."""

    banks: Sheets = _table(
        (
            ("A", 55.0, 20.0),
            ("B", 8.0, 10.0),
            ("C", 7.0, 10.0),
            ("D", 14.0, 15.0),
            ("E", 92.0, 60.0),
        ),
        "each bank, its external assets and its external liabilities",
        names=1,
    )
    exposures: Links = _table(
        (("B", "A", 40.0), ("C", "B", 35.0), ("D", "C", 30.0), ("E", "D", 25.0), ("A", "E", 10.0)),
        "each lender, borrower and amount",
        names=2,
    )
    shock: Losses = _table((("A", 38.0),), "each bank that is hit, and its loss", names=1)
    shock_share: float = parameter(
        0.0, "a further loss to all, as a share of external assets", low=0, high=1, fixed=True
    )
    method: str = parameter(
        "eisenberg_noe", "how a bank's debt is valued", choices=tuple(IN_DEFAULT)
    )
    recovery: float = parameter(0.0, "what creditors recover, under furfine", low=0, high=1)
    external_recovery: float = parameter(
        0.6, "of external assets, under rogers_veraart", "α", low=0, high=1
    )
    interbank_recovery: float = parameter(
        0.8, "of interbank claims, under rogers_veraart", "β", low=0, high=1
    )
    tolerance: float = parameter(
        1e-12, "a smaller fall of V is not passed on", low=1e-15, high=0.01
    )
    most_rounds: int = parameter(
        20_000, "rounds after which a test that has not settled stops", low=1, high=250_000
    )
    estimated: bool = parameter(False, "whether the links are estimated, not observed", fixed=True)

    def check(self) -> None:
        known = {bank for bank, _, _ in self.banks}
        named = {x for link in self.exposures for x in link[:2]} | {bank for bank, _ in self.shock}
        if not known or len(known) < len(self.banks) or not named <= known:
            raise InputError(
                "banks must name each bank of the exposures and the shock, and name it once"
            )

    def doubts(self, periods: int) -> list[str]:
        return [
            f"{name} has no effect under {self.method}. It goes with --method {method}."
            for name, method in _METHOD_OF.items()
            if method != self.method and getattr(self, name) != getattr(Parameters, name)
        ]

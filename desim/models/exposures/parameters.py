"""The parameters of a stress test. They hold its clean tables, so that it can be run again."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from desim.inputs.banking_system import Links, Losses, Sheets
from desim.inputs.portfolios import Assets, Cash, Holdings, Loan, Loans
from desim.kernel import parameters
from desim.kernel.errors import InputError, unknown
from desim.kernel.parameters import Declaration, parameter
from desim.models.exposures.balance_sheets import opening_parts
from desim.models.exposures.methods import IN_DEFAULT

UNLIMITED = 1_000_000
"""More clearings than `most_rounds` can ever allow."""

_METHOD_OF = {
    "recovery": "furfine",
    "external_recovery": "rogers_veraart",
    "interbank_recovery": "rogers_veraart",
}
_TABLE_OF = dict.fromkeys(("sale_ratio", "target_ratio", "price_impact", "sale_rounds"), "holdings")
_TABLE_OF["lgd"] = "loans"


def _table(example: Any, meaning: str, *columns: Any) -> Any:
    """A parameter whose rows have these columns. Each converts a cell, or raises ValueError."""

    def read(rows: Any) -> Any:
        if isinstance(rows, str):
            raise ValueError
        if not (cells := list(zip(*rows, strict=True))):
            return ()
        return tuple(zip(*(map(x, y) for x, y in zip(columns, cells, strict=True)), strict=True))

    return parameter(
        example, meaning, form="rows as `desim stress` makes them", reader=read, fixed=True
    )


def _number(cell: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not (math.isfinite(number := float(cell)) and low <= number <= high):
        raise ValueError
    return number


def _amount(cell: Any) -> float:
    return _number(cell, 0)


def _fraction(cell: Any) -> float:
    return _number(cell, 0, 1)


def _fraction_or_none(cell: Any) -> float | None:
    return None if cell is None else _fraction(cell)


def _names(given: Any) -> tuple[str, ...]:
    return tuple(map(str, [given] if isinstance(given, str) else given))


def _limit(given: Any) -> int:
    if given is None or given == "unlimited":
        return UNLIMITED
    return int(Declaration(0, "", low=0, high=UNLIMITED).read("sale_rounds", given))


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
        str,
        _number,
        _number,
    )
    exposures: Links = _table(
        (("B", "A", 40.0), ("C", "B", 35.0), ("D", "C", 30.0), ("E", "D", 25.0), ("A", "E", 10.0)),
        "each lender, borrower and amount",
        str,
        str,
        _number,
    )
    shock: Losses = _table((("A", 38.0),), "each bank that is hit, and its loss", str, _number)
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
    cash: Cash = _table((), "each bank that has cash, and how much", str, _amount)
    holdings: Holdings = _table((), "each bank, asset and number of units", str, str, _amount)
    assets: Assets = _table(
        (), "each asset, the fall of its price, and its depth or 0", str, _fraction, _amount
    )
    loans: Loans = _table(
        (),
        "each bank, firm, amount, sector, and its own lgd or None",
        *(str, str, _amount, str, _fraction_or_none),
    )
    failed_firms: tuple[str, ...] = parameter(
        (), "the firms that fail", form="names", reader=_names, fixed=True
    )
    failed_sectors: tuple[str, ...] = parameter(
        (), "the sectors whose firms all fail", form="names", reader=_names, fixed=True
    )
    lgd: float = parameter(0.45, "the share of a failed firm's loan that is lost", low=0, high=1)
    channels: str = parameter(
        "both", "how losses spread among banks", choices=("both", "interbank", "fire_sales")
    )
    default_ratio: float = parameter(
        0.0, "the capital ratio at which a bank defaults", "κ", low=0, high=0.99
    )
    sale_ratio: float = parameter(
        0.04, "the capital ratio below which it shrinks", "θ", low=0, high=1
    )
    target_ratio: float = parameter(
        0.05, "the capital ratio that it then aims for", "τ", above=0, high=1
    )
    price_impact: float = parameter(
        0.01, "the fall of a price when 5% of all units are sold", "π", low=0, high=0.999999
    )
    sale_rounds: int = parameter(
        UNLIMITED,
        "the most clearings. The default is no limit",
        low=0,
        high=UNLIMITED,
        reader=_limit,
    )

    @property
    def has_fire_sales(self) -> bool:
        return bool(self.holdings) and self.channels != "interbank"

    @property
    def has_write_downs(self) -> bool:
        return self.channels != "fire_sales"

    def shared_losses(self) -> tuple[str, ...]:
        """A rescued bank still sells. Under DebtRank its debt has lost its value already."""
        return ("write_down", "markdown") if self.method == "linear_debtrank" else ("markdown",)

    def failing_firms(self) -> set[str]:
        sectors = set(self.failed_sectors)
        return {*self.failed_firms, *(x[1] for x in self.loans if x[3] in sectors)}

    def lost_on(self, loans: Iterable[Loan]) -> dict[str, float]:
        """What each bank writes off if these loans go bad."""
        lost: dict[str, float] = {}
        for bank, _, amount, _, lgd in loans:
            lost[bank] = lost.get(bank, 0.0) + amount * (self.lgd if lgd is None else lgd)
        return lost

    def largest_share(self) -> tuple[float, str]:
        """The largest `shock_share` that every bank's book can bear, and the first that cannot."""
        losses, limits = dict(self.shock), [(1.0, "")]
        for (bank, assets, _), parts in zip(self.banks, opening_parts(self), strict=True):
            if assets and (taken := parts.liquid + parts.write_offs):
                limits.append(((assets - taken - losses.get(bank, 0.0)) / assets, bank))
        return min(limits)

    def check(self) -> None:
        known = {bank for bank, _, _ in self.banks}
        named = {x for link in self.exposures for x in link[:2]} | {bank for bank, _ in self.shock}
        if not known or len(known) < len(self.banks) or not named <= known:
            raise InputError(
                "banks must name each bank of the exposures and the shock, and name it once"
            )
        if self.holdings and not self.default_ratio <= self.sale_ratio <= self.target_ratio:
            raise InputError(
                f"default_ratio ({self.default_ratio:g}), sale_ratio ({self.sale_ratio:g}) and "
                f"target_ratio ({self.target_ratio:g}) must each be at least the one before"
            )
        self._check_names(known)
        if self.cash or self.holdings or self.loans:
            self._check_books()

    def _check_names(self, banks: set[str]) -> None:
        firms = {loan[1] for loan in self.loans}
        owners = {x[0] for table in (self.cash, self.holdings, self.loans) for x in table}
        for what, names, known in (
            ("bank", owners, banks),
            ("asset", {x[0] for x in self.assets}, {x[1] for x in self.holdings}),
            ("firm", set(self.failed_firms), firms),
            ("sector", set(self.failed_sectors), {loan[3] for loan in self.loans} - {""}),
        ):
            for name in sorted(names - known):
                advice = f"No table names any {what}." if not known else ""
                advice = "See the tables." if len(known) > 20 else advice
                raise unknown(what, name, sorted(known), advice)
        for name in sorted(firms & banks):
            raise InputError(f"{name} is the name of a bank, and of a firm")

    def _check_books(self) -> None:
        most, bank = self.largest_share()
        if self.shock_share > most + 1e-9:
            room = f"{math.floor(most * 1e4) / 100:g}%"
            raise InputError(
                f"{bank} cannot lose so much: shocks and write-offs come off its external assets "
                "less its cash and holdings. "
                + (f"The largest shock to all that fits is {room}. " if most >= 0 else "")
                + "For a loss on holdings, use --fall."
            )

    @staticmethod
    def idle(method: str, tables: Collection[str]) -> dict[str, str]:
        """The parameters that have no effect under a method and with these tables, and why."""
        return {
            name: f"under {method}. It goes with --method {other}"
            for name, other in _METHOD_OF.items()
            if other != method
        } | {name: f"without --{table}" for name, table in _TABLE_OF.items() if table not in tables}

    def warnings(self, periods: int) -> list[str]:
        tables = [table for table in _TABLE_OF.values() if getattr(self, table)]
        return [
            f"{name} has no effect {why}."
            for name, why in self.idle(self.method, tables).items()
            if getattr(self, name) != getattr(Parameters, name)
        ]

"""The record of how each bank fares in a stress test: period by period, and in all."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from desim.kernel.events import Default, Rescue, Shock, WriteOff
from desim.kernel.summation import add_up
from desim.models.exposures.balance_sheets import BalanceSheet
from desim.models.exposures.events import CalledRepayment, Income, Paydown, Withdrawal
from desim.models.exposures.result_tables import LOSSES, Rows

if TYPE_CHECKING:
    from desim.models.exposures.market import Market

Totals = dict[tuple[str, str], float]
"""Amounts by bank and kind of event."""

_FURTHER_FLOWS = {
    "book_losses": "book_sale",
    "income": "income",
    "withdrawn": "withdrawal",
    "called_in": "repayment",
}
"""The columns that a test over time adds, each with the kind of event that it sums."""

_ILLIQUIDITY = {
    "cash_shortfall": "amount",
    "withdrawals_due": "withdrawals",
    "calls_due": "calls",
    "calls_unpaid": "unpaid",
    "equity_at_default": "equity",
}
"""The columns that a test with outflows adds, each with its field of the event `Illiquidity`."""


class BankPeriod(NamedTuple):
    """One bank at the end of one period, with that period's flows."""

    period: int
    bank: str
    equity: float
    total_assets: float
    cash: float
    borrowed: float
    defaulted: bool
    run_on: bool
    hoards: bool
    shock: float
    write_offs: float
    write_downs: float
    markdowns: float
    book_losses: float
    income: float
    withdrawn: float
    called_in: float


class OutcomeRecorder:
    """The market's record of the results. Nothing in the model depends on it."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self.clearing_times: list[float] = []
        self.paths: list[BankPeriod] = []
        """Each bank in each period."""
        self.rwa = {bank: rwa for bank, rwa, _ in market.parameters.capital}
        self._totals: Totals = defaultdict(float)
        self._lowest_ratios: dict[str, float] = {}
        self._capital_shortfalls: dict[str, float] = {}
        """The most that each bank in breach has lacked."""
        self._first_breaches: dict[str, int] = {}

    @property
    def periods(self) -> int:
        """How many periods have ended."""
        return len(self.paths) // len(self.market.sheets)

    @property
    def is_over_time(self) -> bool:
        """Whether the results follow each bank period by period, and report its cash."""
        return self.periods > 1 or self.market.parameters.has_tables_over_time

    def close_period(self) -> None:
        """Add the period that is ending to the record."""
        market = self.market
        flows: Totals = defaultdict(float)
        for bank, event in self._period_events():
            flows[bank, event.kind] += event.amount
            self._totals[bank, event.kind] += event.amount
        kinds = [*LOSSES.values(), *_FURTHER_FLOWS.values()]
        for sheet in market.sheets:
            bank = sheet.bank
            liquidity = market.figure_of(bank, "liquidity")
            self.paths.append(
                BankPeriod(
                    market.clock.period,
                    bank,
                    market.equity_of(bank),
                    liquidity.total_assets,
                    liquidity.cash,
                    liquidity.borrowed,
                    bank in market.defaults,
                    bank in market.runs,
                    liquidity.hoards,
                    *(flows.get((bank, kind), 0.0) for kind in kinds),
                )
            )
        self._check_capital()

    def _period_events(self) -> Iterator[tuple[str, Any]]:
        """Yield the period's events that change a bank's figures, each after the bank."""
        for sent in (WriteOff, Paydown, Income, Withdrawal):
            yield from ((event.sender, event) for event in self.market.events(sent))
        for received in (Shock, Rescue, CalledRepayment):
            yield from ((event.receiver, event) for event in self.market.events(received))

    def _check_capital(self) -> None:
        """A bank breaches if its equity is below its requirement times its risk-weighted assets."""
        market = self.market
        required = market.parameters.required_equity()
        for sheet in market.sheets:
            bank = sheet.bank
            if bank not in self.rwa:
                continue
            equity = market.equity_of(bank)
            ratio = equity / self.rwa[bank]
            self._lowest_ratios[bank] = min(ratio, self._lowest_ratios.get(bank, ratio))
            lacking = required[bank] - equity
            if lacking > market.parameters.tolerance * sheet.total_assets:
                self._first_breaches.setdefault(bank, market.clock.period)
                self._capital_shortfalls[bank] = max(lacking, self._capital_shortfalls.get(bank, 0))

    def further_figures(self) -> dict[str, float]:
        """The columns that income, runs and capital add to the series, for the last period."""
        market = self.market
        params = market.parameters
        latest = self.paths[-len(market.sheets) :]
        columns = []
        if params.income:
            columns.append("income")
        if params.funding:
            columns += ["book_losses", "withdrawn", "called_in", "borrowed"]
        figures = {name: add_up([getattr(row, name) for row in latest], 0.0) for name in columns}
        if params.funding:
            failed = [each.sender for each in market.events(Default) if each.role == "bank"]
            figures["illiquid_defaults"] = len(list(filter(self._is_illiquid, failed)))
        if params.capital:
            figures["breaches"] = len(self._first_breaches)
            figures["capital_shortfall"] = add_up(self._capital_shortfalls.values(), 0.0)
        return figures

    def outcomes(self) -> Rows:
        """A row for each bank: how it has fared over the whole test."""
        summed = {"repaid": Paydown.kind} | LOSSES
        if any(kind == Rescue.kind for _, kind in self._totals):
            summed["rescue"] = Rescue.kind
        rows = []
        for sheet in self.market.sheets:
            row = self._outcome(sheet, summed)
            if self.is_over_time:
                row |= self._outcome_over_time(sheet.bank)
            if self.market.parameters.funding:
                row |= self._cash_outcome(sheet.bank)
            if self.rwa:
                row |= self._capital_outcome(sheet.bank)
            rows.append(row)
        return rows

    def _outcome(self, sheet: BalanceSheet, summed: dict[str, str]) -> dict[str, Any]:
        """The columns that every test has. `summed` maps further columns to kinds of event."""
        market = self.market
        bank = sheet.bank
        default = market.defaults.get(bank)
        return {
            "bank": bank,
            "equity": market.equity_of(bank),
            "defaulted": default is not None,
            "cause": self._cause(default, sheet) if default else None,
            "equity_before": sheet.equity,
            "sale_round": bisect_left(self.clearing_times, default.t) if default else None,
            "sold": market.exchange.sold_by.get(bank, 0.0),
            **self._sums(bank, summed),
            "markdowns_caused": market.exchange.caused_by.get(bank, 0.0),
        }

    def _outcome_over_time(self, bank: str) -> dict[str, Any]:
        """The columns that a test with periods, income, capital or outflows adds."""
        market = self.market
        default = market.defaults.get(bank)
        run = market.runs.get(bank)
        liquidity = market.figure_of(bank, "liquidity")
        return {
            "period": default.period if default else None,
            "periods_survived": default.period if default else self.periods,
            "illiquid": liquidity.illiquidity is not None,
            "run_period": run.period if run else None,
            "cash": liquidity.cash,
            "borrowed": liquidity.borrowed,
            **self._sums(bank, _FURTHER_FLOWS),
        }

    def _cash_outcome(self, bank: str) -> dict[str, Any]:
        """A bank's figures as it ran out of cash. Each is None if it never did."""
        illiquidity = self.market.figure_of(bank, "liquidity").illiquidity
        if illiquidity is None:
            return dict.fromkeys(_ILLIQUIDITY)
        return {column: getattr(illiquidity, field) for column, field in _ILLIQUIDITY.items()}

    def _capital_outcome(self, bank: str) -> dict[str, Any]:
        """Every figure is None for a bank whose risk-weighted assets are unknown."""
        figures = {
            "capital_ratio": self.capital_ratio(bank, self.market.equity_of(bank)),
            "lowest_ratio": self._lowest_ratios.get(bank),
            "breach": bank in self._first_breaches,
            "breach_period": self._first_breaches.get(bank),
            "capital_shortfall": self._capital_shortfalls.get(bank, 0.0),
        }
        return figures if bank in self.rwa else dict.fromkeys(figures)

    def capital_ratio(self, bank: str, equity: float) -> float | None:
        """Equity over risk-weighted assets, or None if those are unknown."""
        return equity / self.rwa[bank] if bank in self.rwa else None

    def by_period(self) -> Rows:
        """A row for each bank in each period."""
        rows = [row._asdict() for row in self.paths]
        if self.rwa:
            for row in rows:
                row["capital_ratio"] = self.capital_ratio(row["bank"], row["equity"])
        return rows

    def _sums(self, bank: str, kinds: dict[str, str]) -> dict[str, float]:
        """A bank's total of each kind of event over the test, under that kind's column."""
        return {column: self._totals.get((bank, kind), 0.0) for column, kind in kinds.items()}

    def _is_illiquid(self, bank: str) -> bool:
        return self.market.figure_of(bank, "liquidity").illiquidity is not None

    def _cause(self, default: Default, sheet: BalanceSheet) -> str:
        """Why a bank defaulted, in a word or two."""
        if self._is_illiquid(sheet.bank):
            return "out of cash"
        if self.market.was_insolvent(sheet):
            return "insolvent before"
        if not default.induced:
            return "shock"
        if self._is_mainly_own_sales(default):
            return "forced sales"
        return "contagion"

    def _is_mainly_own_sales(self, default: Default) -> bool:
        """Whether selling illiquid assets cost a failed bank more than contagion did."""
        on_book = self._totals.get((default.sender, "book_sale"), 0.0)
        if not on_book:
            return False
        shocks = self._shocks_named_by(default)
        all_losses = add_up([cause.amount for cause in default.causes], 0.0)
        return on_book > all_losses - shocks - on_book

    def _shocks_named_by(self, default: Default) -> float:
        """The shocks that a bank had taken by the period of its default."""
        banks = len(self.market.sheets)
        own_path = self.paths[self.market.seat_of(default.sender) :: banks]
        return add_up([row.shock for row in own_path[: default.period + 1]], 0.0)

"""The columns that the interbank paper's experiments add to the series, and a market that does."""

from functools import cache
from statistics import fmean
from typing import Any, Protocol

import numpy as np

from desim.kernel.events import Default
from desim.models import interbank
from desim.models.interbank.events import FirmLoan
from desim.models.interbank.loans import NEGLIGIBLE_SHARE

HIGH_RATE = 1.0
"""A rate above 100% counts as very high."""
PERIODS_BETWEEN_FITS = 20


class Observable(Protocol):
    """The economy on either engine, once a period's loans are made."""

    parameters: interbank.Parameters
    opening_cash: dict[int, float]
    """The cash of each live bank as the period began, by slot."""

    def failed_slots(self) -> list[int]:
        """The slots of the banks that have failed in this period."""

    def firms_equity_and_capital(self) -> tuple[Any, Any]:
        """Two arrays, with an entry for each live firm."""

    def firm_sizes(self) -> dict[int, float]:
        """The expected output of each live firm, by seat."""

    def bank_cash(self) -> dict[int, float]:
        """The cash of each live bank, by slot."""

    def amounts_and_rates(self) -> tuple[Any, Any]:
        """Two arrays, with an entry for each of this period's loans to firms."""


def extra_columns(economy: Observable, period: int, slots: int) -> dict[str, float]:
    """One period's values of the extra columns.

    If the bank in slot N has failed, `failed_N` is its cash as the period began. Otherwise it is 0.
    `dear_grants` and `dear_granted` are the number and the amount of loans at very high rates.
    """
    equity, capital = economy.firms_equity_and_capital()
    debt = capital - equity
    is_indebted = debt > NEGLIGIBLE_SHARE * capital
    amounts, rates = economy.amounts_and_rates()
    opening_cash = economy.opening_cash
    columns = {
        "inverse_leverage": float((equity[is_indebted] / debt[is_indebted]).sum()),
        "mean_bank_cash": fmean(opening_cash.values()) if opening_cash else 0.0,
        "granted": float(amounts.sum()),
        "dear_granted": float(amounts[rates > HIGH_RATE].sum()),
        "dear_grants": int((rates > HIGH_RATE).sum()),
        "top_rate": float(rates.max(initial=0.0)),
    }
    columns |= dict.fromkeys(("size_slope", "ks", "lilliefors"), np.nan)
    is_benchmark = economy.parameters.interbank_links == 0
    if is_benchmark and (period + 1) % PERIODS_BETWEEN_FITS == 0:
        columns |= _fit_sizes(economy)
    failed = {f"failed_{slot}": opening_cash[slot] for slot in economy.failed_slots()}
    return columns | _no_failures(slots) | failed


@cache
def _no_failures(slots: int) -> dict[str, float]:
    return {f"failed_{slot}": 0.0 for slot in range(slots)}


def _fit_sizes(economy: Observable) -> dict[str, float]:
    """Figure 4: the slope of firms' sizes, and two p-values for banks' sizes being lognormal."""
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors

    firms = np.log([size for size in economy.firm_sizes().values() if size > 0])
    banks = np.log([cash for cash in economy.bank_cash().values() if cash > 0])
    fits = {}
    if len(set(firms)) > 1:
        fits["size_slope"] = stats.linregress(firms, np.log(stats.rankdata(-firms))).slope
    if len(set(banks)) >= 4:
        fits["ks"] = stats.kstest(stats.zscore(banks), "norm").pvalue
        fits["lilliefors"] = lilliefors(banks)[1]
    return fits


class MarketWithExtraColumns(interbank.Market):
    """An `Observable` market, which adds the extra columns and changes nothing in the economy."""

    _twin_module = "desim.findings.interbank.extra_columns_twin"

    def draw_demand(self) -> list[float]:
        self.opening_cash = self.bank_cash()
        return super().draw_demand()

    def take_stock(self) -> dict[str, float]:
        return super().take_stock() | extra_columns(self, self.clock.period, len(self.slots))

    def failed_slots(self) -> list[int]:
        return [self.seat_of(each.sender) for each in self.events(Default) if each.role == "bank"]

    def firms_equity_and_capital(self) -> tuple[Any, Any]:
        capital = list(map(self.cash_of, self.firms))
        return np.array(self.equities_of(self.firms)), np.array(capital)

    def firm_sizes(self) -> dict[int, float]:
        return {seat: self.figure_of(name, "size") for name, seat in self.firms.items()}

    def bank_cash(self) -> dict[int, float]:
        return {slot: self.cash_of(name) for slot, name in enumerate(self.slots) if name}

    def amounts_and_rates(self) -> tuple[Any, Any]:
        loans = self.events(FirmLoan)
        return np.array([loan.amount for loan in loans]), np.array([loan.rate for loan in loans])

"""What the interbank paper's distributions need beyond the series, on either engine."""

from functools import cache
from statistics import fmean
from typing import Any, Protocol

import numpy as np

from desim.kernel.events import Default
from desim.models import interbank
from desim.models.interbank.events import FirmLoan

DEAR = 1.0
"""A loan at a rate above this, 100%, is dear."""


class Surveyed(Protocol):
    """An economy when its period's loans are made. Firms are by seat, and banks by slot."""

    parameters: interbank.Parameters
    opening_cash: dict[int, float]
    """Of the banks that were alive when the period began."""

    def failed_slots(self) -> list[int]: ...
    def firms_equity_and_capital(self) -> tuple[Any, Any]: ...
    def firm_sizes(self) -> dict[int, float]: ...
    def bank_cash(self) -> dict[int, float]: ...
    def amounts_and_rates(self) -> tuple[Any, Any]: ...


def survey(economy: Surveyed, period: int, slots: int) -> dict[str, float]:
    """A failed bank's size is its cash when its last period began, in its slot's column."""
    (equity, capital), opening_cash = economy.firms_equity_and_capital(), economy.opening_cash
    indebted = capital - equity > 1e-9 * capital
    amounts, rates = economy.amounts_and_rates()
    found = {
        "inverse_leverage": float((equity[indebted] / (capital - equity)[indebted]).sum()),
        "mean_bank_cash": fmean(opening_cash.values()) if opening_cash else 0.0,
        "granted": float(amounts.sum()),
        "dear_granted": float(amounts[rates > DEAR].sum()),
        "dear_grants": int((rates > DEAR).sum()),
        "top_rate": float(rates.max(initial=0.0)),
    }
    found |= dict.fromkeys(("size_slope", "ks", "lilliefors"), np.nan)
    if period % 20 == 19 and not economy.parameters.interbank_links:
        found |= fit_sizes(economy)
    failed = {f"failed_{slot}": opening_cash[slot] for slot in economy.failed_slots()}
    return found | _no_failures(slots) | failed


@cache
def _no_failures(slots: int) -> dict[str, float]:
    return {f"failed_{slot}": 0.0 for slot in range(slots)}


def fit_sizes(economy: Surveyed) -> dict[str, float]:
    """Figure 4, which has no links: the slope of firms' sizes, and tests for lognormal banks."""
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors

    firms, banks = (
        np.log([size for size in sizes.values() if size > 0])
        for sizes in (economy.firm_sizes(), economy.bank_cash())
    )
    fits = {}
    if len(set(firms)) > 1:
        fits["size_slope"] = stats.linregress(firms, np.log(stats.rankdata(-firms))).slope
    if len(set(banks)) >= 4:
        fits["ks"] = stats.kstest(stats.zscore(banks), "norm").pvalue
        fits["lilliefors"] = lilliefors(banks)[1]
    return fits


class Surveyor(interbank.Market):
    """Adds the survey to the series. It changes nothing in the economy."""

    _twin_module = "desim.findings.interbank_statistics_twin"

    def draw_demand(self) -> list[float]:
        self.opening_cash = self.bank_cash()
        return super().draw_demand()

    def take_stock(self) -> dict[str, float]:
        return super().take_stock() | survey(self, self.clock.period, len(self.slots))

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

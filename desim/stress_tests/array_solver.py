"""The model `exposures`, solved with arrays.

A ranking, a curve or an ensemble takes thousands of runs, which would take hours with events. This
keeps no causes. Tests hold it to the results of the processes.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from desim.kernel.errors import SimulationError, unknown
from desim.models.exposures import Parameters
from desim.models.exposures.balance_sheets import opening_parts, opening_sheets
from desim.models.exposures.fire_sales import Exchange
from desim.models.exposures.methods import IN_DEFAULT, Position, before_default, shortfall


class Outcome(NamedTuple):
    """Each array has a figure for every bank."""

    equity: Any
    defaulted: Any
    by_contagion: Any
    """In default, though the shock alone would not have done it."""
    shock: Any
    write_offs: Any
    write_downs: Any
    markdowns: Any
    worth: Any
    cut_short: bool


class Equations:
    def __init__(self, setting: Parameters) -> None:
        self.setting = setting
        sheets, parts = opening_sheets(setting), opening_parts(setting)
        self.names = [sheet.bank for sheet in sheets]
        self.seats = {name: seat for seat, name in enumerate(self.names)}
        self.opening = np.array([sheet.equity for sheet in sheets])
        self.external, self.debt, self.lent, self.owed, _ = np.array([x[1:] for x in sheets]).T
        self.cash, self.liquid, self.price_loss, self.write_offs = np.array(
            [(x.cash, x.liquid, x.price_loss, x.write_offs) for x in parts]
        ).T
        losses = dict(setting.shock)
        self.own_loss = np.array([losses.get(name, 0.0) for name in self.names])
        self.cushion = -shortfall(self.opening, self.external + self.lent, setting)
        exchange = Exchange(setting)
        self.prices = np.array(list(exchange.prices.values()))
        self.impacts = np.array([exchange.impact(asset) for asset in exchange.prices])
        self.holdings = self._matrix(setting.holdings, list(exchange.prices))
        self.link(setting.exposures)

    def link(self, exposures: Sequence[tuple[str, str, float]]) -> None:
        """Take another network, in which each bank has the same totals."""
        self.claims = self._matrix(exposures, self.names)

    def seats_of(self, banks: Iterable[str]) -> list[int]:
        for name in (name for name in banks if name not in self.seats):
            raise unknown("bank", name, self.names, "See the table of banks.")
        return [self.seats[name] for name in banks]

    def solve(
        self, failing: Sequence[int] = (), share: float | None = None, worth: Any = None
    ) -> Outcome:
        """`share` replaces `shock_share`. Without fire sales, `worth` may be any V from above."""
        rule, seats = self.setting, list(failing)
        share = rule.shock_share if share is None else share
        shock = np.minimum(self.own_loss + share * self.external, self.external) + self.price_loss
        fatal = np.maximum(self.external - self.liquid + self.price_loss, self.opening)
        shock[seats] = np.maximum(fatal - self.write_offs, shock)[seats]
        primary = shortfall(self.opening - shock, self.external + self.lent - shock, rule) >= 0
        primary[seats] = True
        state = _Contagion(self, shock + self.write_offs, primary.copy(), worth)
        cut_short = state.run()
        return Outcome(
            *(state.equity, state.defaulted, state.defaulted & ~primary),
            *(shock, self.write_offs, state.write_downs, state.markdowns, state.worth, cut_short),
        )

    def _matrix(self, rows: Sequence[tuple[str, str, float]], columns: list[str]) -> Any:
        places = {name: place for place, name in enumerate(columns)}
        cells = [self.seats[x[0]] for x in rows], [places[x[1]] for x in rows]
        shape = len(self.names), len(columns)
        return sparse.csr_array(([x[2] for x in rows], cells), shape=shape, dtype=float)


class _Contagion:
    """One test, from the shock to its end."""

    def __init__(self, system: Equations, loss: Any, defaulted: Any, worth: Any) -> None:
        self.system, self.rule, self.loss, self.defaulted = system, system.setting, loss, defaulted
        self.worth = np.ones_like(loss) if worth is None else worth
        self.markdowns, self.repaid = np.zeros_like(loss), np.zeros_like(loss)
        self.kept = np.ones_like(loss)
        """The share that each bank still has of every holding."""
        self.cash, self.prices, self.steps = system.cash, system.prices, 0

    def run(self) -> bool:
        """True if `sale_rounds` cuts it short."""
        self._spread()
        clearings = 0
        while self.rule.has_fire_sales and (fractions := self._order()).any():
            if clearings == self.rule.sale_rounds:
                return True
            self._clear(fractions)
            self._spread()
            clearings += 1
        return False

    def _spread(self) -> None:
        """Write-downs at fixed prices, to the greatest fixed point below the present V."""
        system, rule, lost = self.system, self.rule, self.loss + self.markdowns
        owed, opening = (np.where(x > 0, x, 1.0) for x in (system.owed, system.opening))
        external, debt = system.external - lost - self.repaid, system.debt - self.repaid
        while (steps := self.steps + 1) <= rule.most_rounds:
            self.steps, self.write_downs = steps, system.claims @ (1 - self.worth)
            self.equity = system.opening - lost - self.write_downs
            self.assets = self.equity + debt + system.owed
            self.defaulted |= shortfall(self.equity, self.assets, rule) >= 0
            if not rule.has_write_downs:
                return
            position = Position(external, system.lent - self.write_downs, debt, owed)
            in_default = IN_DEFAULT[rule.method](position, rule)
            value = np.where(self.defaulted, in_default, before_default(self.equity, opening, rule))
            value = np.clip(value, 0, self.worth)
            if not (self.worth - value)[system.owed > 0].max(initial=0) > rule.tolerance:
                return
            self.worth = value
        raise SimulationError(
            f"losses have not settled after {rule.most_rounds:,} rounds. Raise most_rounds."
        )

    def _order(self) -> Any:
        """Survivors repay what they can. Returns the fraction of its holdings that each offers."""
        system, rule = self.system, self.rule
        held = self.kept * (system.holdings @ self.prices)
        need = np.minimum(self.assets - self.equity / rule.target_ratio, system.debt - self.repaid)
        need = np.where(~self.defaulted & (self.equity < rule.sale_ratio * self.assets), need, 0)
        repayment = np.minimum(need, self.cash)
        self.cash, self.repaid = self.cash - repayment, self.repaid + repayment
        offer = np.where(self.defaulted, held, np.minimum(need - repayment, held))
        counts = offer > rule.tolerance * (system.external + system.lent)
        return np.divide(offer, held, out=np.zeros_like(held), where=counts)

    def _clear(self, fractions: Any) -> None:
        holdings, sold, before = self.system.holdings, self.kept * fractions, self.prices
        self.prices = before * np.exp(-(sold @ holdings) * self.system.impacts)
        self.markdowns += (self.kept - sold / 2) * (holdings @ (before - self.prices))
        self.cash = self.cash + sold * (holdings @ (before + self.prices)) / 2
        self.kept -= sold

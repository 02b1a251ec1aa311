"""`ArraySolver`: one period of the model `exposures`, without outflows, solved with arrays.

A ranking, a curve or an ensemble takes thousands of runs, which would take hours with events. This
solver keeps no causes. Tests hold it to the results of the processes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from desim.inputs.links import LinkRows
from desim.models.exposures import Parameters
from desim.models.exposures.balance_sheets import opening_parts, opening_sheets
from desim.models.exposures.fire_sales import Exchange
from desim.models.exposures.methods import IN_DEFAULT, Position, before_default, shortfall
from desim.stress_tests.solver import Goal, Outcome, Solver


class ArraySolver(Solver):
    """Holds the opening balance sheets, as arrays with a figure for every bank."""

    def __init__(self, params: Parameters) -> None:
        super().__init__(params)
        sheets = opening_sheets(params)
        self.external_assets = np.array([sheet.external_assets for sheet in sheets])
        self.external_debt = np.array([sheet.external_liabilities for sheet in sheets])
        self.lent = np.array([sheet.lent for sheet in sheets])
        self.owed = np.array([sheet.owed for sheet in sheets])

        parts = opening_parts(params)
        self.cash = np.array([part.cash for part in parts])
        self.liquid = np.array([part.liquid for part in parts])
        self.price_loss = np.array([part.price_loss for part in parts])
        self.write_offs = np.array([part.write_offs for part in parts])

        losses = dict(params.shock)
        self.own_loss = np.array([losses.get(name, 0.0) for name in self.names])
        """Each bank's loss according to the shock table."""
        required = params.required_equity()
        self.required_equity = np.array([required.get(name, -np.inf) for name in self.names])

        exchange = Exchange(params)
        self.prices = np.array(list(exchange.prices.values()))
        self.impacts = np.array([exchange.impact(asset) for asset in exchange.prices])
        self.holdings = self._matrix(params.holdings, list(exchange.prices))
        self.use_links(params.exposures)

    def use_links(self, exposures: LinkRows) -> None:
        self.claims = self._matrix(exposures, self.names)

    def attempt(
        self, failing: Sequence[int], share: float | None, goal: Goal | None = None
    ) -> Outcome:
        return self._start(failing, share).run(goal)

    def harm_of_failure(self, seat: int, before: Outcome) -> Outcome:
        if self.params.has_fire_sales:
            return self.solve([seat])
        if not self.owed[seat]:  # no other bank can lose by it
            return before
        # Without fire sales, recovery rates only fall further, so the search can start from these.
        contagion = self._start([seat], None)
        contagion.recovery_rates = before.recovery_rates
        return self.require_settled(contagion.run())

    def _start(self, failing: Sequence[int], share: float | None) -> "_Contagion":
        """Deal the shock, and return the state from which it spreads."""
        if share is None:
            share = self.params.shock_share
        seats = list(failing)
        shock = np.minimum(self.own_loss + share * self.external_assets, self.external_assets)
        shock += self.price_loss
        at_stake = np.maximum(
            self.external_assets - self.liquid + self.price_loss, self.opening_equity
        )
        shock[seats] = np.maximum(at_stake - self.write_offs, shock)[seats]
        equity = self.opening_equity - shock
        failed_by_shock = shortfall(equity, self.opening_assets - shock, self.params) >= 0
        failed_by_shock[seats] = True
        return _Contagion(self, shock, failed_by_shock)

    def _matrix(self, rows: Sequence[tuple[str, str, float]], columns: list[str]) -> Any:
        """Turn rows of a bank, one of `columns` and an amount into a sparse matrix."""
        positions = {name: position for position, name in enumerate(columns)}
        row_numbers = [self.seats[bank] for bank, _, _ in rows]
        column_numbers = [positions[column] for _, column, _ in rows]
        amounts = [amount for _, _, amount in rows]
        shape = len(self.names), len(columns)
        return sparse.csr_array((amounts, (row_numbers, column_numbers)), shape=shape, dtype=float)


class _Contagion:
    """The state of one test, from the shock to its end."""

    def __init__(self, opening: ArraySolver, shock: Any, failed_by_shock: Any) -> None:
        self.opening = opening
        self.params = opening.params
        self.shock = shock
        self.failed_by_shock = failed_by_shock
        self.defaulted = failed_by_shock.copy()
        self.recovery_rates = np.ones_like(shock)
        self.markdowns = np.zeros_like(shock)
        self.repaid = np.zeros_like(shock)
        self.kept = np.ones_like(shock)
        """The share that each bank still has of every holding."""
        self.cash = opening.cash
        self.prices = opening.prices
        self.rounds = 0

    def run(self, goal: Goal | None = None) -> Outcome:
        """Alternate write-downs and sales, until they end or the `goal` is met."""
        clearings = 0
        while self._spread(goal):
            if not self.params.has_fire_sales:
                return self._outcome(settled=True)
            fractions = self._order()
            if not fractions.any():
                return self._outcome(settled=True)
            if clearings == self.params.sale_rounds:
                return self._outcome(settled=True)._replace(cut_short=True)
            self._clear(fractions)
            clearings += 1
        return self._outcome(settled=False)

    def _spread(self, goal: Goal | None) -> bool:
        """Write claims down at fixed prices, to the greatest fixed point below the present one.

        Returns False if it stops before that: at `most_rounds`, or since the `goal` is met.
        """
        opening, params = self.opening, self.params
        lost = self.shock + opening.write_offs + self.markdowns
        external_assets = opening.external_assets - lost - self.repaid
        external_debt = opening.external_debt - self.repaid
        is_borrower = opening.owed > 0
        # The formulas divide by these two. Where one is not positive, its result is not used.
        owed = np.where(is_borrower, opening.owed, 1.0)
        opening_equity = np.where(opening.opening_equity > 0, opening.opening_equity, 1.0)
        while self.rounds < params.most_rounds:
            self.rounds += 1
            self.write_downs = opening.claims @ (1 - self.recovery_rates)
            self.equity = opening.opening_equity - lost - self.write_downs
            self.assets = self.equity + external_debt + opening.owed
            self.defaulted |= shortfall(self.equity, self.assets, params) >= 0
            if not params.has_write_downs:
                return True
            position = Position(
                external_assets, opening.lent - self.write_downs, external_debt, owed
            )
            rates = np.where(
                self.defaulted,
                IN_DEFAULT[params.method](position, params),
                before_default(self.equity, opening_equity, params),
            )
            rates = np.clip(rates, 0, self.recovery_rates)
            if not (self.recovery_rates - rates)[is_borrower].max(initial=0) > params.tolerance:
                return True
            if goal and goal(self._outcome(settled=False)):
                return False
            self.recovery_rates = rates
        return False

    def _order(self) -> Any:
        """Let survivors repay debt out of cash. Return the share of holdings that each offers."""
        opening, params = self.opening, self.params
        held = self.kept * (opening.holdings @ self.prices)
        must_deleverage = ~self.defaulted & (self.equity < params.sale_ratio * self.assets)
        need = np.minimum(
            self.assets - self.equity / params.target_ratio, opening.external_debt - self.repaid
        )
        need = np.where(must_deleverage, need, 0)
        repayment = np.minimum(need, self.cash)
        self.cash = self.cash - repayment
        self.repaid = self.repaid + repayment
        offer = np.where(self.defaulted, held, np.minimum(need - repayment, held))
        is_offer = offer > params.tolerance * opening.opening_assets
        return np.divide(offer, held, out=np.zeros_like(held), where=is_offer)

    def _clear(self, fractions: Any) -> None:
        """Sell these fractions of the banks' holdings, and mark all holdings to the new prices."""
        holdings = self.opening.holdings
        sold = self.kept * fractions
        old_prices = self.prices
        self.prices = old_prices * np.exp(-(sold @ holdings) * self.opening.impacts)
        self.markdowns += (self.kept - sold / 2) * (holdings @ (old_prices - self.prices))
        self.cash = self.cash + sold * (holdings @ (old_prices + self.prices)) / 2
        self.kept -= sold

    def _outcome(self, settled: bool) -> Outcome:
        opening = self.opening
        lacking = opening.required_equity - self.equity
        return Outcome(
            equity=self.equity,
            defaulted=self.defaulted,
            by_contagion=self.defaulted & ~self.failed_by_shock,
            breached=lacking > self.params.tolerance * opening.opening_assets,
            losses={
                "shock": self.shock,
                "write_offs": opening.write_offs,
                "write_downs": self.write_downs,
                "markdowns": self.markdowns,
            },
            settled=settled,
            recovery_rates=self.recovery_rates,
        )

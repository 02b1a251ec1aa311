"""A bank quotes a surcharge and a limit, lends within it, and bears its firms' shortfalls."""

from __future__ import annotations

from typing import TYPE_CHECKING

from desim.kernel.business import Business
from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, LoanGranted
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.regions.events import Quote, Timetable
from desim.models.regions.parameters import Parameters

if TYPE_CHECKING:
    from desim.models.regions.market import Market


class Bank(Business):
    role = "bank"
    clock: Timetable
    market: Market
    parameters: Parameters

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.quotes
            self._post_quote()

            while (yield self.mail_until(self.clock.production)):
                for request in self.read_mail():
                    # Step 3: it lends all that is asked, since firms keep within its limit.
                    firm, amount = request.sender, request.amount
                    self.send(LoanGranted(self.name, firm, amount, request.rate, cause=request.id))

            yield from self.write_off_until(self.clock.bank_closing)

            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall, zero_survives=True)):
                self.default(shortfall, zero_survives=True)
                return

    def choose_surcharge(self, flags: float) -> float:
        """Step 1: what the bank adds to every rate, if `flags` of its firms were flagged."""
        share_flagged = ratio(flags, self.market.portfolio_sizes[self.seat])
        surcharge: float = self.rules.surcharge(share_flagged, self.parameters)
        return surcharge

    def choose_limit(self) -> float:
        """Step 1: the most that the bank lends a firm, per unit of that firm's equity."""
        supply = self.rules.credit_supply(self.net_worth, self.parameters)
        firms_equity = self.market.portfolio_equity[self.seat]
        limit: float = self.rules.limit_per_equity(supply, firms_equity, self.parameters)
        return limit

    def _post_quote(self) -> None:
        """Step 1: announce the surcharge and the limit. Last period's flags are the causes."""
        tallies = tuple(self.market.tallies_at[self.seat])
        flags = add_up([tally.amount for tally in tallies])
        self.surcharge = self.choose_surcharge(flags)
        limit = self.choose_limit()
        self.send(Quote(self.name, MARKET, flags, self.surcharge, limit, causes=tallies))

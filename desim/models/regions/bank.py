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
            tallies = tuple(self.market.tallies_at[self.seat])
            flags = add_up([tally.amount for tally in tallies])
            self.surcharge = self.choose_surcharge(flags)
            self.send(
                Quote(self.name, MARKET, flags, self.surcharge, self.choose_limit(), causes=tallies)
            )

            while (yield self.mail_until(self.clock.production)):
                for asked in self.read_mail():
                    self.send(
                        LoanGranted(
                            self.name, asked.sender, asked.amount, asked.rate, cause=asked.id
                        )
                    )

            yield from self.write_off_until(self.clock.bank_closing)

            shortfall = -self.net_worth
            if (yield from self.goes_bankrupt(shortfall, zero_survives=True)):
                self.default(shortfall, zero_survives=True)
                return

    def choose_surcharge(self, flags: float) -> float:
        """Step 1, eq. 23: rb_max times the share of its firms that were flagged last period."""
        share = ratio(flags, self.market.portfolio_sizes[self.seat])
        return self.parameters.max_surcharge * share if self.parameters.acceleration else 0.0

    def choose_limit(self) -> float:
        """Step 1, eq. 20: its supply W/α goes to its firms in proportion to their equity."""
        supply = self.net_worth / self.parameters.capital_ratio
        return ratio(supply, self.market.portfolio_equity[self.seat])

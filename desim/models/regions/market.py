"""The market of the model of regions: flags of distress, banks' quotes, prices, and entry."""

from __future__ import annotations

from operator import attrgetter
from typing import NamedTuple

from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, Cause, Default, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.regions import draws
from desim.models.regions.contagion_causes import tallies_by_bank
from desim.models.regions.events import Distress, Earnings, Interest, Quote, Tally, Timetable
from desim.models.regions.network import Network
from desim.models.regions.parameters import Parameters


class Offers(NamedTuple):
    """The quotes of a firm's banks in one period."""

    cheapest_first: list[Quote]
    mean_surcharge: float


class Market(CreditMarket):
    """The figures that firms and banks look up during a period. Each list is by seat."""

    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        params = self.parameters
        self.network = Network(params, self.random_streams)
        self.flags: dict[int, int] = {}
        """The seats flagged last period, each with the id of the event that flagged it."""
        self.portfolio_sizes = self.network.portfolio_sizes()
        self.banks = [
            self.admit("bank", seat, params.bank_equity, stem=name)
            for seat, name in enumerate(self.network.bank_names)
        ]
        self.firms = [
            self.admit("firm", seat, params.firm_equity, stem=name)
            for seat, name in enumerate(self.network.firm_names)
        ]

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.quotes
            self.post_policy_rate()
            self.opening_equity = self.equities_of(self.firms)
            self.portfolio_equity = self.network.portfolio_sums(self.opening_equity)
            self.tally_flags()

            yield self.clock.credit_market
            self.post_offers()

            yield self.clock.production
            self.prices = self.draw_prices()
            self.credit = self.debt_of(self.firms)

            yield self.clock.entry
            self.replace_failed()

    def tally_flags(self) -> None:
        """Step 1: set `tallies_at`, which has for each bank the counts of its firms' flags."""
        self.tallies_at = tallies_by_bank(self.flags, self.network, self.tally)

    def tally(self, causes: list[Cause]) -> Cause:
        """One cause that stands for several counts of flags. A single count needs no new event."""
        if len(causes) == 1:
            return causes[0]
        flags = add_up([cause.amount for cause in causes])
        event_id = self.send_as_cause(Tally(self.name, MARKET, flags, causes=tuple(causes)))
        return Cause(event_id, flags)

    def post_offers(self) -> None:
        """Step 3: sort each firm's quotes by surcharge. Ties keep the order of its banks."""
        quotes = {self.seat_of(quote.sender): quote for quote in self.read_mail()}
        offers_by_list = []
        for banks in self.network.lists:
            offered = sorted([quotes[seat] for seat in banks], key=attrgetter("rate"))
            mean_surcharge = add_up([quote.rate for quote in offered]) / len(offered)
            offers_by_list.append(Offers(offered, mean_surcharge))
        self.offers = [offers_by_list[index] for index in self.network.list_of]

    def draw_prices(self) -> list[float]:
        """Step 4: each firm's mean price over its markets, where each is uniform on [0, 2]."""
        prices = draws.prices(self.random_streams, self.network.markets, self.price_shift)
        return list(prices.tolist())

    def replace_failed(self) -> None:
        """Step 8: note the period's flags, and put an entrant in the seat of each failed agent."""
        self.flags = {self.seat_of(flag.sender): flag.id for flag in self.events(Distress)}
        self.failed_equity = 0.0
        for default in self.events(Default):
            if default.role == "firm":
                seat = self.seat_of(default.sender)
                if self.parameters.default_is_flag:
                    self.flags[seat] = default.id
                self.failed_equity += self.opening_equity[seat]
                self.fill_seat(default, self.firms, with_loans=True)
            elif default.role == "bank":
                self.fill_seat(default, self.banks, with_loans=True)

    def entry_equity(self, role: str, seat: int) -> float:
        """Step 8: an entrant starts with the same equity as the first agents did."""
        return self.parameters.firm_equity if role == "firm" else self.parameters.bank_equity

    def measure(self) -> dict[str, float]:
        """The period's row of the series."""
        bad_debt = add_up([write_off.amount for write_off in self.events(WriteOff)])
        interest = add_up([payment.interest for payment in self.events(Interest)])
        return {
            "output": add_up([earnings.output for earnings in self.events(Earnings)]),
            "credit": self.credit,
            "leverage": ratio(self.credit, add_up(self.opening_equity)),
            "bad_debt_ratio": ratio(bad_debt, self.credit),
            "mean_rate": ratio(interest, self.credit),
            "policy_rate": self.policy_rate,
            "equity": add_up(self.equities_of(self.firms)),
            "failed_equity": self.failed_equity,
            "flagged": len(self.flags),
        }

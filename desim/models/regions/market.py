"""The notice board of the regions: flags, quotes, prices, and entry."""

from __future__ import annotations

from collections import defaultdict
from operator import attrgetter
from typing import NamedTuple

from desim.kernel.clock import Waiting
from desim.kernel.events import MARKET, Cause, Default, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.regions import draws
from desim.models.regions.events import Distress, Earnings, Interest, Quote, Tally, Timetable
from desim.models.regions.network import Network
from desim.models.regions.parameters import Parameters


class Offers(NamedTuple):
    """What the firms with one list of banks are offered."""

    cheapest_first: list[Quote]
    mean_surcharge: float


class Market(CreditMarket):
    """Each list is by seat."""

    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        setting = self.parameters
        self.network = network = Network(setting, self.random_streams)
        self.flags: dict[int, int] = {}
        """The seats flagged last period, each with the event that flagged it."""
        self.portfolio_sizes = network.portfolio_sums([1.0] * len(network.firm_names))
        self.banks = [
            self.admit("bank", seat, setting.bank_equity, stem=name)
            for seat, name in enumerate(network.bank_names)
        ]
        self.firms = [
            self.admit("firm", seat, setting.firm_equity, stem=name)
            for seat, name in enumerate(network.firm_names)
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
        """Count the flags once for each group of firms with the same banks."""
        flags = defaultdict(list)
        for seat, event in self.flags.items():
            flags[self.network.group_of[seat]].append(Cause(event, 1))
        tallies = {group: self.tally(causes) for group, causes in flags.items()}
        bundles: dict[tuple[int, ...], list[Cause]] = {}
        self.tallies_at: list[list[Cause]] = []
        for parts in self.network.bundled_groups_at:
            for part in parts:
                if part not in bundles:
                    causes = [tallies[group] for group in part if group in tallies]
                    bundles[part] = [self.tally(causes)] if len(causes) > 1 else causes
            self.tallies_at.append([cause for part in parts for cause in bundles[part]])

    def tally(self, causes: list[Cause]) -> Cause:
        if len(causes) == 1:
            return causes[0]
        count = add_up([cause.amount for cause in causes])
        return Cause(
            self.send_as_cause(Tally(self.name, MARKET, count, causes=tuple(causes))), count
        )

    def post_offers(self) -> None:
        """Step 3: each list of banks by rising surcharge. Ties keep the order of the list."""
        quotes = {self.seat_of(quote.sender): quote for quote in self.read_mail()}
        by_list = []
        for banks in self.network.lists:
            offered = sorted([quotes[seat] for seat in banks], key=attrgetter("rate"))
            by_list.append(Offers(offered, add_up([each.rate for each in offered]) / len(offered)))
        self.offers = [by_list[which] for which in self.network.list_of]

    def draw_prices(self) -> list[float]:
        """Step 4: each firm's mean price over its markets, each uniform on [0, 2]."""
        return list(
            draws.prices(self.random_streams, self.network.markets, self.price_shift).tolist()
        )

    def replace_failed(self) -> None:
        """Steps 6 and 7: an entrant takes the seat, and any loans. A default is a flag."""
        self.flags = {self.seat_of(flag.sender): flag.id for flag in self.events(Distress)}
        self.failed_equity = 0.0
        for default in self.events(Default):
            if default.role == "firm":
                seat = self.seat_of(default.sender)
                self.flags[seat] = default.id
                self.failed_equity += self.opening_equity[seat]
            seats = self.firms if default.role == "firm" else self.banks
            self.fill_seat(default, seats, with_loans=True)

    def entry_equity(self, role: str, seat: int) -> float:
        return self.parameters.firm_equity if role == "firm" else self.parameters.bank_equity

    def measure(self) -> dict[str, float]:
        credit = self.credit
        return {
            "output": add_up([each.output for each in self.events(Earnings)]),
            "credit": credit,
            "leverage": ratio(credit, add_up(self.opening_equity)),
            "bad_debt_ratio": ratio(
                add_up([each.amount for each in self.events(WriteOff)]), credit
            ),
            "mean_rate": ratio(add_up([each.interest for each in self.events(Interest)]), credit),
            "policy_rate": self.policy_rate,
            "equity": add_up(self.equities_of(self.firms)),
            "failed_equity": self.failed_equity,
            "flagged": len(self.flags),
        }

"""The accelerator's notice board: posted rates, the draws of the period, and entry."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from desim.kernel.clock import Waiting
from desim.kernel.events import Default, WriteOff
from desim.kernel.former_names import former_attribute
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.accelerator import draws
from desim.models.accelerator.events import Announcement, LoanGranted, PostedRate, Sales, Timetable
from desim.models.accelerator.parameters import Parameters
from desim.models.credit_market import CreditMarket


class Market(CreditMarket):
    """The notice board of the accelerator. Each of its lists is by seat."""

    clock: Timetable
    parameters: Parameters
    leverage_draws: list[float]
    boldness = former_attribute("leverage_draws")

    def set_up(self) -> None:
        super().set_up()
        params = self.parameters
        self.last_write_offs: list[WriteOff] = []
        self.bank_seats = params.banks
        self.inherited_books: dict[int, float] = defaultdict(float)
        """The loan book that the next bank in each seat starts with."""
        net_worth = params.initial_net_worth
        for seat in range(params.firms):
            self.inherited_books[self.first_bank(seat)] += net_worth
        self.banks = [self.admit("bank", seat, net_worth) for seat in range(params.banks)]
        self.firms = [self.admit("firm", seat, net_worth) for seat in range(params.firms)]

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.quotes
            self.post_announcement()

            yield self.clock.credit_market
            self.post_rates()
            leverage_draws = draws.leverage_draws(self.random_streams, len(self.firms))
            self.leverage_draws = leverage_draws.tolist()

            yield self.clock.production
            self.prices = self.draw_prices()

            yield self.clock.entry
            self.last_write_offs = self.events(WriteOff)
            self.replace_failed()
            self.grow()

    def post_announcement(self) -> None:
        """Step 1: put the policy rate and last period's bad-debt ratio on the board."""
        news: Announcement = self.read_mail()[-1]
        self.announcement = news.id
        self.policy_rate, self.bad_debt_ratio = news.rate, news.bad_debt_ratio

    def post_rates(self) -> None:
        """Step 3: show each firm the cheapest of χ banks, drawn with replacement."""
        posted: list[PostedRate] = self.read_mail()
        self.posted_rates = [quote.rate for quote in posted]
        firms = len(self.firms)
        seen = draws.banks_seen(self.random_streams, self.parameters, firms, len(self.banks))
        cheapest = np.array(self.posted_rates)[seen].argmin(axis=1)
        self.cheapest_seen: list[int] = seen[np.arange(firms), cheapest].tolist()
        net_worths = self.equities_of(self.firms)
        self.total_net_worth = add_up(net_worths)
        self.largest_net_worth = max(net_worths)

    def draw_prices(self) -> list[float]:
        """Step 6: each firm's selling price, p ~ N(α, sd), which may be negative."""
        prices = draws.prices(
            self.random_streams, self.parameters, len(self.firms), self.price_shift
        )
        return list(prices.tolist())

    def first_bank(self, seat: int) -> int:
        """The seat of the bank with which a new firm in this seat starts."""
        return draws.first_bank(self.random_streams, seat, self.bank_seats)

    def replace_failed(self) -> None:
        """Step 9: an entrant takes each failed agent's seat. A new bank keeps the loan book."""
        for default in self.events(Default):
            if default.role == "bank":
                lent = [x.amount for x in self.events(LoanGranted) if x.sender == default.sender]
                self.inherited_books[self.seat_of(default.sender)] = add_up(lent)
                self.fill_seat(default, self.banks)
            elif default.role == "firm":
                self.fill_seat(default, self.firms)

    def grow(self) -> None:
        """Add a firm after every n periods, and a bank after every m."""
        if self.parameters.adds_firm_after(self.clock.period):
            self.firms.append(self.let_in("firm", len(self.firms)))
        if self.parameters.adds_bank_after(self.clock.period):
            self.banks.append(self.let_in("bank", len(self.banks)))
            self.bank_seats += 1

    def entry_equity(self, role: str, seat: int) -> float:
        draw = draws.entry_draw(self.random_streams, role, seat)
        net_worth: float = self.rules.entrant_net_worth(draw, self.parameters)
        return net_worth

    def measure(self) -> dict[str, float]:
        loans = self.events(LoanGranted)
        credit = add_up([loan.amount for loan in loans], 0.0)
        return {
            "output": add_up([sale.output for sale in self.events(Sales)]),
            "credit": credit,
            "leverage": ratio(credit, self.total_net_worth),
            "bad_debt_ratio": ratio(add_up(each.amount for each in self.last_write_offs), credit),
            "mean_rate": ratio(add_up([loan.rate * loan.amount for loan in loans]), credit),
            "policy_rate": self.policy_rate,
        }

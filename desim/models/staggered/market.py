"""The staggered notice board: it changes whenever a firm looks at it, or a seat falls vacant."""

from __future__ import annotations

from desim.kernel.clock import Waiting
from desim.kernel.events import NO_EVENT, Default, Repayment, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models import accelerator
from desim.models.accelerator.events import Announcement
from desim.models.staggered import draws
from desim.models.staggered.events import SolvencyCall, Vacancy
from desim.models.staggered.parameters import Parameters


class Market(accelerator.Market):
    """The notice board. Each of its lists holds what was last posted for each seat."""

    restartable = True
    entry_at_any_time = True
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        firms = len(self.firms)
        self.posted_rates = [0.0] * len(self.banks)
        self.cheapest_seen = [0] * firms
        self.leverage_draws = [0.0] * firms
        self.prices = [0.0] * firms
        self.announcement = NO_EVENT
        self.bad_debt_ratio = 0.0
        self.total_net_worth = 0.0
        """The net worth of the firms that have borrowed in this period."""

    def live(self) -> Waiting[None]:
        while True:
            yield self.any_mail()
            for letter in self.read_mail():
                if isinstance(letter, Announcement):
                    self.announcement = letter.id
                    self.policy_rate, self.bad_debt_ratio = letter.rate, letter.bad_debt_ratio
                elif isinstance(letter, Vacancy):
                    self.replace(letter.sender)

    def post_rates_for(self, seat: int, own_bank: int) -> None:
        """Steps 1 and 2: post the rates and the draw for a firm that is about to borrow."""
        seen = draws.banks_seen(self.random_streams, self.parameters, seat)
        for bank in (own_bank, *seen):
            self.posted_rates[bank] = self.figure_of(self.banks[bank], "posted_rate")
        self.cheapest_seen[seat] = min(seen, key=self.posted_rates.__getitem__)
        self.leverage_draws[seat] = draws.leverage_draw(self.random_streams, seat)
        self.total_net_worth += self.equity_of(self.firms[seat])

    def post_price_for(self, seat: int) -> None:
        """Step 4: draw the selling price of the firm in this seat."""
        self.prices[seat] = draws.price(
            self.random_streams, self.parameters, seat, self.price_shift
        )

    def replace(self, failed: str) -> None:
        """Step 5: an entrant takes the seat at once, and a bank's loans with it."""
        default = next(each for each in reversed(self.events(Default)) if each.sender == failed)
        seats = self.banks if default.role == "bank" else self.firms
        self.fill_seat(default, seats, with_loans=True)

    def first_bank(self, seat: int) -> int:
        return draws.first_bank(self.random_streams, self.parameters, seat)

    def entry_equity(self, role: str, seat: int) -> float:
        draw = draws.entry_draw(self.random_streams, role, seat)
        net_worth: float = self.rules.entrant_net_worth(draw, self.parameters)
        return net_worth

    def strike(self, name: str, loss: float, *, fatal: bool = False) -> None:
        super().strike(name, loss, fatal=fatal)
        self.send(SolvencyCall(self.name, name, 0.0))

    def measure(self) -> dict[str, float]:
        """The accelerator's figures, but with bad debt as a share of the loans that fell due."""
        bad_debt = add_up([each.amount for each in self.last_write_offs])
        repaid = add_up([each.amount for each in self.events(Repayment)])
        return super().measure() | {"bad_debt_ratio": ratio(bad_debt, bad_debt + repaid)}

    def end_period(self) -> dict[str, float]:
        self.last_write_offs = self.events(WriteOff)
        row = super().end_period()
        self.total_net_worth = 0.0
        return row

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
    """Each list is by seat, and holds what was last posted for that seat."""

    restartable = True
    entry_at_any_time = True
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        firms = len(self.firms)
        self.posted_rates = [0.0] * len(self.banks)
        self.cheapest_seen, self.boldness, self.prices = [0] * firms, [0.0] * firms, [0.0] * firms
        self.announcement, self.bad_debt_ratio = NO_EVENT, 0.0
        self.total_net_worth = 0.0
        """That of this period's borrowers."""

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
        """Steps 1 and 2: what a firm that is about to borrow sees, and how bold it is."""
        seen = draws.banks_seen(self.random_streams, self.parameters, seat)
        for bank in (own_bank, *seen):
            self.posted_rates[bank] = self.figure_of(self.banks[bank], "posted_rate")
        self.cheapest_seen[seat] = min(seen, key=self.posted_rates.__getitem__)
        self.boldness[seat] = draws.boldness(self.random_streams, seat)
        self.total_net_worth += self.equity_of(self.firms[seat])

    def post_price_for(self, seat: int) -> None:
        """Step 4."""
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
        return draws.entry_net_worth(self.random_streams, self.parameters, role, seat)

    def strike(self, name: str, loss: float, *, fatal: bool = False) -> None:
        super().strike(name, loss, fatal=fatal)
        self.send(SolvencyCall(self.name, name, 0.0))

    def measure(self) -> dict[str, float]:
        """The bad-debt ratio is over the loans that fell due."""
        bad_debt = add_up([each.amount for each in self.last_write_offs])
        repaid = add_up([each.amount for each in self.events(Repayment)])
        return super().measure() | {"bad_debt_ratio": ratio(bad_debt, bad_debt + repaid)}

    def end_period(self) -> dict[str, float]:
        self.last_write_offs = self.events(WriteOff)
        row = super().end_period()
        self.total_net_worth = 0.0
        return row

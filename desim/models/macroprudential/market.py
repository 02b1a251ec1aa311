"""The notice board of the macroprudential model: the quarter's draws, and entry."""

from __future__ import annotations

from statistics import fmean

from desim.kernel.clock import Waiting
from desim.kernel.events import Default, LoanGranted, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.macroprudential import draws
from desim.models.macroprudential.draws import Choices
from desim.models.macroprudential.events import (
    NOTHING,
    Earnings,
    LoanRequest,
    Order,
    Recall,
    Timetable,
)
from desim.models.macroprudential.learning import FIRM_GRID
from desim.models.macroprudential.parameters import Parameters


class Market(CreditMarket):
    """Each list is by seat."""

    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        setting = self.parameters
        self.banks = [
            self.admit("bank", seat, setting.bank_equity) for seat in range(setting.banks)
        ]
        self.firms = [
            self.admit("firm", seat, setting.firm_equity) for seat in range(setting.firms)
        ]

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.targets
            self.post_policy_rate()
            self.opening_equity = add_up(self.equities_of(self.firms))
            yield self.clock.renewals
            self.lending = {x for x in self.banks if self.figure_of(x, "supply") > NOTHING}
            self.draw_for_credit()
            yield self.clock.search
            self._with_spare = {x for x in self.banks if self.figure_of(x, "spare") > NOTHING}
            yield self.clock.production
            self.credit = self.debt_of(self.firms)
            self.margins = self.draw_margins()
            yield self.clock.entry
            self.replace_failed("firm", self.firms, self.parameters.firm_equity)
            self.replace_failed("bank", self.banks, self.parameters.bank_equity)

    def draw_for_credit(self) -> None:
        streams, firms = self.random_streams, len(self.firms)
        self.draws: list[list[float]] = draws.choices(streams, firms).tolist()
        self._visits = draws.visits(streams, self.parameters, firms)
        self._firm_marks = dict(
            zip(self.firms, draws.firm_marks(streams, firms).tolist(), strict=True)
        )
        self._bank_marks: list[float] = draws.bank_marks(streams, len(self.banks)).tolist()

    def choices_of(self, seat: int) -> Choices:
        return Choices._make(self.draws[seat])

    def screened_out(self, requests: list[LoanRequest], bank_seat: int) -> set[str]:
        """Step 3: the firms that a bank turns down, each with chance ι·ℓ.

        The fractional part of a firm's draw plus a bank's is uniform, and independent from pair to
        pair. So no draw is needed for each of the N·M pairs.
        """
        marks, mark, risk = self._firm_marks, self._bank_marks[bank_seat], self.parameters.screening
        highest = risk * FIRM_GRID[-1]
        return {
            request.sender
            for request in requests
            if (draw := (marks[request.sender] + mark) % 1) < highest
            and draw < risk * self.figure_of(request.sender, "target")
        }

    def banks_to_visit(self, seat: int, closed: set[str | None]) -> list[str]:
        """Step 4: up to n_search eligible banks, drawn without replacement.

        Those that have nothing spare even before the search are left out of the answer.
        """
        eligible = self.banks[:]
        for place in sorted([self.seat_of(bank) for bank in closed if bank], reverse=True):
            del eligible[place]
        picks = self._visits[seat, : len(eligible)].tolist()
        visited = [eligible.pop(int(pick * len(eligible))) for pick in picks]
        return [bank for bank in visited if bank in self._with_spare]

    def draw_margins(self) -> list[float]:
        """Step 5: m + ε."""
        margins = draws.margins(
            self.random_streams, self.parameters, len(self.firms), self.price_shift
        )
        return list(margins.tolist())

    def replace_failed(self, role: str, seats: list[str], initial_equity: float) -> None:
        """Step 7: an entrant has the survivors' mean equity, give or take a tenth."""
        failed = {each.sender: each for each in self.events(Default) if each.role == role}
        if failed:
            survivors = self.equities_of([x for x in seats if x not in failed])
            self._typical_equity = fmean(survivors or [initial_equity])
        for default in failed.values():
            self.fill_seat(default, seats)

    def entry_equity(self, role: str, seat: int) -> float:
        return self._typical_equity * draws.entrant_size(self.random_streams, role, seat)

    def measure(self) -> dict[str, float]:
        loans = self.events(LoanGranted)
        granted = add_up([loan.amount for loan in loans], 0.0)
        return {
            "output": add_up([each.output for each in self.events(Earnings)]),
            "credit": self.credit,
            "leverage": ratio(self.credit, self.opening_equity),
            "bad_debt_ratio": ratio(add_up([x.amount for x in self.events(WriteOff)]), self.credit),
            "mean_rate": ratio(add_up([loan.rate * loan.amount for loan in loans]), granted),
            "policy_rate": self.policy_rate,
            "degree": len(loans) / (len(self.firms) * len(self.banks)),
            "intervention": len(self.events(Order)) / len(self.banks),
            "recalled": add_up([each.amount for each in self.events(Recall)], 0.0),
        }

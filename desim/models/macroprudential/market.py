"""The market of the macroprudential model: the quarter's random draws, entry, and the series."""

from __future__ import annotations

from collections import deque
from statistics import fmean

from desim.kernel.clock import Waiting
from desim.kernel.events import Default, LoanGranted, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.macroprudential import draws
from desim.models.macroprudential.draws import Choices, screening_draw
from desim.models.macroprudential.events import (
    NOTHING,
    Earnings,
    LoanRequest,
    Order,
    Recall,
    Timetable,
)
from desim.models.macroprudential.parameters import Parameters


class Market(CreditMarket):
    """The figures that firms and banks look up during a quarter. Each list is by seat."""

    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        params = self.parameters
        self.banks = [self.admit("bank", seat, params.bank_equity) for seat in range(params.banks)]
        self.firms = [self.admit("firm", seat, params.firm_equity) for seat in range(params.firms)]
        self.new_loans: deque[float] = deque(maxlen=2)
        """The sum of the loans granted in each of the last two quarters, the older first."""

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.targets
            self.post_policy_rate()
            self.opening_equity = add_up(self.equities_of(self.firms))

            yield self.clock.renewals
            self.lending = self._banks_with("supply")
            self.draw_for_credit()

            yield self.clock.search
            self._banks_with_spare = self._banks_with("spare")

            yield self.clock.production
            self.credit = self.debt_of(self.firms)
            self.new_loans.append(add_up([loan.amount for loan in self.events(LoanGranted)], 0.0))
            self.margins = self.draw_margins()

            yield self.clock.entry
            self.replace_failed("firm", self.firms, self.parameters.firm_equity)
            self.replace_failed("bank", self.banks, self.parameters.bank_equity)

    def draw_for_credit(self) -> None:
        """Make the random draws of steps 2 to 4."""
        streams, firms = self.random_streams, len(self.firms)
        self.draws: list[list[float]] = draws.choices(streams, firms).tolist()
        self._visit_draws = draws.visits(streams, self.parameters, firms)
        self._firm_screening_draws = dict(
            zip(self.firms, draws.firm_screening(streams, firms).tolist(), strict=True)
        )
        self._bank_screening_draws = draws.bank_screening(streams, len(self.banks)).tolist()
        self._refusal_probabilities: dict[str, float] = {}
        """The quarter's, for the firms that have asked so far. They are the same at every bank."""

    def choices_of(self, seat: int) -> Choices:
        """This quarter's random draws for the firm in a seat."""
        return Choices._make(self.draws[seat])

    def screened_out(self, requests: list[LoanRequest], bank_seat: int) -> set[str]:
        """Steps 3 and 4: the firms that a bank refuses at random, among those that ask it."""
        bank_draw = self._bank_screening_draws[bank_seat]
        probabilities = self._refusal_probabilities
        refused = set()
        for request in requests:
            firm = request.sender
            if firm not in probabilities:
                target = self.figure_of(firm, "target")
                probabilities[firm] = self.rules.refusal_probability(target, self.parameters)
            if screening_draw(self._firm_screening_draws[firm], bank_draw) < probabilities[firm]:
                refused.add(firm)
        return refused

    def banks_to_visit(self, seat: int, closed: set[str | None]) -> list[str]:
        """Step 4: draw the banks that a firm visits, without replacement, from those not `closed`.

        The answer leaves out the banks that have nothing spare even before the search begins.
        """
        eligible = self.banks.copy()
        closed_seats = [self.seat_of(bank) for bank in closed if bank]
        for closed_seat in sorted(closed_seats, reverse=True):
            del eligible[closed_seat]
        visited = []
        for draw in self._visit_draws[seat, : len(eligible)].tolist():
            bank = eligible.pop(int(draw * len(eligible)))
            if bank in self._banks_with_spare:
                visited.append(bank)
        return visited

    def draw_margins(self) -> list[float]:
        """Step 5: each firm's profit on a unit of output, m + ε."""
        margins = draws.margins(
            self.random_streams, self.parameters, len(self.firms), self.price_shift
        )
        return list(margins.tolist())

    def replace_failed(self, role: str, seats: list[str], initial_equity: float) -> None:
        """Step 7: put an entrant in the seat of each firm, or of each bank, that has failed."""
        defaults = {each.sender: each for each in self.events(Default) if each.role == role}
        if not defaults:
            return
        survivors = [name for name in seats if name not in defaults]
        self._mean_equity = mean_equity(self.equities_of(survivors), initial_equity)
        for default in defaults.values():
            self.fill_seat(default, seats)

    def entry_equity(self, role: str, seat: int) -> float:
        """Step 7: what an entrant starts with, given the survivors' mean equity."""
        draw = draws.entry(self.random_streams, role, seat)
        equity: float = self.rules.entrant_equity(self._mean_equity, draw, self.parameters)
        return equity

    def measure(self) -> dict[str, float]:
        """The quarter's row of the series."""
        loans = self.events(LoanGranted)
        granted = add_up([loan.amount for loan in loans], 0.0)
        interest = add_up([loan.rate * loan.amount for loan in loans])
        bad_debt = add_up([write_off.amount for write_off in self.events(WriteOff)])
        return {
            "output": add_up([earnings.output for earnings in self.events(Earnings)]),
            "credit": self.credit,
            "leverage": ratio(self.credit, self.opening_equity),
            "bad_debt_ratio": ratio(bad_debt, self.credit),
            "mean_rate": ratio(interest, granted),
            "policy_rate": self.policy_rate,
            "degree": len(loans) / (len(self.firms) * len(self.banks)),
            "intervention": len(self.events(Order)) / len(self.banks),
            "recalled": add_up([recall.amount for recall in self.events(Recall)], 0.0),
        }

    def _banks_with(self, figure: str) -> set[str]:
        """The banks whose public `figure`, "supply" or "spare", is above zero."""
        return {bank for bank in self.banks if self.figure_of(bank, figure) > NOTHING}


def mean_equity(survivors_equity: list[float], initial_equity: float) -> float:
    """The mean equity of the survivors. If none is left, the initial equity stands in for it."""
    return fmean(survivors_equity) if survivors_equity else initial_equity

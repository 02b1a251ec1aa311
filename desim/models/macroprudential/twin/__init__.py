"""The compiled twin of the macroprudential model. Each array is by seat.

Python makes the draws, the central bank's orders and the entrants. The steps between are compiled.
"""

from collections import deque

import numpy as np

from desim.models.compiled import base
from desim.models.compiled.debts import no_debts, with_room
from desim.models.compiled.failures import LOSS
from desim.models.compiled.jit import Array, Record, compiled, ratio
from desim.models.macroprudential import cap_targeting, draws
from desim.models.macroprudential.learning import GRID_SIZE
from desim.models.macroprudential.market import mean_equity
from desim.models.macroprudential.parameters import Parameters
from desim.models.macroprudential.twin.credit_market import book_loans, gather_loans
from desim.models.macroprudential.twin.leverage_choice import choose_targets
from desim.models.macroprudential.twin.settlement import settle
from desim.models.macroprudential.twin.state import BANK, FIRM, Loans, QuarterDraws

LOAN_TABLES = len(Loans._fields)


class Twin(base.Twin):
    COLUMNS = base.columns(degree=float, intervention=float, recalled=float)
    parameters: Parameters

    def set_up(self) -> None:
        params = self.parameters
        self.firms = np.zeros(params.firms, FIRM)
        self.banks = np.zeros(params.banks, BANK)
        self.admit("firm", self.firms, np.arange(params.firms), params.firm_equity)
        self.admit("bank", self.banks, np.arange(params.banks), params.bank_equity)
        self.debts = no_debts(LOAN_TABLES * params.firms, 0)
        """The tables of `Loans`, one below the other, so that they are always equally wide."""
        self.losses = np.zeros(0, LOSS)
        """The banks' write-offs that are recent enough to count as causes of a default."""
        self.new_loans: deque[float] = deque(maxlen=2)
        """The sum of the loans granted in each of the last two quarters, the older first."""

    def step(self) -> None:
        params = self.parameters
        self.give_orders()
        most_new_lenders = min(params.banks_visited, params.banks)
        self.debts = with_room(self.debts, len(self.debts), most_new_lenders)
        loans = Loans(*self.debts.reshape(LOAN_TABLES, params.firms, -1))
        self.losses, granted = simulate_quarter(
            self.firms, self.banks, loans, self.losses, self.draw(), self.params, self.row
        )
        self.new_loans.append(granted)
        self.replace_failed("firm", self.firms, params.firm_equity)
        self.replace_failed("bank", self.banks, params.bank_equity)

    def draw(self) -> QuarterDraws:
        """Make the draws that the market and the agents make on processes."""
        streams, params = self.random_streams, self.parameters
        return QuarterDraws(
            choices=draws.choices(streams, params.firms),
            dropped_lender=streams.uniform("firm dropped lender", params.firms),
            bank_explore=streams.uniform("bank explore", params.banks),
            bank_pick=streams.uniform("bank pick", params.banks),
            firm_screening=draws.firm_screening(streams, params.firms),
            bank_screening=draws.bank_screening(streams, params.banks),
            visits=draws.visits(streams, params, params.firms),
            margins=draws.margins(streams, params, params.firms, self.price_shift),
        )

    def give_orders(self) -> None:
        """Step 1: mark the banks that the central bank targets in this quarter."""
        rules, params = self.rules, self.parameters
        self.banks["targeted"] = False
        if self.period < params.policy_start:
            return
        draw = self.random_streams.of_seat("central-bank policy", 0)
        reason = cap_targeting.reason_to_target_all(
            self.history, self.new_loans, draw, rules, params
        )
        lent, customers = self.banks["granted"].tolist(), self.banks["customers"].tolist()
        seats = list(cap_targeting.targets(reason, lent, customers, rules, params))
        self.banks["targeted"][seats] = True
        self.row["intervention"] = len(seats) / params.banks

    def replace_failed(self, role: str, agents: Array, initial_equity: float) -> None:
        """Step 7: put an entrant in the seat of each firm, or of each bank, that has failed."""
        seats = agents["failed"].nonzero()[0]
        if not len(seats):
            return
        mean = mean_equity(agents["equity"][~agents["failed"]].tolist(), initial_equity)
        equities = []
        for seat in seats.tolist():
            draw = draws.entry(self.random_streams, role, seat)
            equities.append(self.rules.entrant_equity(mean, draw, self.parameters))
        if not min(equities) > 0:  # the processes decide what becomes of such an entrant
            raise ArithmeticError
        self.admit(role, agents, seats, equities)

    def admit(self, role: str, agents: Array, seats: Array, equity: float | list[float]) -> None:
        """Put new agents in some seats, each at a random position on its grid, with no scores."""
        starts = self.random_streams.uniform(f"{role} first leverage", len(agents))[seats]
        agents["position"][seats] = (starts * GRID_SIZE).astype(int)
        agents["equity"][seats] = equity
        agents["scores"][seats] = 0.0


@compiled
def simulate_quarter(
    firms: Array,
    banks: Array,
    loans: Loans,
    losses: Array,
    draws: QuarterDraws,
    params: Record,
    row: Record,
) -> tuple[Array, float]:
    """Steps 2 to 7, but for entry.

    Returns the banks' losses that still count as causes, and the sum of the quarter's new loans.
    """
    opening_equity = 0.0
    for firm in firms:
        opening_equity += firm.equity

    choose_targets(firms, banks, loans, draws, params, row)
    grants = gather_loans(firms, banks, loans, draws, params)
    granted = book_loans(grants, firms, loans, row)
    losses = settle(firms, banks, loans, grants, losses, draws.margins, params, row)

    row.firms = len(firms)
    row.banks = len(banks)
    row.leverage = ratio(row.credit, opening_equity)
    row.degree = len(grants) / (len(firms) * len(banks))
    return losses, granted

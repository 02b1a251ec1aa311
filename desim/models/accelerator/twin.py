"""The accelerator's compiled twin. Each array is by seat."""

import math

import numpy as np

from desim.kernel.interventions import Protect
from desim.models.accelerator import draws, rules
from desim.models.accelerator.parameters import Parameters
from desim.models.compiled import base
from desim.models.compiled.failures import BANK_FIELDS, LOSS, close_banks, notify, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, ratio, record
from desim.models.compiled.ordering import by_seat
from desim.models.compiled.rescues import AT_THE_OUTSET, RESCUE_FIELDS, Rescues

FIRM = record(
    equity=float,
    leverage=float,
    bank=int,
    price=float,
    rate=float,
    loan=float,
    failed=bool,
    late_interest=float,  # what it pays once it has been rescued
    **RESCUE_FIELDS,
)
BANK = record(
    **BANK_FIELDS,
    loan_book=float,
    rate=float,
    demand=float,  # the sum of this period's requests
    room=float,  # its credit limit
    **RESCUE_FIELDS,
)


class Twin(base.Twin):
    COLUMNS = base.columns()
    parameters: Parameters

    def set_up(self) -> None:
        params = self.parameters
        self.firms = np.zeros(params.firms, FIRM)
        self.banks = np.zeros(params.banks, BANK)
        self.surcharges = np.zeros((params.firms, params.window))
        """What others' defaults have cost each firm: a column for each period, used in turn."""
        self.losses = np.zeros(0, LOSS)
        """The banks' write-offs that are recent enough to count as causes of a default."""
        self.rescues = Rescues()
        for seat in range(params.firms):
            self.admit_firm(seat, params.initial_net_worth, AT_THE_OUTSET)
        for seat in range(params.banks):
            self.admit_bank(seat, params.initial_net_worth, AT_THE_OUTSET)
        np.add.at(self.banks["loan_book"], self.firms["bank"], params.initial_net_worth)

    def step(self) -> None:
        streams, params = self.random_streams, self.parameters
        firm_count, bank_count = len(self.firms), len(self.banks)
        if any(isinstance(step, Protect) for step in self.plan):
            self.rescues.guarantee(self, {"firm": self.firms, "bank": self.banks})
        self.losses = simulate_period(
            self.firms,
            self.banks,
            self.surcharges,
            self.losses,
            self.last("bad_debt_ratio"),
            float(params.leverage_ceiling),
            draws.banks_seen(streams, params, firm_count, bank_count),
            draws.leverage_draws(streams, firm_count),
            draws.prices(streams, params, firm_count, self.price_shift),
            self.params,
            self.row,
        )
        self.replace_failed()
        self.grow()
        self.row["firms"] = len(self.firms)
        self.row["banks"] = len(self.banks)

    def replace_failed(self) -> None:
        """Step 9: an entrant takes each failed agent's seat. A new bank keeps the loan book."""
        for seat in self.firms["failed"].nonzero()[0].tolist():
            self.admit_firm(seat, self.entry_equity("firm", seat), self.period)
        for seat in self.banks["failed"].nonzero()[0].tolist():
            self.admit_bank(seat, self.entry_equity("bank", seat), self.period)

    def grow(self) -> None:
        """Add a firm after every n periods, and a bank after every m."""
        if self.parameters.adds_firm_after(self.period):
            seat = len(self.firms)
            self.firms = base.with_rows(self.firms, seat + 1)
            self.surcharges = base.with_rows(self.surcharges, seat + 1)
            self.admit_firm(seat, self.entry_equity("firm", seat), self.period)
        if self.parameters.adds_bank_after(self.period):
            seat = len(self.banks)
            self.banks = base.with_rows(self.banks, seat + 1)
            self.admit_bank(seat, self.entry_equity("bank", seat), self.period)

    def admit_firm(self, seat: int, equity: float, period: int) -> None:
        """Put a new firm in a seat: with a leverage of 1, a random bank, and a usual past."""
        firm = self.firms[seat]
        firm["equity"] = equity
        firm["leverage"] = 1.0
        firm["bank"] = draws.first_bank(self.random_streams, seat, len(self.banks))
        firm["price"] = self.parameters.price_mean
        firm["rate"] = self.policy_rate
        firm["period_of_entry"] = period

    def admit_bank(self, seat: int, equity: float, period: int) -> None:
        """Put a new bank in a seat. It keeps the loan book of the bank before it."""
        bank = self.banks[seat]
        bank["equity"] = equity
        bank["period_of_entry"] = period

    def entry_equity(self, role: str, seat: int) -> float:
        draw = draws.entry_draw(self.random_streams, role, seat)
        net_worth: float = self.rules.entrant_net_worth(draw, self.parameters)
        return net_worth


@compiled
def simulate_period(
    firms: Array,
    banks: Array,
    surcharges: Array,
    losses: Array,
    bad_debt_ratio: float,
    leverage_ceiling: float,
    banks_seen: Array,
    leverage_draws: Array,
    prices: Array,
    params: Record,
    row: Record,
) -> Array:
    """Steps 2 to 8. Returns the banks' losses that still count as causes."""
    for bank in banks:
        post_rate(bank, row.policy_rate, params)

    total_net_worth = 0.0
    largest_net_worth = 0.0
    for seat, firm in enumerate(firms):
        choose_bank(firm, banks, banks_seen[seat], params)
        request_loan(firm, banks[firm.bank], leverage_draws[seat], leverage_ceiling, params)
        total_net_worth += firm.equity
        largest_net_worth = max(largest_net_worth, firm.equity)

    interest = 0.0
    today = row.period % params.window
    for seat in by_seat(firms.bank, len(banks)):
        firm = firms[seat]
        surcharge = lend(banks[firm.bank], firm, bad_debt_ratio, largest_net_worth, params)
        surcharges[seat, today] = max(surcharge, 0.0)
        row.credit += firm.loan
        interest += firm.rate * firm.loan
    row.leverage = ratio(row.credit, total_net_worth)
    row.mean_rate = ratio(interest, row.credit)
    for bank in banks:
        bank.equity -= rules.bank_costs(bank.equity, bank.loan_book, row.policy_rate, params)

    notices = np.empty(len(firms), LOSS)
    notice_count = 0
    for seat, firm in enumerate(firms):
        row.output += produce_and_sell(firm, prices[seat], params)
        lost = settle(firm, banks[firm.bank], surcharges[seat], params, row)
        notice_count = notify(notices, notice_count, firm.bank, lost, row.period)
    losses = write_off(banks, notices[:notice_count], losses, params, row)

    finish_rescues(firms, banks)
    close_banks(banks, losses, False, row)
    return losses


@inner
def post_rate(bank: Record, policy_rate: float, params: Record) -> None:
    """Step 2: a bank posts its rate, and opens a new loan book."""
    bank.rate = finite(rules.posted_rate(bank.equity, bank.loan_book, policy_rate, params))
    bank.room = max(rules.credit_limit(bank.equity, params), 0.0)
    bank.loan_book = 0.0
    bank.demand = 0.0


@inner
def choose_bank(firm: Record, banks: Array, seen: Array, params: Record) -> None:
    """Step 3: a firm compares its own bank with the cheapest of those that it has seen."""
    rival = seen[0]
    rival_rate = math.inf
    for seat in seen:
        if banks[seat].rate < rival_rate:
            rival, rival_rate = seat, banks[seat].rate
    if rules.switches_bank(banks[firm.bank].rate, rival_rate, params):
        firm.bank = rival


@inner
def request_loan(firm: Record, bank: Record, draw: float, ceiling: float, params: Record) -> None:
    """Steps 4 and 5: a firm chooses a leverage within any cap, and asks its bank for that much."""
    leverage = rules.next_leverage(firm.leverage, firm.price, firm.rate, draw, params)
    firm.leverage = min(leverage, ceiling)
    firm.loan = finite(rules.loan_demand(firm.equity, firm.leverage, params))
    if firm.loan < 0:  # the processes decide what becomes of such a loan
        raise ArithmeticError
    bank.demand += firm.loan


@inner
def lend(
    bank: Record, firm: Record, bad_debt_ratio: float, largest_net_worth: float, params: Record
) -> float:
    """Step 5: a bank grants what its limit allows. Returns the interest that bad debt has added."""
    leverage = firm.leverage
    if bank.demand > bank.room:
        share = bank.room / bank.demand
        firm.loan *= share
        leverage *= share
        if share == 0:
            firm.rate = bank.rate
            return 0.0

    surcharge = 0.0
    if params.rate_rule == "net_worth":
        premium = rules.size_premium(leverage, firm.equity / largest_net_worth, params)
    else:
        premium = rules.risk_premium(leverage, bad_debt_ratio, params)
        surcharge = (premium - rules.risk_premium(leverage, 0.0, params)) * firm.loan
    firm.rate = finite(bank.rate + premium)
    bank.loan_book += firm.loan
    return surcharge


@inner
def produce_and_sell(firm: Record, price: float, params: Record) -> float:
    """Step 6: a firm produces, and sells at this price. Returns its output."""
    output = finite(rules.production(firm.equity + firm.loan, params))
    firm.price = price
    firm.equity += price * output
    return output


@inner
def settle(firm: Record, bank: Record, surcharges: Array, params: Record, row: Record) -> float:
    """Step 7: a firm repays, is rescued, or fails. Returns what its bank loses."""
    interest = firm.rate * firm.loan
    shortfall = finite(interest - firm.equity)
    firm.failed = False
    firm.late_interest = 0.0
    if shortfall < 0:
        firm.equity -= interest
        bank.equity += interest
        return 0.0
    if firm.guaranteed:
        firm.equity += shortfall + firm.rescue_buffer
        firm.equity -= interest
        firm.late_interest = interest
        return 0.0

    firm.failed = True
    contagion_losses = 0.0
    for period in range(row.period + 1, row.period + 1 + params.window):  # the oldest first
        contagion_losses += surcharges[period % params.window]
        surcharges[period % params.window] = 0.0
    row.firm_defaults += 1
    if contagion_losses > shortfall:
        row.induced_defaults += 1
    lost = finite(rules.bad_debt(firm.loan, shortfall, params))
    if not 0 <= lost <= firm.loan:  # the processes decide what becomes of such a loss
        raise ArithmeticError
    return lost


@inner
def finish_rescues(firms: Array, banks: Array) -> None:
    """Rescued firms pay their interest after the write-offs. Then insolvent banks are rescued."""
    for firm in firms:
        if firm.guaranteed:
            banks[firm.bank].equity += firm.late_interest
    for bank in banks:
        shortfall = -bank.equity
        if bank.guaranteed and shortfall >= 0:
            bank.equity += shortfall + bank.rescue_buffer
            if bank.equity <= 0:  # it had nothing, and so got no buffer, but it must not fail
                raise ArithmeticError

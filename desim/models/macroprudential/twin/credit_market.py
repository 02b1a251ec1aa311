"""Steps 3 and 4 in the macroprudential twin: banks renew loans, and firms search for more."""

import numpy as np

from desim.models.compiled.debts import NOBODY, add_debts, lend, lenders
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, ratio
from desim.models.compiled.ordering import by_seat, queue, sample_without_replacement, take
from desim.models.macroprudential import rules
from desim.models.macroprudential.draws import screening_draw
from desim.models.macroprudential.events import NOTHING
from desim.models.macroprudential.learning import weighted_choice
from desim.models.macroprudential.twin.state import (
    CUT_LINK,
    GRANT,
    REQUEST,
    TURN,
    Loans,
    QuarterDraws,
)


@compiled
def gather_loans(
    firms: Array, banks: Array, loans: Loans, draws: QuarterDraws, params: Record
) -> Array:
    """Steps 3 and 4. Returns the quarter's grants, in the order in which they were made."""
    requests = ask_to_renew(firms, banks, loans.old, draws, params)
    for request in requests:
        consider(request, firms, banks, draws, params)

    grants = np.empty(loans.new.size, GRANT)
    count = 0
    for place in by_seat(requests.bank, len(banks)):
        request = requests[place]
        if request.answered:
            continue
        amount = renewal(request, banks[request.bank], params)
        if amount > NOTHING:
            request.answered = True
            grant(grants[count], firms, banks, request.firm, request.bank, amount)
            count += 1
    for bank in banks:
        if bank.renewals_asked > bank.supply:
            bank.spare = 0.0

    closed = np.empty(len(banks) + 1, np.int64)
    for seat in queue(draws.choices[:, TURN]):
        firm = firms[seat]
        if firm.demand - firm.borrowed > NOTHING:
            count += search(seat, firms, banks, requests, closed, grants[count:], draws, params)
        firm.served = firm.demand - firm.borrowed <= NOTHING
    return grants[:count]


@inner
def book_loans(grants: Array, firms: Array, loans: Loans, row: Record) -> float:
    """Enter the quarter's grants among the firms' loans. Returns their sum."""
    total = 0.0
    interest = 0.0
    for loan in grants:
        lend(loans.owed[loan.firm], loan.bank, loan.amount)
        lend(loans.new[loan.firm], loan.bank, loan.amount)
        total += loan.amount
        interest += firms[loan.firm].rate * loan.amount
    row.mean_rate = ratio(interest, total)
    return total


@compiled
def ask_to_renew(
    firms: Array, banks: Array, old_loans: Array, draws: QuarterDraws, params: Record
) -> Array:
    """Step 3: firms ask last quarter's lenders for new loans. Returns the requests, by firm."""
    requests = np.empty(old_loans.size, REQUEST)
    count = 0
    weights = np.empty(old_loans.shape[1])
    for seat, firm in enumerate(firms):
        firm.first_request = count
        old = old_loans[seat, : lenders(old_loans[seat])]
        if firm.demand > NOTHING and len(old):
            if rules.drops_a_lender(firm.served, draws.choices[seat, CUT_LINK], params):
                drop_lender(firm, old, draws.dropped_lender[seat], weights, params)
            count += write_requests(seat, firm, old, banks, requests[count:], params)
        firm.end_of_requests = count
    return requests[:count]


@inner
def drop_lender(firm: Record, old: Array, draw: float, weights: Array, params: Record) -> None:
    """Step 3: a firm picks one of the lenders of its `old` loans, which it does not ask again."""
    old_total = add_debts(0.0, old)
    for place, loan in enumerate(old):
        weights[place] = finite(rules.dropping_weight(loan.amount, old_total, params))
    firm.dropped_lender = old[weighted_choice(weights[: len(old)], draw)].lender


@inner
def write_requests(
    seat: int, firm: Record, old: Array, banks: Array, requests: Array, params: Record
) -> int:
    """Step 3: fill `requests` with a firm's, one for each old lender in play. Returns how many."""
    old_total = add_debts(0.0, old)
    count = 0
    for loan in old:
        if banks[loan.lender].supply > NOTHING and loan.lender != firm.dropped_lender:
            request = requests[count]
            request.firm = seat
            request.bank = loan.lender
            request.old_loan = loan.amount
            amount = rules.renewal_request(firm.demand, loan.amount, old_total, params)
            request.amount = finite(amount)
            count += 1
    return count


@inner
def refuses(bank: Record, firm: Record, draw: float, params: Record) -> bool:
    """Steps 3 and 4: whether a bank refuses a firm, for being above the cap or at random."""
    if bank.targeted and rules.is_above_cap(firm.leverage, params.leverage_cap, params):
        return True
    return draw < rules.refusal_probability(firm.target, params)


@inner
def consider(
    request: Record, firms: Array, banks: Array, draws: QuarterDraws, params: Record
) -> None:
    """Step 3: a bank refuses a request for renewal, or accepts it up to its largest loan."""
    bank = banks[request.bank]
    draw = screening_draw(draws.firm_screening[request.firm], draws.bank_screening[request.bank])
    request.answered = refuses(bank, firms[request.firm], draw, params)
    if not request.answered:
        request.amount = min(request.amount, rules.largest_loan(bank.supply, params))
        bank.renewals_asked += request.amount
        bank.renewals_old_total += request.old_loan


@inner
def renewal(request: Record, bank: Record, params: Record) -> float:
    """Step 3: what a bank grants on an accepted request. It rations if its supply falls short."""
    amount: float = request.amount
    if bank.renewals_asked > bank.supply:
        most = rules.rationed_loan(bank.supply, request.old_loan, bank.renewals_old_total, params)
        return min(amount, most)
    return amount


@inner
def search(
    seat: int,
    firms: Array,
    banks: Array,
    requests: Array,
    closed: Array,
    grants: Array,
    draws: QuarterDraws,
    params: Record,
) -> int:
    """Step 4: a firm visits banks until its demand is met. Fills `grants`, and returns how many.

    `closed` is scratch space, for the seats of the banks that the firm cannot visit.
    """
    firm = firms[seat]
    closed_count = list_closed_banks(firm, requests, closed)
    count = 0
    for visit in range(min(params.banks_visited, len(banks) - closed_count)):
        bank_seat = sample_without_replacement(
            closed, closed_count + visit, len(banks), draws.visits[seat, visit]
        )
        bank = banks[bank_seat]
        limit = rules.largest_loan(bank.supply, params)
        amount = min(firm.demand - firm.borrowed, bank.spare, limit)
        draw = screening_draw(draws.firm_screening[seat], draws.bank_screening[bank_seat])
        if amount > NOTHING and not refuses(bank, firm, draw, params):
            grant(grants[count], firms, banks, seat, bank_seat, amount)
            count += 1
            if firm.demand - firm.borrowed <= NOTHING:
                break
    return count


@inner
def list_closed_banks(firm: Record, requests: Array, closed: Array) -> int:
    """Fill `closed` with the banks that a firm dropped or that answered it. Returns how many."""
    count = 0
    if firm.dropped_lender != NOBODY:
        take(closed, count, firm.dropped_lender)
        count += 1
    for request in requests[firm.first_request : firm.end_of_requests]:
        if request.answered:
            take(closed, count, request.bank)
            count += 1
    return count


@inner
def grant(
    loan: Record, firms: Array, banks: Array, firm_seat: int, bank_seat: int, amount: float
) -> None:
    """Write a grant into the record `loan`, and add it to the firm's and the bank's totals."""
    loan.firm = firm_seat
    loan.bank = bank_seat
    loan.amount = amount
    firm, bank = firms[firm_seat], banks[bank_seat]
    firm.borrowed += amount
    firm.interest += firm.rate * amount
    bank.spare -= amount
    bank.granted += amount
    bank.customers += 1

"""Steps 5 to 7 in the macroprudential twin: production, repayments, defaults and recalls."""

import numpy as np

from desim.models.compiled.debts import (
    NOBODY,
    add_debts,
    clear,
    lenders,
    place_of,
    repay,
    strike_out,
)
from desim.models.compiled.failures import LOSS, close_banks, notify, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, inner
from desim.models.compiled.ordering import by_seat
from desim.models.macroprudential import rules
from desim.models.macroprudential.twin.leverage_choice import learn
from desim.models.macroprudential.twin.state import Loans


@compiled
def settle(
    firms: Array,
    banks: Array,
    loans: Loans,
    grants: Array,
    losses: Array,
    margins: Array,
    params: Record,
    row: Record,
) -> Array:
    """Steps 5 to 7, but for entry. Returns the banks' losses that still count as causes."""
    for bank in banks:
        lent = bank.granted + bank.outstanding
        bank.costs = rules.bank_costs(lent, bank.customers, row.policy_rate, params)
        bank.opening_equity = bank.equity

    notices = np.empty(loans.owed.size, LOSS)
    notice_count = 0
    for seat, firm in enumerate(firms):
        owed, new, old = loans.owed[seat], loans.new[seat], loans.old[seat]
        row.credit = add_debts(row.credit, owed)
        row.output += produce(firm, new, old, margins[seat], row.policy_rate, params)
        if firm.failed:
            row.firm_defaults += 1
            notice_count = fail(firm, owed, new, notices, notice_count, row.period)
        else:
            pay_what_is_due(firm, owed, new, old, banks, params)

    losses = write_off(banks, notices[:notice_count], losses, params, row)
    for bank in banks:
        close_books(bank, params)
    close_banks(banks, losses, False, row)
    for place in by_seat(grants.bank, len(banks)):
        loan = grants[place]
        if not firms[loan.firm].failed:
            keep_or_recall(loan, banks[loan.bank], loans, params, row)
    return losses


@inner
def produce(
    firm: Record, new: Array, old: Array, margin: float, policy_rate: float, params: Record
) -> float:
    """Step 5: a firm produces, sells and learns, and may find that it has failed.

    `new` and `old` are its loans of this quarter and of the last. Returns its output.
    """
    equity = firm.equity
    capital = firm.capital + firm.borrowed
    firm.leverage = finite(rules.debt_to_equity(capital, equity, params))
    old_interest = 0.0
    for loan in old[: lenders(old)]:
        old_interest += firm.old_rate * loan.amount
    interest = firm.interest + params.rollover * old_interest

    output = finite(rules.output(capital, params))
    profit = rules.firm_profit(margin, output, equity, interest, lenders(new), policy_rate, params)
    learn(firm, finite(profit), params)
    retained = finite(rules.retained_profit(profit, params))
    firm.equity += retained + interest  # the interest leaves later, with the repayments
    shortfall = -equity - retained
    firm.failed = shortfall >= 0
    return output


@inner
def pay_what_is_due(
    firm: Record, owed: Array, new: Array, old: Array, banks: Array, params: Record
) -> None:
    """Step 5: a firm pays each lender the rest of its old loan and the first part of its new.

    `rollover` is the share of a loan that runs for a second quarter. A lender that is missing from
    `old` or from `new` leads to a blank record there, whose amount is 0.
    """
    place = 0
    while owed[place].lender != NOBODY:
        lender = owed[place].lender
        old_loan = old[place_of(old, lender)].amount
        new_loan = new[place_of(new, lender)].amount
        interest = params.rollover * (firm.old_rate * old_loan) + firm.rate * new_loan
        firm.equity -= interest
        banks[lender].equity += interest
        repay(owed, lender, owed[place].amount - params.rollover * new_loan)
        if owed[place].lender == lender:  # or else the debt is gone, and the next has moved up
            place += 1


@inner
def fail(firm: Record, owed: Array, new: Array, notices: Array, count: int, period: int) -> int:
    """Step 5: each lender loses all that a failed firm owes it. Returns the count of notices."""
    for debt in owed[: lenders(owed)]:
        count = notify(notices, count, debt.lender, debt.amount, period)
    clear(owed)
    clear(new)
    firm.leverage = 0.0
    firm.served = False
    return count


@inner
def close_books(bank: Record, params: Record) -> None:
    """Step 6: a bank learns from its profit, and pays its costs and its owners."""
    loan_income = bank.equity - bank.opening_equity
    profit = finite(loan_income - bank.costs)
    learn(bank, profit, params)
    bank.equity += rules.retained_profit(profit, params) - loan_income
    # `keep_or_recall` counts these again, without the loans to the firms that have failed.
    bank.granted = 0.0
    bank.customers = 0


@inner
def keep_or_recall(loan: Record, bank: Record, loans: Loans, params: Record, row: Record) -> None:
    """Step 7: a loan to a surviving firm runs on, unless its bank has failed and recalls it."""
    if bank.failed:
        row.recalled += params.rollover * loan.amount
        for debts in (loans.owed[loan.firm], loans.new[loan.firm]):
            strike_out(debts, place_of(debts, loan.bank))
    else:
        bank.granted += loan.amount
        bank.customers += 1

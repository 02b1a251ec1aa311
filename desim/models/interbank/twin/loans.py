"""How the interbank twin books a loan: its grant, and its passing to a failed bank's receiver."""

from desim.models.compiled.debts import NOBODY, lend, place_of, sell
from desim.models.compiled.jit import Array, Record, finite, inner
from desim.models.interbank.loans import split_instalment
from desim.models.interbank.twin.state import State, check_room, outside


@inner
def lend_to_firm(
    state: State, slot: int, place: int, amount: float, rate: float, params: Record, now: int
) -> None:
    """Book a loan from the bank in `slot` to the firm in `place`."""
    firm = state.firms[place]
    check_room(state.firm_loans[place], firm.loans)
    loan = state.firm_loans[place][firm.loans]
    firm.loans += 1
    set_terms(loan, slot, NOBODY, amount, rate, params, now)
    state.banks[slot].cash -= amount
    firm.capital += amount
    firm.due += instalment_of(loan)
    add_debt(state.firm_debts[place], slot, amount)


@inner
def lend_to_bank(
    state: State, lender: int, borrower: int, amount: float, rate: float, params: Record, now: int
) -> None:
    """Book a loan to the bank in the slot `borrower`, from another bank or the central bank."""
    check_room(state.bank_loans, state.count.bank_loans)
    loan = state.bank_loans[state.count.bank_loans]
    state.count.bank_loans += 1
    set_terms(loan, lender, borrower, amount, rate, params, now)
    state.banks[lender].cash -= amount
    state.banks[borrower].cash += amount
    add_debt(state.bank_debts[borrower], lender, amount)


@inner
def set_terms(
    loan: Record, lender: int, borrower: int, amount: float, rate: float, params: Record, now: int
) -> None:
    """Fill in the record of a loan that is granted in the period `now`."""
    principal, interest = split_instalment(finite(amount), rate, params.instalments)
    loan.lender = lender
    loan.borrower = borrower
    loan.principal = principal
    loan.interest = finite(interest)
    loan.last_period = now + params.instalments
    loan.arrears = 0.0


@inner
def add_debt(debts: Array, lender: int, amount: float) -> None:
    """Add to what a borrower owes `lender`. The last entry of its `debts` must stay blank."""
    check_room(debts[:-1], place_of(debts, lender))
    lend(debts, lender, amount)


@inner
def instalment_of(loan: Record) -> float:
    """One instalment of `loan`, with its interest."""
    instalment: float = loan.principal + loan.interest
    return instalment


@inner
def receive_instalment(lender: Record, loan: Record) -> None:
    """Book the lender's side of one instalment of `loan`."""
    lender.equity += loan.interest
    lender.cash += instalment_of(loan)


@inner
def pass_to_receiver(state: State, failed_slot: int) -> None:
    """Make all that is owed to a failed bank payable to the outside world."""
    receiver = outside(state)
    for place in state.places[: state.count.firms]:
        sell(state.firm_debts[place], failed_slot, receiver)
        change_lender(state.firm_loans[place][: state.firms[place].loans], failed_slot, receiver)
    for slot in range(len(state.bank_debts)):
        sell(state.bank_debts[slot], failed_slot, receiver)
    change_lender(state.bank_loans[: state.count.bank_loans], failed_slot, receiver)


@inner
def change_lender(running_loans: Array, old_lender: int, new_lender: int) -> None:
    """Make the loans from `old_lender` payable to `new_lender`."""
    for loan in running_loans:
        if loan.lender == old_lender:
            loan.lender = new_lender

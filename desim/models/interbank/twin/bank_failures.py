"""Steps 3 and 4 of the interbank twin: banks pay each other and take their losses, or fail."""

from desim.models.compiled.debts import clear, lenders, repay
from desim.models.compiled.failures import is_induced
from desim.models.compiled.jit import Array, Record, finite, inner
from desim.models.interbank import rules
from desim.models.interbank.loans import ROUNDING_MARGIN
from desim.models.interbank.twin.loans import instalment_of, lend_to_bank, receive_instalment
from desim.models.interbank.twin.losses import (
    notify_lender,
    recent_write_offs,
    recently_missed,
    take_losses,
)
from desim.models.interbank.twin.state import State, central_bank

ROUNDS_TO_ASK_CENTRAL_BANK = 2
"""On processes, a request reaches the central bank in one round, and its answer takes another."""


@inner
def pay_interbank_instalments(state: State, params: Record, row: Record) -> None:
    """Step 3: all banks' instalments fall due in the order of their grants, without netting."""
    loans = state.bank_loans[: state.count.bank_loans]
    for position, loan in enumerate(loans):
        slot = loan.borrower
        bank = state.banks[slot]
        if not bank.alive:
            continue
        cash = bank.cash  # what the outside world is about to repay comes too late to count
        take_losses(bank, slot, state.notices[: state.count.notices])
        if cash < instalment_of(loan):
            shortfall = instalments_due(loans[position:], slot) - cash
            if not raise_cash(state, slot, shortfall, params, row):
                fall_into_arrears(loans[position:], slot)
                contagion_losses = recently_missed(state, slot, params, row.period)
                fail(state, slot, shortfall, contagion_losses, 0, params, row)
                continue
        bank.equity -= loan.interest
        bank.cash -= instalment_of(loan)
        receive_instalment(state.banks[loan.lender], loan)
        repay(state.bank_debts[slot], loan.lender, loan.principal)


@inner
def instalments_due(loans: Array, slot: int) -> float:
    """The sum of one instalment of each of the `loans` to the bank in `slot`."""
    due = 0.0
    for loan in loans:
        if loan.borrower == slot:
            due += instalment_of(loan)
    return due


@inner
def fall_into_arrears(loans: Array, slot: int) -> None:
    """Mark this period's instalment of each of the `loans` to the bank in `slot` as unpaid."""
    for loan in loans:
        if loan.borrower == slot:
            loan.arrears = instalment_of(loan)


@inner
def absorb_write_offs(state: State, params: Record, row: Record) -> None:
    """Step 4: banks take their losses, round after round, until no more of them fail.

    The rounds are those of the processes. A notice that is sent in one round is read in the next.
    A bank that is waiting for the central bank's answer reads no notices.
    """
    this_round = 0
    is_unsettled = True
    while is_unsettled:
        delivered = state.notices[: state.count.notices]
        is_unsettled = False
        for slot, bank in enumerate(state.banks):
            if bank.alive and bank.decision_round < this_round:
                face_losses(state, slot, delivered, this_round, params, row)
            if bank.alive and bank.decision_round == this_round and bank.shortfall > 0:
                contagion_losses = recent_write_offs(state, slot)
                fail(state, slot, bank.shortfall, contagion_losses, this_round, params, row)
            if bank.decision_round >= this_round:
                is_unsettled = True
        this_round += 1


@inner
def face_losses(
    state: State, slot: int, notices: Array, this_round: int, params: Record, row: Record
) -> None:
    """Have a bank read its `notices`. If it is then short, set its `decision_round`.

    Its `shortfall` is left positive if it cannot raise the cash, and so must fail in that round.
    """
    bank = state.banks[slot]
    cash = bank.cash  # what the outside world is about to repay comes too late to count
    bank.shortfall = 0.0
    had_news = take_losses(bank, slot, notices)
    if this_round > 0 and not had_news:
        return
    shortfall = finite(rules.bank_shortfall(bank.written_off, cash, params))
    if shortfall > 0:
        bank.decision_round = this_round
        if params.lender_of_last_resort:
            bank.decision_round += ROUNDS_TO_ASK_CENTRAL_BANK
        if not raise_cash(state, slot, shortfall, params, row):
            bank.shortfall = shortfall


@inner
def raise_cash(state: State, slot: int, shortfall: float, params: Record, row: Record) -> bool:
    """Seek `shortfall` from the lender of last resort, if there is one. Returns whether it lent."""
    if not params.lender_of_last_resort:
        return False
    if not rules.deserves_last_resort(state.banks[slot].equity, params):
        return False
    amount = shortfall * ROUNDING_MARGIN
    rate = rules.last_resort_rate(row.policy_rate, params)
    lend_to_bank(state, central_bank(state), slot, amount, rate, params, row.period)
    return True


@inner
def fail(
    state: State,
    slot: int,
    shortfall: float,
    contagion_losses: float,
    this_round: int,
    params: Record,
    row: Record,
) -> None:
    """The bank in `slot` defaults on every debt. As in eq. 12, its creditors recover nothing."""
    state.banks[slot].alive = False
    state.banks[slot].failure_round = this_round
    state.failures[state.count.failures] = slot  # there is a row for each slot
    state.count.failures += 1
    row.bank_defaults += 1
    if is_induced(contagion_losses, shortfall, True):
        row.induced_defaults += 1

    loans = state.bank_loans[: state.count.bank_loans]
    debts = state.bank_debts[slot]
    for debt in debts[: lenders(debts)]:
        if debt.amount > 0:
            repaid = params.creditors_repaid
            notify_lender(state, debt.lender, slot, debt.amount, loans, repaid, row.period)
    clear(debts)

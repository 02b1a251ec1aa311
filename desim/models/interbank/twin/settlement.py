"""Steps 1 to 4 of the interbank twin in their order, and the removal of all who fail or leave."""

from desim.models.compiled.debts import clear
from desim.models.compiled.jit import Array, Record, compiled, inner, ratio
from desim.models.interbank.twin.bank_failures import absorb_write_offs, pay_interbank_instalments
from desim.models.interbank.twin.loans import pass_to_receiver
from desim.models.interbank.twin.losses import forget_old_losses
from desim.models.interbank.twin.production import produce_and_pay
from desim.models.interbank.twin.state import State


@compiled
def settle(
    state: State,
    demand_draws: Array,
    price_shift: float,
    last_credit: float,
    params: Record,
    row: Record,
) -> None:
    """Run a period up to its credit market. `last_credit` is what firms owed as it began."""
    begin_period(state, params, row.period)
    bad_debt = produce_and_pay(state, demand_draws, price_shift, params, row)
    row.bad_debt_ratio = ratio(bad_debt, last_credit)
    pay_interbank_instalments(state, params, row)
    absorb_write_offs(state, params, row)
    remove_gone_firms(state)
    remove_ended_bank_loans(state, row.period)
    for slot in state.failures[: state.count.failures]:
        pass_to_receiver(state, slot)


@inner
def begin_period(state: State, params: Record, now: int) -> None:
    """Clear what holds for one period only: its failures, and each bank's write-offs."""
    forget_old_losses(state, params, now)
    state.count.failures = 0
    for bank in state.banks:
        bank.written_off = 0.0
        bank.first_unread = state.count.notices
        bank.decision_round = -1


@inner
def remove_gone_firms(state: State) -> None:
    """Free the places of the firms that failed or left. The others keep their order."""
    places = state.places
    kept = 0
    for order in range(state.count.firms):
        place = places[order]
        if state.firms[place].gone:
            clear(state.firm_debts[place])
        else:
            places[order] = places[kept]
            places[kept] = place
            kept += 1
    state.count.firms = kept


@inner
def remove_ended_bank_loans(state: State, now: int) -> None:
    """Drop the loans to banks that are repaid, or whose borrower has failed."""
    kept = 0
    for loan in state.bank_loans[: state.count.bank_loans]:
        if state.banks[loan.borrower].alive and loan.last_period > now:
            state.bank_loans[kept] = loan
            kept += 1
    state.count.bank_loans = kept

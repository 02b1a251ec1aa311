"""Step 6 of the interbank twin: the columns of the series that come from the balance sheets."""

from desim.models.compiled.debts import add_debts
from desim.models.compiled.jit import Record, compiled, finite, ratio
from desim.models.interbank.sweep_measures import bank_leverage
from desim.models.interbank.twin.state import State, central_bank


@compiled
def add_up_balance_sheets(state: State, row: Record) -> None:
    """Write the credit and the leverage of firms and of banks into `row`."""
    firms_equity = 0.0
    for place in state.places[: state.count.firms]:
        row.credit = add_debts(row.credit, state.firm_debts[place])
        firms_equity += state.firms[place].equity
    row.leverage = ratio(row.credit, finite(firms_equity))

    leverage_sum = 0.0
    for slot, bank in enumerate(state.banks):
        if bank.alive:
            debts = state.bank_debts[slot]
            row.interbank_credit = add_debts(row.interbank_credit, debts)
            if finite(bank.equity) > 0:
                leverage_sum += bank_leverage(bank.equity, bank.cash, add_debts(0.0, debts))
                row.solvent_banks += 1
    row.bank_leverage = ratio(leverage_sum, row.solvent_banks)
    row.central_bank_equity = state.banks[central_bank(state)].equity

"""Steps 1 and 2 of the interbank twin: firms produce and sell, and then pay, fail or leave."""

from desim.models.compiled.debts import NOBODY, lenders, repay
from desim.models.compiled.jit import Array, Record, finite, inner
from desim.models.interbank import rules
from desim.models.interbank.loans import NEGLIGIBLE_SHARE, split_last_payment
from desim.models.interbank.twin.loans import instalment_of, receive_instalment
from desim.models.interbank.twin.losses import notify_lender
from desim.models.interbank.twin.state import State


@inner
def produce_and_pay(
    state: State, demand_draws: Array, price_shift: float, params: Record, row: Record
) -> float:
    """Take every live firm through steps 1 and 2. Returns the bad debt of those that fail."""
    live_places = state.places[: state.count.firms]
    bad_debt = 0.0
    for order, place in enumerate(live_places):
        firm = state.firms[place]
        loans = state.firm_loans[place][: firm.loans]
        debts = state.firm_debts[place]
        revenue = produce_and_sell(firm, demand_draws[order], price_shift, params, row)
        if finite(rules.firm_shortfall(firm.due, revenue, params)) > 0:
            share = finite(rules.share_paid(firm.due, revenue, params))
            pay_in_part(loans, share, state.banks, row.period)
            bad_debt += default_on(state, loans, debts, row.period)
            firm.gone = True
            row.firm_defaults += 1
        else:
            pay_instalments(firm, loans, debts, state.banks, row.period)

    for place in live_places:
        firm = state.firms[place]
        if not firm.gone and rules.firm_leaves(firm.refusals, params):
            repay_all(state.firm_debts[place], state.banks)
            firm.gone = True
            row.departures += 1
    return bad_debt


@inner
def produce_and_sell(
    firm: Record, demand_draw: float, price_shift: float, params: Record, row: Record
) -> float:
    """Step 1: a firm produces before it knows its demand. Returns its revenue."""
    expected_demand = finite(rules.expected_demand(firm.demand, params))
    output = finite(rules.planned_output(firm.capital, expected_demand, params))
    firm.demand = finite(firm.demand * rules.demand_factor(demand_draw, params))
    sold = rules.quantity_sold(output, firm.demand, params)
    revenue = finite(rules.revenue(sold, price_shift, params))
    firm.equity += revenue
    firm.capital += revenue
    row.output += output
    return revenue


@inner
def pay_instalments(firm: Record, loans: Array, debts: Array, banks: Array, now: int) -> None:
    """Step 2: a firm pays an instalment of each loan. Only the oldest loan can be at its last."""
    for loan in loans:
        firm.equity -= loan.interest
        firm.capital -= instalment_of(loan)
        receive_instalment(banks[loan.lender], loan)
        repay(debts, loan.lender, loan.principal)
    if len(loans) and loans[0].last_period == now:
        firm.loans -= 1
        firm.due = 0.0
        for position in range(firm.loans):
            loans[position] = loans[position + 1]
            firm.due += instalment_of(loans[position])


@inner
def pay_in_part(loans: Array, share: float, banks: Array, now: int) -> None:
    """Step 2: a failing firm pays `share` of this period's instalment of each of its `loans`."""
    for loan in loans:
        paid = share * instalment_of(loan)
        instalments_left = loan.last_period - now + 1
        principal, interest = split_last_payment(paid, loan.principal, instalments_left)
        loan.arrears = instalment_of(loan) - paid
        loan.last_repayment = principal
        banks[loan.lender].equity += interest
        banks[loan.lender].cash += principal + interest


@inner
def default_on(state: State, loans: Array, debts: Array, now: int) -> float:
    """Step 2: tell a failing firm's lenders what its last payments leave. Returns that bad debt."""
    bad_debt = 0.0
    for debt in debts[: lenders(debts)]:
        lost = debt.amount
        for loan in loans:
            if loan.lender == debt.lender:
                lost -= loan.last_repayment
        if lost > NEGLIGIBLE_SHARE * debt.amount:
            bad_debt += lost
            notify_lender(state, debt.lender, NOBODY, lost, loans, False, now)
    return bad_debt


@inner
def repay_all(debts: Array, banks: Array) -> None:
    """Step 2: a firm that leaves pays each lender all the principal that it owes."""
    for debt in debts[: lenders(debts)]:
        banks[debt.lender].cash += debt.amount

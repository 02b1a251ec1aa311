"""Step 5 of the interbank twin: firms ask banks for loans, and banks ask their partners.

The draws of a bank's partners are keyed by the request, and only Python can make them. So
`serve_firms` pauses whenever a bank is to ask its partners, and is called again with their draws.
"""

from typing import NamedTuple

import numpy as np

from desim.models.compiled.debts import NOBODY
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, record
from desim.models.compiled.ordering import sample_without_replacement
from desim.models.interbank import rules
from desim.models.interbank.twin.loans import lend_to_bank, lend_to_firm
from desim.models.interbank.twin.state import State

GRANT = record(amount=float, rate=float)
PROGRESS = record(
    firms_served=int,
    attempt=int,  # how many banks have refused the firm that is being served
    firm_seat=int,  # during a pause, the seat of that firm
    bank_slot=int,  # during a pause, the slot of the bank that is to ask its partners
)


class Queue(NamedTuple):
    """One period's credit market. Firms are numbered from 0, in the order of their seats."""

    progress: Record
    turns: Array
    """The firms' numbers, in the order in which they are served."""
    bank_draws: Array
    """For each firm and attempt, the draw that picks a bank."""
    approval_draws: Array
    """For each firm and attempt, the draw that decides whether the bank agrees."""
    live_banks: Array
    fixed_partners: Array
    """For each slot, its partners in the network, filled up with NOBODY."""
    grants: Array
    """The loans made to firms so far. There is a row for each firm, and so always room."""


@compiled
def serve_firms(
    state: State, queue: Queue, partners: Array, partner_draws: Array, params: Record, row: Record
) -> bool:
    """Serve the firms in turn, from where the last call paused. Returns whether all are served.

    After a pause, give the `partners` of the bank that `queue.progress` names, and every slot's
    approval draw as `partner_draws`. On the first call, both are empty.
    """
    progress = queue.progress
    banks = state.banks
    has_partner_draws = len(partner_draws) > 0
    attempts = queue.bank_draws.shape[1]
    banks_to_try = np.empty(attempts, np.int64)
    scratch = np.empty(attempts, np.int64)
    while progress.firms_served < len(queue.turns):
        number = queue.turns[progress.firms_served]
        place = state.places[number]
        firm = state.firms[place]
        wanted = credit_demand(firm, params)
        is_seeking = wanted > 0
        if is_seeking:
            pick_banks(banks, queue.live_banks, queue.bank_draws[number], scratch, banks_to_try)
        while is_seeking and progress.attempt < attempts:
            slot = banks_to_try[progress.attempt]
            cash = banks[slot].cash
            draw = queue.approval_draws[number, progress.attempt]
            agrees, rate = judge_request(wanted, cash, draw, params, row)
            amount = wanted
            if agrees and wanted > cash:
                gap = wanted - cash
                if has_partner_draws:
                    has_partner_draws = False
                    agrees = borrow(state, slot, gap, partners, partner_draws, params, row)
                    amount = banks[slot].cash  # which is `wanted`, but for rounding
                elif is_worth_asking(banks, queue.fixed_partners[slot], gap, params):
                    progress.firm_seat = firm.seat
                    progress.bank_slot = slot
                    return False
                else:
                    agrees = False
            if agrees:
                lend_to_firm(state, slot, place, amount, rate, params, row.period)
                queue.grants[row.grants].amount = amount
                queue.grants[row.grants].rate = rate
                row.grants += 1
                is_seeking = False
            progress.attempt += 1
        if is_seeking:
            firm.refusals += 1
        else:
            firm.refusals = 0
        progress.firms_served += 1
        progress.attempt = 0
    return True


@inner
def credit_demand(firm: Record, params: Record) -> float:
    """The loan L that a firm asks for, or zero."""
    expected_demand = finite(rules.expected_demand(firm.demand, params))
    output = finite(rules.planned_output(firm.capital, expected_demand, params))
    need = rules.credit_need(expected_demand, output, params)
    return finite(rules.credit_demand(need, output, firm.due, params))


@inner
def pick_banks(
    banks: Array, live_banks: Array, bank_draws: Array, scratch: Array, picked: Array
) -> None:
    """Fill `picked` with a distinct live bank for each of `bank_draws`, the richest first."""
    for count, draw in enumerate(bank_draws):
        slot = live_banks[sample_without_replacement(scratch, count, len(live_banks), draw)]
        position = count
        while position > 0 and banks[picked[position - 1]].cash < banks[slot].cash:
            picked[position] = picked[position - 1]
            position -= 1
        picked[position] = slot


@inner
def approves(amount: float, cash: float, draw: float, params: Record) -> bool:
    """Whether a bank with `cash` and the uniform `draw` is willing to lend `amount`."""
    return draw < finite(rules.approval_chance(amount, cash, params))


@inner
def judge_request(
    amount: float, cash: float, draw: float, params: Record, row: Record
) -> tuple[bool, float]:
    """Whether a bank with `cash` agrees to lend `amount` to a firm, and if so at what rate."""
    if cash <= 0 or not approves(amount, cash, draw, params):
        return False, 0.0
    liquidity = finite(rules.cash_for_pricing(amount, cash, params))
    rate = finite(rules.interest_rate(amount, liquidity, row.policy_rate, params))
    return bool(rules.rate_is_allowed(rate, params)), float(rate)


@inner
def can_lend(banks: Array, slot: int, amount: float) -> bool:
    """Whether `slot` holds a live bank with at least `amount` in cash."""
    return bool(slot != NOBODY and banks[slot].alive and banks[slot].cash >= amount)


@inner
def is_worth_asking(banks: Array, fixed_partners: Array, gap: float, params: Record) -> bool:
    """Whether any partner might have `gap` in cash. If none has, the pause for draws is saved."""
    if params.partners == "redrawn":
        return True
    for slot in fixed_partners:  # noqa: SIM110 (Numba cannot compile `any` of a generator)
        if can_lend(banks, slot, gap):
            return True
    return False


@inner
def borrow(
    state: State,
    slot: int,
    gap: float,
    partners: Array,
    partner_draws: Array,
    params: Record,
    row: Record,
) -> bool:
    """Borrow `gap` for the bank in `slot`, if a partner offers all of it. Returns whether one did.

    The richest of those who offer is the lender. Among equals, it is the one in the first slot.
    """
    lender = NOBODY
    lenders_cash = 0.0
    for partner in partners:
        if can_lend(state.banks, partner, gap):
            cash = state.banks[partner].cash
            is_better = cash > lenders_cash or (cash == lenders_cash and partner < lender)
            if is_better and approves(gap, cash, partner_draws[partner], params):
                lender = partner
                lenders_cash = cash
    if lender == NOBODY:
        return False
    rate = rules.interest_rate(gap, lenders_cash, row.policy_rate, params)
    lend_to_bank(state, lender, slot, gap, rate, params, row.period)
    return True

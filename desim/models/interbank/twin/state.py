"""The state of the interbank twin: its records, its arrays, and the room that those arrays need.

Compiled code cannot grow an array, and does not check an index. So `with_room_for_a_period` grows
the arrays between periods, and every new row passes `check_room`.
"""

from typing import NamedTuple

import numpy as np

from desim.models.compiled.base import blank, with_rows
from desim.models.compiled.debts import no_debts, with_room
from desim.models.compiled.jit import Array, Record, inner, record

FIRM = record(
    seat=int,
    equity=float,
    capital=float,
    demand=float,
    due=float,  # the sum of its next instalments
    loans=int,  # how many of its row of `firm_loans` are running
    refusals=int,
    gone=bool,  # whether it has failed or left
)
BANK = record(
    alive=bool,
    first_period=int,
    equity=float,
    cash=float,
    written_off=float,  # in this period
    first_unread=int,  # the first row of `notices` that it has not read
    decision_round=int,  # the round of step 4 in which its fate is known, if it is short of cash
    shortfall=float,  # what it will lack in that round; zero if it has raised the cash
    failure_round=int,  # the round of step 4 in which it failed; zero for step 3
)
LOAN = record(
    lender=int,
    borrower=int,  # a bank's slot, or NOBODY for a firm
    principal=float,  # of one instalment
    interest=float,  # of one instalment
    last_period=int,
    arrears=float,  # what its borrower leaves unpaid of an instalment when it fails
    last_repayment=float,  # the principal that a failing firm still repays
)
NOTICE = record(
    period=int,
    lender=int,
    borrower=int,  # a bank's slot, or NOBODY for a firm
    amount=float,
    repaid=bool,  # whether the outside world makes the loss good
)
"""The news to a bank that a borrower has failed."""
MISSED = record(
    noted_in=int,  # the period of the borrower's failure
    lender=int,
    write_off=int,  # a serial number, shared by all that one write-off stands for
    first_period=int,
    last_period=int,
    amount=float,
)
"""An instalment that a bank misses in each period from `first_period` to `last_period`."""
COUNTS = record(firms=int, bank_loans=int, notices=int, missed=int, failures=int, write_offs=int)


class State(NamedTuple):
    """The whole economy, as arrays."""

    count: Record
    """How many rows of each array are in use, and how many write-offs there have been."""
    firms: Array
    """A firm keeps its place in this array for life. A later entrant may use that place again."""
    places: Array
    """The places of the live firms, in the order of their seats, and then the free places."""
    firm_loans: Array
    """For each place, the firm's running loans, oldest first."""
    firm_debts: Array
    """For each place, the principal that the firm owes to each lender."""
    banks: Array
    """One for each slot, then the outside world's account, and then the central bank's."""
    bank_loans: Array
    """The running loans to banks, oldest first."""
    bank_debts: Array
    """For each slot, the principal that the bank owes to each lender."""
    notices: Array
    missed: Array
    failures: Array
    """The slots of the banks that have failed in this period, in order."""


def empty_state(slots: int, max_partners: int, max_loans_per_firm: int) -> State:
    """An economy with empty slots for banks, and no firms."""
    return State(
        count=blank(COUNTS),
        firms=np.zeros(0, FIRM),
        places=np.zeros(0, int),
        firm_loans=np.zeros((0, max_loans_per_firm), LOAN),
        firm_debts=no_debts(0, 0),
        banks=np.zeros(slots + 2, BANK),
        bank_loans=np.zeros(0, LOAN),
        bank_debts=no_debts(slots, max_partners + 2),  # and the receiver and the central bank
        notices=np.zeros(0, NOTICE),
        missed=np.zeros(0, MISSED),
        failures=np.zeros(slots, int),
    )


def with_room_for_firms(state: State, firms: int) -> State:
    """`state` itself if it has places for so many firms, or else a copy with more."""
    if firms <= len(state.firms):
        return state
    size = firms + firms // 4
    return state._replace(
        firms=with_rows(state.firms, size),
        places=np.append(state.places, np.arange(len(state.places), size)),
        firm_loans=with_rows(state.firm_loans, size),
    )


def with_room_for_a_period(state: State, partners_are_redrawn: bool) -> State:
    """`state`, with its arrays grown to hold the most that one period can add to them."""
    count = state.count
    slots = len(state.bank_debts)
    firms = int(count["firms"])
    bank_loans = int(count["bank_loans"])

    # A firm can gain one lender by borrowing, and the receiver for a bank that fails. It cannot
    # have more lenders than loans, and room for all of those saves growing the array step by step.
    new_lenders = min(state.firm_loans.shape[1], slots) + 1
    firm_debts = with_room(state.firm_debts, len(state.firms), new_lenders)
    bank_debts = state.bank_debts
    if partners_are_redrawn:
        # A bank can gain a lender for each firm that it serves, the receiver and the central bank.
        bank_debts = with_room(bank_debts, slots, min(firms + 2, slots + 1))

    # If everyone fails, each debt gives a notice.
    new_notices = firm_debts.size + bank_debts.size
    # Each notice has a row for its arrears, and one for each loan that it covers.
    new_missed = new_notices + state.firm_loans.size + bank_loans
    # A partner can lend once for each firm. The central bank can lend once for each instalment in
    # step 3. In step 4 it can lend once to each bank, and again on each notice about a bank.
    new_bank_loans = firms + bank_loans + slots + bank_debts.size
    return state._replace(
        firm_debts=firm_debts,
        bank_debts=bank_debts,
        bank_loans=_with_at_least(state.bank_loans, bank_loans + new_bank_loans),
        notices=_with_at_least(state.notices, int(count["notices"]) + new_notices),
        missed=_with_at_least(state.missed, int(count["missed"]) + new_missed),
    )


def _with_at_least(array: Array, rows: int) -> Array:
    """`array` itself if it has so many rows, or else a copy with twice that number."""
    return array if len(array) >= rows else with_rows(array, 2 * rows)


@inner
def check_room(array: Array, rows_in_use: int) -> None:
    """Give up, and so leave the run to the processes, if `array` has no free row."""
    if rows_in_use >= len(array):
        raise OverflowError("an array of the interbank twin is full")


@inner
def outside(state: State) -> int:
    """The index in `banks` of the outside world, which is the receiver of failed banks."""
    return len(state.banks) - 2


@inner
def central_bank(state: State) -> int:
    """The index in `banks` of the central bank."""
    return len(state.banks) - 1

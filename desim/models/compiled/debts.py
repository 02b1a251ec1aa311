"""Borrowers' debts in a twin, kept in the same order as in the ledger.

One borrower's debts are a row of records, one for each lender, and then at least one blank. As in
the ledger's dict, a new lender comes last, which decides the last bit of every total.
"""

import numpy as np

from desim.kernel.ledger import DUST
from desim.models.compiled.jit import Array, inner, record

NOBODY = -1
DEBT = record(lender=int, amount=float)


def no_debts(borrowers: int, lenders: int) -> Array:
    """Empty debts for so many borrowers, with room for so many lenders each."""
    debts = np.zeros((borrowers, lenders + 1), DEBT)
    debts["lender"] = NOBODY
    return debts


def with_room(debts: Array, borrowers: int, more_lenders: int) -> Array:
    """`debts` itself if every borrower has room for so many more lenders, or else a larger copy."""
    rows, width = debts.shape
    crowded = width <= more_lenders or (debts["lender"][:, -1 - more_lenders] != NOBODY).any()
    if rows >= borrowers and not crowded:
        return debts
    room_for_lenders = width - 1
    if crowded:
        room_for_lenders += more_lenders
    larger = no_debts(borrowers, room_for_lenders)
    larger[:rows, :width] = debts
    return larger


@inner
def place_of(debts: Array, lender: int) -> int:
    """The position of what is owed to `lender`, or of the first blank if nothing is."""
    place = 0
    while debts[place].lender != lender and debts[place].lender != NOBODY:
        place += 1
    return place


@inner
def lenders(debts: Array) -> int:
    """How many lenders a borrower has."""
    return place_of(debts, NOBODY)


@inner
def add_debts(total: float, debts: Array) -> float:
    """`total` plus each of a borrower's debts in turn."""
    for debt in debts:
        if debt.lender == NOBODY:
            break
        total += debt.amount
    return total


@inner
def lend(debts: Array, lender: int, amount: float) -> None:
    """Add an amount to what a borrower owes to `lender`."""
    debt = debts[place_of(debts, lender)]
    debt.lender = lender
    debt.amount += amount


@inner
def repay(debts: Array, lender: int, principal: float) -> None:
    """Reduce a debt, and strike it out if no more than a rounding error is left."""
    if principal:
        place = place_of(debts, lender)
        left, dust = debts[place].amount - principal, DUST * principal
        if left and (left > dust or left < -dust):
            debts[place].lender, debts[place].amount = lender, left
        else:
            strike_out(debts, place)


@inner
def sell(debts: Array, lender: int, heir: int) -> None:
    """Move what a borrower owes to `lender` over to the lender's `heir`."""
    place = place_of(debts, lender)
    if debts[place].lender == lender:
        amount = debts[place].amount
        strike_out(debts, place)
        lend(debts, heir, amount)


@inner
def strike_out(debts: Array, place: int) -> None:
    """Remove the debt at a position, and move the later ones up."""
    while debts[place].lender != NOBODY:
        debts[place] = debts[place + 1]
        place += 1


@inner
def clear(debts: Array) -> None:
    """Remove all of a borrower's debts."""
    for place in range(lenders(debts)):
        debts[place].lender, debts[place].amount = NOBODY, 0.0

"""Links estimated from each bank's interbank totals: by maximum entropy, or minimum density."""

from typing import Any, NamedTuple

import numpy as np

from desim.inputs.links import LinkRows
from desim.inputs.notices import notify
from desim.kernel.errors import InputError

MAX_LINKS = 1_000_000
MAX_SCALING_STEPS = 20_000

_Loans = dict[tuple[int, int], float]
"""Amounts, by the positions of the lender and the borrower."""


class Totals(NamedTuple):
    """What each bank lends and borrows, as arrays. Both sides add up to `total`."""

    names: list[str]
    lent: Any
    owed: Any
    total: float
    source: str
    """The name of the table, for messages."""


def balanced(names: list[str], lent: list[float], owed: list[float], source: str) -> Totals:
    """Scale the larger side down, so that the banks lend each other as much as they borrow."""
    assets = np.array(lent, float)
    debts = np.array(owed, float)
    total = min(assets.sum(), debts.sum())
    if not np.isclose(assets.sum(), debts.sum(), rtol=1e-9, atol=0):
        notify(
            f"{source}: interbank assets sum to {assets.sum():g}, "
            f"and liabilities to {debts.sum():g}. "
            "The larger side is scaled down, and the rest counts as external."
        )
    if not total:
        return Totals(names, np.zeros_like(assets), np.zeros_like(debts), 0.0, source)
    assets = assets * total / assets.sum()
    debts = debts * total / debts.sum()
    hub = int((assets + debts).argmax())
    if total - assets[hub] - debts[hub] < -1e-9 * total:
        raise InputError(
            f"{source}: {names[hub]} lends more than all the others borrow, "
            "so no links fit these totals"
        )
    return Totals(names, assets, debts, total, source)


def maximum_entropy(totals: Totals) -> LinkRows:
    """Spread every bank's lending as evenly as the totals allow, with no loan to itself."""
    names, assets, debts, total, source = totals
    lenders = np.flatnonzero(assets)
    borrowers = np.flatnonzero(debts)
    if len(lenders) * len(borrowers) > MAX_LINKS:
        raise InputError(
            f"{source}: an estimate links every lender to every borrower, and {len(lenders):,} × "
            f"{len(borrowers):,} is beyond the limit of {MAX_LINKS:,}. "
            "Keep the largest banks, give --exposures, or use --estimate minimum_density."
        )
    hub = int((assets + debts).argmax())
    if total - assets[hub] - debts[hub] <= 1e-9 * total:
        # Every loan is to or from the hub. Scaling would only creep towards this answer.
        to_hub = np.where(borrowers == hub, assets[lenders, np.newaxis], 0.0)
        from_hub = np.where(lenders[:, np.newaxis] == hub, debts[borrowers], 0.0)
        matrix = to_hub + from_hub
    else:
        row_factors, column_factors = _scaling_factors(totals, hub)
        matrix = np.outer(row_factors[lenders], column_factors[borrowers])
    return tuple(
        (names[lender], names[borrower], amount)
        for lender, row in zip(lenders.tolist(), matrix.tolist(), strict=True)
        for borrower, amount in zip(borrowers.tolist(), row, strict=True)
        if lender != borrower and amount
    )


def _scaling_factors(totals: Totals, hub: int) -> tuple[Any, Any]:
    """Find u and v by iterative scaling, such that loans of u[i]·v[j], for i ≠ j, fit the totals.

    `hub` is the bank with the most loans, which is to blame if this does not converge.
    """
    v = totals.owed
    for _ in range(MAX_SCALING_STEPS):
        u = totals.lent / (v.sum() - v)
        v = totals.owed / (u.sum() - u)
        if np.allclose(u * (v.sum() - v), totals.lent, rtol=1e-10, atol=0):
            return u, v
    raise InputError(
        f"{totals.source}: the estimate does not converge, "
        f"as nearly all loans are {totals.names[hub]}'s"
    )


def minimum_density(totals: Totals, seed: int, number: int) -> LinkRows:
    """Draw one network with few links: Anand, Craig and von Peter (2015), without link removal.

    Each loan uses up what its lender has still to lend, or its borrower to borrow. The banks go in
    the order of their names, so that the order of rows changes no draw.
    """
    order = sorted(range(len(totals.names)), key=totals.names.__getitem__)
    to_lend = totals.lent[order]
    to_borrow = totals.owed[order]
    negligible = 1e-12 * totals.total
    random = np.random.default_rng([seed, number])
    loans: _Loans = {}
    while True:
        to_lend[to_lend < negligible] = 0
        to_borrow[to_borrow < negligible] = 0
        lenders = np.flatnonzero(to_lend)
        borrowers = np.flatnonzero(to_borrow)
        if not (len(lenders) and len(borrowers)):
            break
        if len(lenders) == len(borrowers) == 1 and lenders[0] == borrowers[0]:
            last = int(lenders[0])
            _reroute(loans, last, float(min(to_lend[last], to_borrow[last])), negligible)
            break
        lender, borrower = _draw_pair(to_lend / totals.total, to_borrow / totals.total, random)
        amount = float(min(to_lend[lender], to_borrow[borrower]))
        loans[lender, borrower] = amount
        to_lend[lender] -= amount
        to_borrow[borrower] -= amount
    names = [totals.names[seat] for seat in order]
    return tuple(
        (names[lender], names[borrower], amount)
        for (lender, borrower), amount in sorted(loans.items())
        if amount >= negligible
    )


def _draw_pair(to_lend: Any, to_borrow: Any, random: np.random.Generator) -> tuple[int, int]:
    """Draw a lender and another bank as its borrower, in a time that is linear in the banks.

    With r left to lend and s to borrow, a pair has the weight max(r/s, s/r). The sum r/s + s/r can
    be drawn from one bank at a time. A pair drawn by the sum is then kept with the chance that the
    larger ratio bears to the sum, which is at least a half.
    """
    inverse_to_lend = _reciprocals(to_lend)
    inverse_to_borrow = _reciprocals(to_borrow)
    weights = np.concatenate(
        [to_lend * _sum_of_others(inverse_to_borrow), inverse_to_lend * _sum_of_others(to_borrow)]
    )
    while True:
        term, lender = divmod(_draw_index(weights, random), len(to_lend))
        partners = (inverse_to_borrow if term == 0 else to_borrow).copy()
        partners[lender] = 0
        borrower = _draw_index(partners, random)
        ratios = to_lend[lender] / to_borrow[borrower], to_borrow[borrower] / to_lend[lender]
        if random.random() * (ratios[0] + ratios[1]) < max(ratios):
            return lender, borrower


def _reciprocals(values: Any) -> Any:
    """Return 1 over each value, and 0 for 0."""
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _sum_of_others(values: Any) -> Any:
    """Return, for each value, the sum of all the others.

    This subtracts nothing, since one value may be a trillion times the rest.
    """
    others = np.zeros_like(values)
    others[1:] = values[:-1].cumsum()
    others[:-1] += values[:0:-1].cumsum()[::-1]
    return others


def _draw_index(weights: Any, random: np.random.Generator) -> int:
    """Draw a position, with a chance in proportion to its weight."""
    running = weights.cumsum()
    return int(running.searchsorted((1 - random.random()) * running[-1]))


def _reroute(loans: _Loans, bank: int, rest: float, negligible: float) -> None:
    """Place the `rest` that the last bank would have to lend to itself.

    The largest loans between other banks go through this bank instead.
    """
    between_others = [pair for pair in loans if bank not in pair]
    for lender, borrower in sorted(between_others, key=lambda pair: -loans[pair]):
        if rest < negligible:
            break
        moved = min(rest, loans[lender, borrower])
        rest -= moved
        loans[lender, borrower] -= moved
        for leg in ((lender, bank), (bank, borrower)):
            loans[leg] = loans.get(leg, 0.0) + moved

"""Links estimated from each bank's interbank totals: by maximum entropy, or minimum density."""

from typing import Any, NamedTuple

import numpy as np

from desim.inputs.links import Link
from desim.inputs.notices import notify
from desim.kernel.errors import InputError

MOST_LINKS = 1_000_000
MOST_STEPS = 20_000


class Totals(NamedTuple):
    """What each bank lends and borrows. Both sides have the same sum."""

    names: list[str]
    lent: Any
    owed: Any
    total: float
    source: str


def balanced(names: list[str], lent: list[float], owed: list[float], source: str) -> Totals:
    assets, debts = np.array(lent, float), np.array(owed, float)
    total = min(assets.sum(), debts.sum())
    if not np.isclose(assets.sum(), debts.sum(), rtol=1e-9, atol=0):
        notify(
            f"{source}: interbank assets sum to {assets.sum():g}, "
            f"and liabilities to {debts.sum():g}. "
            "The larger side is scaled down, and the rest counts as external."
        )
    if not total:
        return Totals(names, 0 * assets, 0 * debts, 0.0, source)
    assets, debts = assets * total / assets.sum(), debts * total / debts.sum()
    hub = int((assets + debts).argmax())
    if total - assets[hub] - debts[hub] < -1e-9 * total:
        raise InputError(
            f"{source}: {names[hub]} lends more than all the others borrow, "
            "so no links fit these totals"
        )
    return Totals(names, assets, debts, total, source)


def maximum_entropy(totals: Totals) -> tuple[Link, ...]:
    """Spread every bank's lending as evenly as the totals allow, with no loan to itself.

    The solution has the form X[i, j] = u[i]·v[j] off the diagonal, and iterative scaling finds it.
    """
    names, assets, debts, total, source = totals
    lenders, borrowers = np.flatnonzero(assets), np.flatnonzero(debts)
    if len(lenders) * len(borrowers) > MOST_LINKS:
        raise InputError(
            f"{source}: an estimate links every lender to every borrower, and {len(lenders):,} × "
            f"{len(borrowers):,} is beyond the limit of {MOST_LINKS:,}. "
            "Keep the largest banks, give --exposures, or use --estimate minimum_density."
        )
    hub = int((assets + debts).argmax())
    room = total - assets[hub] - debts[hub]
    if room <= 1e-9 * total:  # every loan is to or from one bank, which scaling only creeps towards
        matrix = np.outer(assets[lenders], borrowers == hub) + np.outer(
            lenders == hub, debts[borrowers]
        )
    else:
        u, v = assets, debts
        for _ in range(MOST_STEPS):
            u = assets / (v.sum() - v)
            v = debts / (u.sum() - u)
            if np.allclose(u * (v.sum() - v), assets, rtol=1e-10, atol=0):
                break
        else:
            raise InputError(
                f"{source}: the estimate does not converge, as nearly all loans are {names[hub]}'s"
            )
        matrix = np.outer(u[lenders], v[borrowers])
    return tuple(
        (names[i], names[j], amount)
        for i, row in zip(lenders.tolist(), matrix.tolist(), strict=True)
        for j, amount in zip(borrowers.tolist(), row, strict=True)
        if i != j and amount
    )


def minimum_density(totals: Totals, seed: int, number: int) -> tuple[Link, ...]:
    """One random network with few links: Anand, Craig and von Peter (2015), without removal.

    Each loan uses up what its lender has still to lend, or its borrower to borrow. The banks go in
    the order of their names, so that the order of rows changes no draw.
    """
    order = sorted(range(len(totals.names)), key=totals.names.__getitem__)
    to_lend, to_borrow, dust = totals.lent[order], totals.owed[order], 1e-12 * totals.total
    random, loans = np.random.default_rng([seed, number]), dict[tuple[int, int], float]()
    while True:
        to_lend[to_lend < dust], to_borrow[to_borrow < dust] = 0, 0
        lenders, borrowers = np.flatnonzero(to_lend), np.flatnonzero(to_borrow)
        if not (len(lenders) and len(borrowers)):
            break
        if len(lenders) == len(borrowers) == 1 and lenders[0] == borrowers[0]:
            last = int(lenders[0])
            _reroute(loans, last, float(min(to_lend[last], to_borrow[last])), dust)
            break
        i, j = _draw_pair(to_lend / totals.total, to_borrow / totals.total, random)
        loans[i, j] = amount = float(min(to_lend[i], to_borrow[j]))
        to_lend[i] -= amount
        to_borrow[j] -= amount
    names = [totals.names[seat] for seat in order]
    return tuple((names[i], names[j], x) for (i, j), x in sorted(loans.items()) if x >= dust)


def _draw_pair(r: Any, s: Any, random: np.random.Generator) -> tuple[int, int]:
    """i ≠ j, with the weight max(r[i]/s[j], s[j]/r[i]), in a time that is linear in the banks.

    The sum of those two ratios can be drawn from one bank at a time. A pair is then kept with the
    chance that the larger bears to the sum, which is at least a half.
    """
    by_r, by_s = (np.divide(1, x, out=np.zeros_like(x), where=x > 0) for x in (r, s))
    weights = np.concatenate([r * _sum_of_others(by_s), by_r * _sum_of_others(s)])
    while True:
        second, i = divmod(_draw(weights, random), len(r))
        partners = (s if second else by_s).copy()
        partners[i] = 0
        j = _draw(partners, random)
        ratios = r[i] / s[j], s[j] / r[i]
        if random.random() * (ratios[0] + ratios[1]) < max(ratios):
            return i, j


def _sum_of_others(values: Any) -> Any:
    """Without a subtraction, since one value may be a trillion times the rest."""
    others = np.zeros_like(values)
    others[1:] = values[:-1].cumsum()
    others[:-1] += values[:0:-1].cumsum()[::-1]
    return others


def _draw(weights: Any, random: np.random.Generator) -> int:
    running = weights.cumsum()
    return int(running.searchsorted((1 - random.random()) * running[-1]))


def _reroute(loans: dict[tuple[int, int], float], bank: int, rest: float, dust: float) -> None:
    """It cannot lend to itself, so the largest loans between others go through it instead."""
    for i, j in sorted((x for x in loans if bank not in x), key=lambda x: -loans[x]):
        if rest < dust:
            break
        moved = min(rest, loans[i, j])
        rest, loans[i, j] = rest - moved, loans[i, j] - moved
        for leg in ((i, bank), (bank, j)):
            loans[leg] = loans.get(leg, 0.0) + moved

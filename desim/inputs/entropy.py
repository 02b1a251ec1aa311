"""Links estimated from each bank's interbank totals, by maximum entropy."""

import numpy as np

from desim.inputs.notices import notify
from desim.kernel.errors import InputError

MOST_LINKS = 1_000_000
MOST_STEPS = 20_000


def estimate_links(
    names: list[str], lent: list[float], owed: list[float], source: str
) -> tuple[tuple[str, str, float], ...]:
    """Spread every bank's lending as evenly as the totals allow, with no loan to itself.

    The solution has the form X[i, j] = u[i]·v[j] off the diagonal, and iterative scaling finds it.
    """
    assets, debts = np.array(lent), np.array(owed)
    lenders, borrowers = np.flatnonzero(assets), np.flatnonzero(debts)
    if len(lenders) * len(borrowers) > MOST_LINKS:
        raise InputError(
            f"{source}: an estimate links every lender to every borrower, and {len(lenders):,} × "
            f"{len(borrowers):,} is beyond the limit of {MOST_LINKS:,}. "
            "Keep the largest banks, or give --exposures."
        )
    total = min(assets.sum(), debts.sum())
    if not np.isclose(assets.sum(), debts.sum(), rtol=1e-9, atol=0):
        notify(
            f"{source}: interbank assets sum to {assets.sum():g}, "
            f"and liabilities to {debts.sum():g}. "
            "The larger side is scaled down, and the rest counts as external."
        )
    if not total:
        return ()
    assets, debts = assets * total / assets.sum(), debts * total / debts.sum()
    hub = int((assets + debts).argmax())
    room = total - assets[hub] - debts[hub]
    if room < -1e-9 * total:
        raise InputError(
            f"{source}: {names[hub]} lends more than all the others borrow, "
            "so no links fit these totals"
        )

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

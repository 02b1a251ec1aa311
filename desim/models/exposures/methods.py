"""The five methods of valuing interbank debt, and the test of solvency.

Each method gives V, the value of one unit that a bank owes to other banks: its recovery rate.
The formulas use only arithmetic, so they take single banks and arrays of banks alike. Callers
keep V between 0 and 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Position(NamedTuple):
    """The figures of a bank on which the value of its debt depends."""

    external_assets: Any
    """a, after the shock."""
    claims: Any
    """y: its loans to other banks, at their present value."""
    external_debt: Any
    """x: what it owes to anyone but the banks in the test."""
    interbank_debt: Any
    """d, which is not zero."""


def eisenberg_noe(bank: Position, params: Any) -> Any:
    """Eisenberg and Noe (2001): all creditors rank equally. V = (a + y)/(x + d)."""
    return (bank.external_assets + bank.claims) / (bank.external_debt + bank.interbank_debt)


def eisenberg_noe_senior(bank: Position, params: Any) -> Any:
    """Eisenberg and Noe's clearing, with external creditors paid first. V = (a + y − x)/d."""
    return (bank.external_assets + bank.claims - bank.external_debt) / bank.interbank_debt


def rogers_veraart(bank: Position, params: Any) -> Any:
    """Rogers and Veraart (2013): default destroys part of the assets. V = (αa + βy)/(x + d)."""
    recovered = (
        params.external_recovery * bank.external_assets + params.interbank_recovery * bank.claims
    )
    return recovered / (bank.external_debt + bank.interbank_debt)


def furfine(bank: Position, params: Any) -> Any:
    """Furfine (2003): creditors recover a fixed share."""
    return params.recovery


def linear_debtrank(bank: Position, params: Any) -> Any:
    """Bardoscia and others (2015): debt is worth nothing in default. See also `before_default`."""
    return 0.0


IN_DEFAULT: dict[str, Callable[[Position, Any], Any]] = {
    method.__name__: method
    for method in (eisenberg_noe, eisenberg_noe_senior, rogers_veraart, furfine, linear_debtrank)
}
"""For each method, by name, the function that gives V for a bank in default."""


def before_default(equity: Any, opening_equity: Any, params: Any) -> Any:
    """V for a bank that is not in default: 1, or under DebtRank the share of its equity left."""
    if params.method == "linear_debtrank":
        return equity / opening_equity
    return 1.0


def shortfall(equity: Any, assets: Any, params: Any) -> Any:
    """The cash that would lift a bank's equity to `default_ratio` times its assets.

    The bank is insolvent unless this is negative.
    """
    return -(equity - params.default_ratio * assets) / (1 - params.default_ratio)

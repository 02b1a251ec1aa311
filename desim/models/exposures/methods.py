"""The five methods. Each gives V, the value of one unit that a bank owes.

The formulas use only arithmetic, so they take single banks and arrays of banks alike. Callers
keep V between 0 and 1.
"""

from collections.abc import Callable
from typing import Any, NamedTuple


class Position(NamedTuple):
    external_assets: Any
    """a, after the shock."""
    claims: Any
    """y, at their present value."""
    external_debt: Any
    """x."""
    interbank_debt: Any
    """d, which is not zero."""


def eisenberg_noe(bank: Position, _: Any) -> Any:
    """Eisenberg and Noe (2001): all creditors rank equally."""
    return (bank.external_assets + bank.claims) / (bank.external_debt + bank.interbank_debt)


def eisenberg_noe_senior(bank: Position, _: Any) -> Any:
    """The same, but external creditors are paid first."""
    return (bank.external_assets + bank.claims - bank.external_debt) / bank.interbank_debt


def rogers_veraart(bank: Position, rule: Any) -> Any:
    """Rogers and Veraart (2013): only the shares α and β of its assets reach its creditors."""
    saved = rule.external_recovery * bank.external_assets + rule.interbank_recovery * bank.claims
    return saved / (bank.external_debt + bank.interbank_debt)


def furfine(_: Position, rule: Any) -> Any:
    """Furfine (2003): a fixed rate of recovery."""
    return rule.recovery


def linear_debtrank(_: Position, __: Any) -> Any:
    """Bardoscia and others (2015): nothing in default, and E/E0 before it."""
    return 0.0


IN_DEFAULT: dict[str, Callable[[Position, Any], Any]] = {
    method.__name__: method
    for method in (eisenberg_noe, eisenberg_noe_senior, rogers_veraart, furfine, linear_debtrank)
}


def shortfall(equity: Any, assets: Any, rule: Any) -> Any:
    """What would lift E above κA. A bank is in default unless this is negative."""
    return -(equity - rule.default_ratio * assets) / (1 - rule.default_ratio)


def before_default(equity: Any, opening_equity: Any, rule: Any) -> Any:
    return equity / opening_equity if rule.method == "linear_debtrank" else 1.0

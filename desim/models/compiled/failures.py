"""Write-offs and defaults in the twins of models in which a bank fails when its equity is gone."""

import numpy as np

from desim.models.compiled.jit import Array, Record, compiled, finite, inner, ratio, record
from desim.models.compiled.ordering import by_seat

LOSS = record(period=int, bank=int, amount=float)
BANK_FIELDS = {"equity": float, "first_period": int, "passed_losses": float, "failed": bool}
"""The fields that these functions need in a bank's record."""


@inner
def is_induced(passed_losses: float, shortfall: float, zero_survives: bool) -> bool:
    """Whether an agent would have survived without its contagion losses."""
    return passed_losses > shortfall or (zero_survives and passed_losses == shortfall > 0)


@inner
def notify(notices: Array, count: int, bank: int, amount: float, period: int) -> int:
    """Tell a bank what it will not get back. Returns the new count of notices."""
    if amount > 0:
        notices[count].period = period
        notices[count].bank = bank
        notices[count].amount = amount
        count += 1
    return count


@compiled
def write_off(banks: Array, notices: Array, earlier: Array, params: Record, row: Record) -> Array:
    """Write off this period's bad debts. Returns the losses that still count, the oldest first."""
    losses = np.empty(len(earlier) + len(notices), LOSS)
    count = 0
    for loss in earlier:
        is_recent = loss.period > row.period - params.window
        is_of_present_bank = loss.period >= banks[loss.bank].first_period
        if is_recent and is_of_present_bank:
            losses[count] = loss
            count += 1
    bad_debt = 0.0
    for place in by_seat(notices.bank, len(banks)):
        loss = notices[place]
        losses[count] = loss
        banks[loss.bank].equity -= loss.amount
        bad_debt += loss.amount
        count += 1
    row.bad_debt_ratio = ratio(bad_debt, row.credit)
    return losses[:count]


@inner
def close_banks(banks: Array, losses: Array, zero_survives: bool, row: Record) -> None:
    """Put each bank to the test of solvency. A successor inherits none of its losses."""
    for bank in banks:
        bank.passed_losses = 0.0
    for loss in losses:
        banks[loss.bank].passed_losses += loss.amount
    for bank in banks:
        shortfall = finite(-bank.equity)
        bank.failed = shortfall > 0 if zero_survives else shortfall >= 0
        if bank.failed:
            row.bank_defaults += 1
            if is_induced(bank.passed_losses, shortfall, zero_survives):
                row.induced_defaults += 1
            bank.first_period = row.period + 1

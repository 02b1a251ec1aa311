"""Failing every bank in turn.

Thousands of runs would take hours, so this solves the same equations with arrays, and keeps no
causes. A test holds it to the results of the event engine.
"""

from typing import Any

import numpy as np
from scipy import sparse

from desim.kernel.errors import SimulationError
from desim.models.exposures import Parameters
from desim.models.exposures.market import opening_sheets
from desim.models.exposures.methods import IN_DEFAULT, Position, before_default
from desim.running.progress import progress_bar


class Equations:
    def __init__(self, setting: Parameters) -> None:
        self.setting = setting
        sheets = opening_sheets(setting)
        self.names = [sheet.bank for sheet in sheets]
        self.opening = np.array([sheet.equity for sheet in sheets])
        self.external, self.debt, self.lent, self.owed, self.loss = np.array(
            [x[1:] for x in sheets]
        ).T
        seats = {name: seat for seat, name in enumerate(self.names)}
        lenders, borrowers, amounts = ([link[i] for link in setting.exposures] for i in range(3))
        pairs = ([seats[x] for x in lenders], [seats[x] for x in borrowers])  # type: ignore[index]
        self.claims = sparse.csr_array((amounts, pairs), shape=(len(sheets),) * 2, dtype=float)

    def settle(self, loss: Any, worth: Any) -> tuple[Any, Any]:
        """Equities and values of debt at the greatest fixed point below `worth`."""
        rule, owed = self.setting, np.where(self.owed > 0, self.owed, 1.0)
        opening = np.where(self.opening > 0, self.opening, 1.0)
        for _ in range(rule.most_rounds):
            written_down = self.claims @ (1 - worth)
            equity = self.opening - loss - written_down
            position = Position(self.external - loss, self.lent - written_down, self.debt, owed)
            values = IN_DEFAULT[rule.method](position, rule), before_default(equity, opening, rule)
            value = np.clip(np.where(equity <= 0, *values), 0, worth)
            if not (worth - value)[self.owed > 0].max(initial=0) > rule.tolerance:
                return equity, worth
            worth = value
        raise SimulationError(
            f"losses have not settled after {rule.most_rounds:,} rounds. Raise most_rounds."
        )


def rank_banks(setting: Parameters) -> list[dict[str, Any]]:
    """The harm that each bank's failure adds to that of the shock, the worst first."""
    system = Equations(setting)
    before, worth = system.settle(system.loss, np.ones(len(system.names)))
    rows = []
    with progress_bar(len(system.names), "bank") as advance:
        for seat, name in enumerate(system.names):
            after, loss = before, system.loss.copy()
            if system.owed[seat]:
                loss[seat] = max(system.external[seat], system.opening[seat], loss[seat])
                after, _ = system.settle(loss, worth)
            others = np.arange(len(before)) != seat
            rows.append(
                {
                    "bank": name,
                    "defaults": int(((after <= 0) & (before > 0) & others).sum()),
                    "loss": float((before - after)[others].sum()),
                }
            )
            advance()
    return sorted(rows, key=lambda row: (-row["defaults"], -row["loss"]))

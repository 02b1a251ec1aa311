"""Failing every bank in turn."""

from collections.abc import Callable

import numpy as np

from desim.inputs.banking_system import Links
from desim.models.exposures import Parameters
from desim.models.exposures.result_tables import Rows
from desim.running.progress_bar import progress_bar
from desim.stress_tests.array_solver import Equations


def rank_banks(setting: Parameters, network: Callable[[int], Links] | None, count: int) -> Rows:
    """The harm that each bank's failure adds to that of the shock, the worst first.

    Over `count` draws of a `network`, it is the mean.
    """
    system, sales = Equations(setting), setting.has_fire_sales
    defaults, losses = np.zeros(len(system.names), int), np.zeros(len(system.names))
    with progress_bar(count * len(system.names), "bank") as advance:
        for number in range(count):
            if network:
                system.link(network(number))
            before = system.solve()
            for seat in range(len(system.names)):
                if sales or system.owed[seat]:
                    after = system.solve([seat], worth=None if sales else before.worth)
                    others = np.arange(len(system.names)) != seat
                    defaults[seat] += (after.defaulted & ~before.defaulted & others).sum()
                    losses[seat] += (before.equity - after.equity)[others].sum()
                advance()
    means = (defaults / count if count > 1 else defaults).tolist(), (losses / count).tolist()
    rows = zip(system.names, *means, strict=True)
    return [
        {"bank": bank, "defaults": fallen, "loss": loss}
        for bank, fallen, loss in sorted(rows, key=lambda row: (-row[1], -row[2]))
    ]

"""The ranking of `--each`: every bank is made to fail in turn."""

from collections.abc import Callable

import numpy as np

from desim.inputs.links import LinkRows
from desim.models.exposures.result_tables import Rows
from desim.running.progress_bar import progress_bar
from desim.stress_tests.solver import Solver


def rank_banks(solver: Solver, draw: Callable[[int], LinkRows] | None, networks: int) -> Rows:
    """Return the defaults and losses that each bank's failure adds among the others, worst first.

    With `draw`, which gives random networks by number, the figures are means over `networks`.
    """
    banks = len(solver.names)
    defaults = np.zeros(banks, int)
    losses = np.zeros(banks)
    with progress_bar(networks * banks, "bank") as advance:
        for number in range(networks):
            if draw:
                solver.use_links(draw(number))
            before = solver.solve()
            for seat in range(banks):
                after = solver.harm_of_failure(seat, before)
                others = np.arange(banks) != seat
                defaults[seat] += (after.defaulted & ~before.defaulted & others).sum()
                losses[seat] += (before.equity - after.equity)[others].sum()
                advance()
    mean_defaults = defaults / networks if networks > 1 else defaults
    figures = zip(solver.names, mean_defaults.tolist(), (losses / networks).tolist(), strict=True)
    rows = [{"bank": bank, "defaults": fallen, "loss": loss} for bank, fallen, loss in figures]
    return sorted(rows, key=lambda row: (-row["defaults"], -row["loss"]))

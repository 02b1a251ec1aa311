"""The ensemble: one test on many random networks, all of which fit the banks' totals."""

from collections.abc import Callable, Sequence

import numpy as np

from desim.inputs.links import LinkRows
from desim.models.exposures.result_tables import Rows
from desim.running.progress_bar import progress_bar
from desim.stress_tests.solver import Solver


def over_networks(
    solver: Solver, draw: Callable[[int], LinkRows], networks: int, failing: Sequence[str]
) -> tuple[Rows, int]:
    """Return a row for each bank, and the number of the network with the lower median total loss.

    `draw` gives a random network by its number.
    """
    losses = np.zeros((networks, len(solver.names)))
    defaults = np.zeros(len(solver.names))
    with progress_bar(networks, "network") as advance:
        for number in range(networks):
            solver.use_links(draw(number))
            outcome = solver.solve(solver.seats_of(failing))
            losses[number] = solver.opening_equity - outcome.equity
            defaults += outcome.defaulted
            advance()
    columns = {"bank": solver.names, "default_probability": (defaults / networks).tolist()}
    for percentile in (5, 50, 95):
        columns[f"loss_p{percentile}"] = np.percentile(losses, percentile, axis=0).tolist()
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    # Totals that differ only by rounding are equal, whatever the order of the banks.
    totals = [float(f"{total:.10g}") for total in losses.sum(axis=1)]
    by_total = sorted(range(networks), key=totals.__getitem__)
    return rows, by_total[(networks - 1) // 2]

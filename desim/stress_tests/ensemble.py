"""One test on many networks, all of which fit the banks' totals."""

from collections.abc import Callable, Sequence

import numpy as np

from desim.inputs.banking_system import Links
from desim.models.exposures import Parameters
from desim.models.exposures.result_tables import Rows
from desim.running.progress_bar import progress_bar
from desim.stress_tests.array_solver import Equations


def over_networks(
    setting: Parameters, network: Callable[[int], Links], count: int, failing: Sequence[str]
) -> tuple[Rows, int]:
    """A row for each bank, and the number of the network with the lower median total loss."""
    system = Equations(setting)
    losses, defaults = np.zeros((count, len(system.names))), np.zeros(len(system.names))
    with progress_bar(count, "network") as advance:
        for number in range(count):
            system.link(network(number))
            outcome = system.solve(system.seats_of(failing))
            losses[number] = system.opening - outcome.equity
            defaults += outcome.defaulted
            advance()
    columns = {"bank": system.names, "default_probability": (defaults / count).tolist()}
    columns |= {f"loss_p{x}": np.percentile(losses, x, axis=0).tolist() for x in (5, 50, 95)}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    # Totals that differ only by rounding are equal, whatever the order of the banks.
    totals = [float(f"{total:.10g}") for total in losses.sum(axis=1)]
    return rows, sorted(range(count), key=totals.__getitem__)[(count - 1) // 2]

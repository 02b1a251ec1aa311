"""The curve: defaults and losses against the size of a shock to all banks."""

from collections.abc import Sequence
from typing import Any

from desim.models.exposures.result_tables import LOSSES, Rows
from desim.running.progress_bar import progress_bar
from desim.running.scenario import Scenario
from desim.stress_tests.process_solver import solver_for
from desim.stress_tests.solver import Outcome, Solver


def curve(scenario: Scenario, shares: Sequence[float], failing: Sequence[str]) -> Rows:
    """Return a row for each of the `shares` of external assets that all banks lose.

    Where both channels are at work, a row also counts the defaults under each channel alone.
    """
    solver = solver_for(scenario)
    params = solver.params
    seats = solver.seats_of(failing)
    with_one_channel = {}
    if params.channels == "both" and params.holdings and params.exposures and not params.funding:
        for channel in ("interbank", "fire_sales"):
            with_one_channel[channel] = solver_for(scenario.copy().set(channels=channel))
    rows = []
    with progress_bar(len(shares), "shock") as advance:
        for share in shares:
            outcome = solver.solve(seats, share)
            row = {"shock_share": share, **_figures(outcome, solver)}
            for channel, other in with_one_channel.items():
                row[f"defaults_{channel}_only"] = int(other.solve(seats, share).defaulted.sum())
            if params.holdings:
                row["cut_short"] = outcome.cut_short
            rows.append(row)
            advance()
    return rows


def _figures(outcome: Outcome, solver: Solver) -> dict[str, Any]:
    """Sum an outcome over all the banks."""
    kinds = [*LOSSES, "book_losses"] if solver.params.funding else LOSSES
    losses = {kind: float(outcome.losses[kind].sum()) for kind in kinds}
    equity = float(solver.opening_equity.sum())
    lost = equity - float(outcome.equity.sum()) if solver.params.income else sum(losses.values())
    figures = {
        "defaults": int(outcome.defaulted.sum()),
        "by_contagion": int(outcome.by_contagion.sum()),
        **losses,
        "equity_lost": lost / equity if equity > 0 else None,
    }
    if solver.params.capital:
        figures["breaches"] = int(outcome.breached.sum())
    return figures

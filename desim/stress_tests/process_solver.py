"""`ProcessSolver`: many outcomes of a test whose rules only the model's processes have."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from desim.inputs.links import LinkRows
from desim.models.exposures import Market, Parameters
from desim.models.exposures.market import UnsettledError
from desim.models.exposures.result_tables import ALL_LOSSES
from desim.running.scenario import Scenario
from desim.stress_tests.array_solver import ArraySolver
from desim.stress_tests.solver import Goal, Outcome, Solver


def solver_for(scenario: Scenario) -> Solver:
    """Return the array solver if it has all the rules that the test needs, or else processes."""
    params = cast(Parameters, scenario.spec.parameters())
    if scenario.periods > 1 or scenario.spec.plan or params.has_outflows or params.income:
        return ProcessSolver(scenario)
    return ArraySolver(params)


class ProcessSolver(Solver):
    """Runs the model itself, in memory. This covers several periods, income and runs."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(cast(Parameters, scenario.spec.parameters()))
        self._scenario = scenario.copy()

    def use_links(self, exposures: LinkRows) -> None:
        self._scenario.set(exposures=exposures)

    def attempt(
        self, failing: Sequence[int], share: float | None, goal: Goal | None = None
    ) -> Outcome:
        scenario = self._scenario.copy()
        if share is not None:
            scenario.set(shock_share=share)
        for seat in failing:
            scenario.fail(self.names[seat], at=0)
        with warnings.catch_warnings(action="ignore"):  # the run with a folder gives them, once
            simulation = scenario.simulation()
        settled = False
        with suppress(UnsettledError):
            simulation.run()
            settled = True
        return _outcome_of(cast(Market, simulation.economy.market), settled)


def _outcome_of(market: Market, settled: bool) -> Outcome:
    """Gather the banks' results from the market of a simulation that has stopped."""
    rows = market.outcomes()
    defaults = [market.defaults.get(row["bank"]) for row in rows]
    return Outcome(
        equity=np.array([row["equity"] for row in rows]),
        defaulted=np.array([row["defaulted"] for row in rows]),
        by_contagion=np.array([bool(default and default.induced) for default in defaults]),
        breached=np.array([bool(row.get("breach")) for row in rows]),
        losses={name: np.array([row.get(name, 0.0) for row in rows]) for name in ALL_LOSSES},
        cut_short=market.cut_short,
        settled=settled,
    )

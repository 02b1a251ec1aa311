"""The reverse stress test: the smallest shock to all banks at which one fails or breaches."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from desim.kernel.formatting import format_exact_percent
from desim.models.exposures.result_tables import Rows
from desim.running.progress_bar import progress_bar
from desim.running.scenario import Scenario
from desim.stress_tests.array_solver import ArraySolver
from desim.stress_tests.process_solver import solver_for
from desim.stress_tests.solver import Outcome, Solver

ARRAY_STEPS, ARRAY_PRECISION = 100, 1e-10
PROCESS_STEPS, PROCESS_PRECISION = 20, 1e-6
"""The search tries so many shocks up to the end of the curve, and as many beyond it. It then
narrows the answer down to this precision. Processes are slower, and so get fewer tries."""


def reverse_test(scenario: Scenario, failing: Sequence[str]) -> Rows:
    """Return a row for the first `default`, the first by `contagion`, and the first `breach`.

    Banks that are made to fail do not count. Nor do those that were insolvent, or in breach,
    before any shock. The last row is there only if the test has risk-weighted assets.
    """
    solver = solver_for(scenario)
    seats = solver.seats_of(failing)
    is_sound = solver.cushion > 0
    is_sound[seats] = False
    questions: dict[str, Callable[[Outcome], Any]] = {
        "default": lambda outcome: outcome.defaulted & is_sound,
        "contagion": lambda outcome: outcome.by_contagion,
    }
    if solver.params.capital:
        required = solver.params.required_equity()
        was_compliant = solver.opening_equity >= [required.get(name, 0.0) for name in solver.names]
        questions["breach"] = lambda outcome: outcome.breached & is_sound & was_compliant
    shares = _shares_to_try(solver, is_sound)
    with progress_bar(None, "shock") as advance:
        searches = {
            name: _Search(solver, seats, affected, advance) for name, affected in questions.items()
        }
        rows = [{"first": name, **search.answer(shares)} for name, search in searches.items()]
    if any(search.undecided for search in searches.values()):
        for row, search in zip(rows, searches.values(), strict=True):
            row["undecided_at"] = min(search.undecided, default=None)
    return rows


class _Search:
    """The search for the smallest shock at which something happens to a bank.

    `affected` picks out the banks to which it has happened, as an array of booleans.
    """

    def __init__(
        self,
        solver: Solver,
        failing: list[int],
        affected: Callable[[Outcome], Any],
        advance: Callable[[], object],
    ) -> None:
        self.solver = solver
        self.failing = failing
        self.affected = affected
        self.advance = advance
        self.precision = ARRAY_PRECISION if isinstance(solver, ArraySolver) else PROCESS_PRECISION
        self.undecided: list[float] = []
        """The shocks at which losses did not settle, and it had not happened yet."""

    def answer(self, shares: list[float]) -> dict[str, Any]:
        """Search these shocks, which are in rising order, and return the row of `reverse.csv`."""
        share = self._smallest(shares)
        if share is None:
            found = dict.fromkeys(("shock_share", "rounded_up", "bank"))
        else:
            bank = self._first_bank(share)
            rounded = format_exact_percent(self._rounded_up(share, shares[-1], bank))
            found = {"shock_share": share, "rounded_up": rounded, "bank": bank}
        return found | {"searched_to": shares[-1]}

    def _happens(self, share: float) -> bool:
        """Whether it happens at this shock. That can be known long before losses have settled."""
        outcome = self.solver.attempt(
            self.failing, share, goal=lambda so_far: self.affected(so_far).any()
        )
        self.advance()
        happens = bool(self.affected(outcome).any())
        if not (happens or outcome.settled):
            self.undecided.append(share)
        return happens

    def _first_bank(self, share: float) -> str | None:
        """Of the banks to which it happens at this shock, the first by name."""
        seats = np.flatnonzero(self.affected(self.solver.attempt(self.failing, share)))
        return min((self.solver.names[seat] for seat in seats), default=None)

    def _smallest(self, shares: list[float]) -> float | None:
        """Find the first of `shares` at which it happens, and narrow that down by bisection."""
        low = 0.0
        for share in shares:
            if self._happens(share):
                break
            low = share
        else:
            return None
        high = share
        while high - low > self.precision:
            middle = (low + high) / 2
            if self._happens(middle):
                high = middle
            else:
                low = middle
        if isinstance(self.solver, ArraySolver):  # stay clear of rounding, for a run with events
            return min(high + self.precision, share)
        return high

    def _rounded_up(self, share: float, largest: float, bank: str | None) -> float:
        """Round a shock up to few digits, but so that it still happens to the same `bank`."""
        for digits in range(4, 13):
            rounded: float = math.ceil(share * 10**digits) / 10**digits
            if rounded <= largest and self._first_bank(rounded) == bank:
                return rounded
        return share


def _shares_to_try(solver: Solver, is_sound: Any) -> list[float]:
    """Return a grid of shocks, up to the largest that the banks' illiquid assets can bear."""
    end_of_curve = solver.params.shock_share
    largest = max(solver.params.largest_share()[0], end_of_curve)
    steps = ARRAY_STEPS if isinstance(solver, ArraySolver) else PROCESS_STEPS
    shares = [
        *np.linspace(0, end_of_curve, steps + 1),
        *np.linspace(end_of_curve, largest, steps + 1),
    ]
    if isinstance(solver, ArraySolver):
        shares += list(_just_short_of_fatal(solver, is_sound))
    return sorted({float(share) for share in shares if 0 <= share <= largest})


def _just_short_of_fatal(solver: ArraySolver, is_sound: Any) -> Any:
    """For each bank that contagion can reach, the shock just short of one that fails it alone.

    Beyond that shock the bank is no victim of contagion any more. Without fire sales, defaults
    only grow with the shock, so these points miss no stretch in which there is a victim.
    """
    is_exposed = solver.lent + solver.liquid + solver.write_offs > 0
    chosen = is_sound & is_exposed & (solver.external_assets > 0)
    spare = solver.cushion - solver.own_loss - solver.price_loss
    return spare[chosen] / solver.external_assets[chosen] - 10 * ARRAY_PRECISION

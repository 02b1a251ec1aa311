"""`Solver`: the outcome of a stress test without a run folder, for studies that need very many."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from desim.inputs.links import LinkRows
from desim.kernel.errors import unknown
from desim.models.exposures import Parameters
from desim.models.exposures.balance_sheets import opening_sheets
from desim.models.exposures.market import UnsettledError
from desim.models.exposures.methods import shortfall


class Outcome(NamedTuple):
    """How a test has ended. Each array has a figure for every bank."""

    equity: Any
    defaulted: Any
    by_contagion: Any
    """Whether the bank is in default, though it would have survived the scenario alone."""
    breached: Any
    losses: dict[str, Any]
    """An array for each kind of loss, under its column's name in `equity.csv`."""
    cut_short: bool = False
    """Whether `sale_rounds` stopped a bank that would have sold."""
    settled: bool = True
    """If not, losses were still spreading. Its defaults are then certain, but more may follow."""
    recovery_rates: Any = None


Goal = Callable[[Outcome], Any]
"""A test of an outcome that stays true once it is true, such as that some bank has failed."""


class Solver:
    """Solves one test again and again: with other failures, other shocks or other links."""

    def __init__(self, params: Parameters) -> None:
        self.params = params
        sheets = opening_sheets(params)
        self.names = [sheet.bank for sheet in sheets]
        self.seats = {name: seat for seat, name in enumerate(self.names)}
        self.opening_equity = np.array([sheet.equity for sheet in sheets])
        self.opening_assets = np.array([sheet.total_assets for sheet in sheets])
        self.cushion = -shortfall(self.opening_equity, self.opening_assets, params)
        """The equity that each bank has to spare before the shock."""

    def seats_of(self, banks: Iterable[str]) -> list[int]:
        """Return the positions of these banks in the arrays."""
        seats = []
        for name in banks:
            if name not in self.seats:
                raise unknown("bank", name, self.names, "See the table of banks.")
            seats.append(self.seats[name])
        return seats

    def solve(self, failing: Sequence[int] = (), share: float | None = None) -> Outcome:
        """Run the test, with the banks at the positions `failing` made to fail.

        `share` takes the place of `shock_share`. Raises if losses do not settle.
        """
        return self.require_settled(self.attempt(failing, share))

    def require_settled(self, outcome: Outcome) -> Outcome:
        """Return the outcome, or raise if its losses were still spreading."""
        if not outcome.settled:
            raise UnsettledError(
                f"losses have not settled after {self.params.most_rounds:,} rounds. "
                "Raise most_rounds."
            )
        return outcome

    def harm_of_failure(self, seat: int, before: Outcome) -> Outcome:
        """Run the test with one more failure. `before` is its outcome without any."""
        return self.solve([seat])

    def attempt(
        self, failing: Sequence[int], share: float | None, goal: Goal | None = None
    ) -> Outcome:
        """Like `solve`, but return the outcome even if it is unsettled.

        A solver may stop as soon as the `goal` is met.
        """
        raise NotImplementedError

    def use_links(self, exposures: LinkRows) -> None:
        """Go on with another network, in which each bank has the same totals."""
        raise NotImplementedError

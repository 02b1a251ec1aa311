"""The broker's notice board, and the base of each model's way of matching and of entry."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar

from desim.kernel.agent import Agent
from desim.kernel.events import (
    MARKET,
    NO_EVENT,
    OUTSIDE,
    Default,
    Entry,
    Exit,
    Guarantee,
    PriceShock,
)
from desim.kernel.post import E, of_kind

if TYPE_CHECKING:
    from desim.kernel.economy import Economy


class Market(Agent):
    """Its attributes are public: any agent may read them, and reading is no event.

    It acts before firms and banks in every round, so the board is up to date when they do.
    """

    role = MARKET
    has_prices: ClassVar[bool] = True
    """Whether the model has selling prices that a scenario can shock."""

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        super().__init__(economy, name, seat)
        self.luck = economy.luck
        self.history: deque[dict[str, float]] = deque(maxlen=4)
        """The latest rows of the series, oldest first."""
        self.guarantees: dict[str, Guarantee] = {}
        self.price_shocks: list[PriceShock] = []

    def measure(self) -> dict[str, float]:
        """The period's `output`, `credit`, `leverage`, `bad_debt_ratio`, `mean_rate`, and more."""
        raise NotImplementedError

    def events(self, kind: type[E]) -> list[E]:
        """The events of one kind that have been delivered in this period."""
        return of_kind(self._economy.post.today, kind)

    def equity_of(self, name: str) -> float:
        return self._economy.ledger.accounts[name].equity

    def equities_of(self, names: Iterable[str]) -> list[float]:
        accounts = self._economy.ledger.accounts
        return [accounts[name].equity for name in names]

    def seat_of(self, name: str) -> int:
        return self._economy.agents[name].seat

    def admit(
        self, role: str, seat: int, equity: float, *, cause: int = NO_EVENT, name: str = ""
    ) -> str:
        """Let a firm or a bank in, and return its name.

        Those there at the outset are `firm-7`. One that enters in period 12 is `firm-7.12`.
        """
        if not name:
            name = f"{role}-{seat}" + (f".{self.clock.period}" if self.clock.now else "")
        self.send(Entry(name, OUTSIDE, equity, role, cause=cause))
        self._economy.add(self._economy.model.classes[role], name, seat)
        return name

    def wind_up(self, name: str, cause: int = NO_EVENT) -> None:
        """Close the books of an agent whose loans are all settled."""
        self.send(Exit(name, OUTSIDE, self.equity_of(name), cause=cause))

    def end_period(self) -> dict[str, float]:
        """Clear the board, and return the period's row of the series."""
        own = self.measure()
        failed = Counter(default.role for default in self.events(Default))
        row = {
            "period": self.clock.period,
            "output": own["output"],
            "credit": own["credit"],
            "leverage": own["leverage"],
            "firm_defaults": failed["firm"],
            "bank_defaults": failed["bank"],
            "bad_debt_ratio": own["bad_debt_ratio"],
            "mean_rate": own["mean_rate"],
            "firms": self._economy.population["firm"],
            "banks": self._economy.population["bank"],
        } | own
        self.history.append(row)
        self.guarantees.clear()
        self.price_shocks.clear()
        return row


def ratio(part: float, whole: float) -> float:
    """A share of nothing is zero."""
    return part / whole if whole else 0.0

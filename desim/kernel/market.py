"""`Market`, the base of each model's notice board and of its entry and exit of agents."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count, islice, product
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any, ClassVar, cast

from desim.kernel.added_agents import has_defaulted
from desim.kernel.agent import Agent
from desim.kernel.errors import SimulationError, unknown, where_defined
from desim.kernel.events import (
    MARKET,
    NO_EVENT,
    OUTSIDE,
    Default,
    Entry,
    Event,
    Exit,
    Guarantee,
    LoanSale,
    PriceShock,
    Shock,
)
from desim.kernel.former_names import former_attribute
from desim.kernel.period_events import EventType
from desim.kernel.summation import add_up

if TYPE_CHECKING:
    from desim.kernel.business import Business
    from desim.kernel.economy import Economy

_REQUIRED_MEASURES = ("output", "credit", "leverage", "bad_debt_ratio", "mean_rate")


class Market(Agent):
    """The notice board: any agent may read the market's attributes, and reading is no event.

    The market also lets agents in, winds them up, and measures each period.
    It acts before firms and banks in every round, so the board is up to date when they do.
    """

    role = MARKET
    has_prices: ClassVar[bool] = False
    """Whether the model has selling prices that a scenario can shock."""
    entry_at_any_time: ClassVar[bool] = False
    """Whether an entrant can fail in the period of its entry, and so need a rescue then."""
    luck = former_attribute("random_streams")

    def __init__(self, economy: Economy, name: str, seat: int = 0) -> None:
        super().__init__(economy, name, seat)
        self.random_streams = economy.random_streams
        self.history: deque[dict[str, float]] = deque(maxlen=4)
        """The latest rows of the series, oldest first."""
        self.guarantees: dict[str, Guarantee] = {}
        """The guarantees that the central bank has given in this period, by agent."""
        self.price_shocks: list[PriceShock] = []
        """The shocks to selling prices in this period."""
        self._seat_names: dict[tuple[str, int], str] = {}

    def measure(self) -> dict[str, float]:
        """The period's `output`, `credit`, `leverage`, `bad_debt_ratio`, `mean_rate`, and more."""
        raise NotImplementedError

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """Further files for the folder of a complete run, by name, each as its rows."""
        return {}

    def events(self, kind: type[EventType] | str) -> list[EventType]:
        """The events of one kind, by class or by name, that have been delivered this period.

        The market's own `live()` is not shown the defaults of added agents. It would try to
        replace them, and they have no successors.
        """
        economy = self._economy
        events = economy.post.today.of_kind(kind)
        if economy.added_roles and getattr(economy.env.active_process, "agent", None) is self:
            return [event for event in events if not self._is_default_of_added_agent(event)]
        return events

    def _is_default_of_added_agent(self, event: Event) -> bool:
        return isinstance(event, Default) and event.role in self._economy.added_roles

    def in_business(self, role: str) -> list[str]:
        """The names of the agents of one role that have not defaulted, by seat."""
        agents = [agent for agent in self._economy.agents.values() if agent.role == role]
        agents.sort(key=lambda agent: agent.seat)
        leavers = {event.sender for event in self.events(Exit)}
        return [x.name for x in agents if not has_defaulted(x) and x.name not in leavers]

    def equity_of(self, name: str) -> float:
        """The equity of the agent with this name."""
        return self._economy.ledger.accounts[name].equity

    def cash_of(self, name: str) -> float:
        """The cash of the agent with this name: all that it has but loans and debts."""
        return self._economy.ledger.accounts[name].cash

    def figure_of(self, name: str, figure: str) -> Any:
        """A live figure of an agent, which its class must list in `public`."""
        agent = self._economy.agents[name]
        if figure not in agent.public:
            raise SimulationError(f"the {figure} of {name} is not public")
        return getattr(agent, figure)

    def equities_of(self, names: Iterable[str]) -> list[float]:
        """The equity of each of these agents."""
        accounts = self._economy.ledger.accounts
        return [accounts[name].equity for name in names]

    def debt_of(self, names: Iterable[str]) -> float:
        """What these agents owe in all."""
        accounts = self._economy.ledger.accounts
        return add_up(chain.from_iterable([accounts[name].debts.values() for name in names]), 0.0)

    def seat_of(self, name: str) -> int:
        """The seat of the agent with this name."""
        return self._economy.agents[name].seat

    def admit(
        self, role: str, seat: int, equity: float, *, cause: int = NO_EVENT, stem: str = ""
    ) -> str:
        """Let an agent of this role in, and return its name.

        One that is there at the outset is `firm-7`, or `stem` if its seat has a name of its own.
        One that enters in period 12 is `firm-7.12`, and a second in that period `firm-7.12b`.
        """
        classes = self._economy.model.classes
        if role not in classes:
            raise unknown("role", role, classes)
        if stem:
            self._seat_names[role, seat] = stem
        stem = stem or f"{role}-{seat}"
        name = self._entrants_name(stem) if self.clock.now else stem
        self.send(Entry(name, OUTSIDE, equity, role, cause=cause))
        agent = self._economy.add(classes[role], name, seat)
        agent.stem = stem
        if self.clock.now:
            self._economy.intervention_process.note_entry(name, equity)
        return name

    def _entrants_name(self, stem: str) -> str:
        """The stem and the period, with letters after it if that name is taken."""
        name = f"{stem}.{self.clock.period}"
        taken = self._economy.agents
        if name in taken:
            return next(other for other in _with_letters(name) if other not in taken)
        return name

    def entry_equity(self, role: str, seat: int) -> float:
        """The equity that an entrant starts with."""
        raise NotImplementedError(f"{type(self).__name__} needs entry_equity(role, seat)")

    def let_in(self, role: str, seat: int, cause: int = NO_EVENT) -> str:
        """Admit an entrant, under its seat's name."""
        stem = self._seat_names.get((role, seat), "")
        return self.admit(role, seat, self.entry_equity(role, seat), cause=cause, stem=stem)

    def fill_seat(self, default: Default, seats: list[str], *, with_loans: bool = False) -> None:
        """Wind up a failed agent, and put an entrant in its place in `seats`.

        If `with_loans`, the entrant comes first, and takes over what the failed agent has lent.
        """
        failed = default.sender
        seat = self.seat_of(failed)
        if with_loans:
            seats[seat] = self.let_in(default.role, seat, default.id)
            if default.role != "firm":  # a firm lends nothing, and looking for loans is slow
                self.hand_over_loans(failed, seats[seat], default.id)
            self.wind_up(failed, default.id)
        else:
            self.wind_up(failed, default.id)
            seats[seat] = self.let_in(default.role, seat, default.id)

    def strike(self, name: str, loss: float, *, fatal: bool = False) -> None:
        """Charge a firm or a bank a loss from outside. Its default, if it comes, will name it."""
        agent = cast("Business", self._economy.agents[name])
        if fatal:
            agent.doomed = True
        shock_id = self.send_as_cause(Shock(OUTSIDE, name, loss, fatal))
        agent.record_shock_loss(shock_id, loss)

    def hand_over_loans(self, lender: str, heir: str, cause: int = NO_EVENT) -> None:
        """Sell all that `lender` has lent to `heir`, at face value."""
        for borrower, amount in self._economy.ledger.claims_of(lender).items():
            self.send(LoanSale(lender, heir, amount, borrower, cause=cause))

    def wind_up(self, name: str, cause: int = NO_EVENT) -> None:
        """Close the books of an agent whose loans are all settled or handed over."""
        self.send(Exit(name, OUTSIDE, self.equity_of(name), cause=cause))

    def end_period(self) -> dict[str, float]:
        """Clear the board, and return the period's row of the series."""
        own = self._checked_measures()
        defaults = [each for each in self.events(Default) if each.role in ("firm", "bank")]
        failed = Counter(default.role for default in defaults)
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
            "induced_defaults": len([default for default in defaults if default.induced]),
        } | own
        self.history.append(row)
        self.guarantees.clear()
        self.price_shocks.clear()
        return row

    def _checked_measures(self) -> dict[str, float]:
        """What `measure` gives. Raises if it lacks a column that every series has."""
        measures = self.measure()
        given = measures if isinstance(measures, Mapping) else {}
        missing = [name for name in _REQUIRED_MEASURES if name not in given]
        if missing:
            raise SimulationError(
                f"the market's measure() gives no {', '.join(missing)} "
                f"{where_defined(self.measure)}. Return a dict with "
                f"{', '.join(_REQUIRED_MEASURES)}, and give 0.0 for any that the model lacks."
            )
        return measures


def _with_letters(name: str) -> Iterator[str]:
    """The name with b to z after it, then with aa, ab and so on."""
    endings = chain.from_iterable(product(ascii_lowercase, repeat=n) for n in count(1))
    return (name + "".join(ending) for ending in islice(endings, 1, None))


def ratio(part: float, whole: float) -> float:
    """`part / whole`, or zero if `whole` is zero."""
    return part / whole if whole else 0.0

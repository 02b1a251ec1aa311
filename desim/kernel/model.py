"""A model: the classes that the kernel puts together to make an economy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Self

from msgspec import Struct

from desim.kernel.agent import Agent
from desim.kernel.clock import Clock
from desim.kernel.errors import InputError
from desim.kernel.events import KINDS, Event
from desim.kernel.parameters import Parameters
from desim.kernel.rules import Rule, rules_in
from desim.kernel.user_classes import is_user_class


class Traits(Struct, frozen=True):
    """What tracing must know about a run's defaults, beyond what its events say."""

    shared: tuple[str, ...] = ()
    cash_test: bool = False


@dataclass(frozen=True)
class Model:
    name: str
    summary: str
    periods: int
    """The length of a run, unless the scenario says otherwise."""
    horizon: int
    """The periods over which a what-if is compared: as long as drift by chance stays small."""
    parameters: type[Parameters]
    clock: type[Clock]
    agents: tuple[type[Agent], ...]
    """One class for each role: market, central bank, bank, and firm if it has firms."""
    measures: Callable[[Any], dict[str, float]] = lambda _: {}
    """What a sweep reports of a run, from the DataFrame of its series."""
    events: tuple[type[Event], ...] = ()
    """Its own kinds of event, so that every segment of the journal has their columns."""
    cash_test: bool = False
    """Whether its agents fail for want of cash, and not of equity."""
    rule_modules: tuple[str, ...] = ()
    """The names of the modules whose public functions are its rules, which a user may replace."""

    @property
    def rules(self) -> dict[str, Rule]:
        """The rules as they are shipped, by name."""
        found: dict[str, Rule] = {}
        for name in self.rule_modules:
            found |= rules_in(import_module(name))
        return found

    def traits(self, parameters: Parameters) -> Traits:
        return Traits(tuple(parameters.shared_losses()), self.cash_test)

    @property
    def own_classes(self) -> list[str]:
        """The names of the classes that are the user's."""
        classes = (*self.agents, self.parameters, self.clock)
        return [each.__name__ for each in classes if is_user_class(each)]

    @property
    def kinds(self) -> list[type[Event]]:
        """Every kind of event that is defined, the user's own included, but no other model's."""
        return [*KINDS, *self.events, *filter(is_user_class, _descendants(Event))]

    @property
    def classes(self) -> dict[str, type[Agent]]:
        return {each.role: each for each in self.agents}

    def using(self, own: type) -> Self:
        """This model with a subclass in place of one of its agents, or of its parameters."""
        if isinstance(own, type) and issubclass(own, self.parameters):
            own.declared()
            return replace(self, parameters=own)
        role = getattr(own, "role", None)
        if isinstance(own, type) and issubclass(own, Agent) and role in self.classes:
            return replace(self, agents=tuple({**self.classes, own.role: own}.values()))
        names = ", ".join(each.__name__ for each in self.agents)
        raise InputError(
            f"cannot use {own!r} in {self.name}: give a subclass of its {names} or Parameters"
        )


def _descendants(base: type[Event]) -> Iterator[type[Event]]:
    for each in base.__subclasses__():
        yield each
        yield from _descendants(each)

"""`Model`: the classes and rules from which the kernel builds an economy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeGuard

from msgspec import Struct

from desim.kernel.agent import Agent
from desim.kernel.clock import Clock
from desim.kernel.errors import InputError
from desim.kernel.events import KINDS, OUTSIDE, SCENARIO, Event
from desim.kernel.parameters import Parameters
from desim.kernel.patch_detection import Patch, patches_of, remember_originals
from desim.kernel.rules import Rule, rules_of_module
from desim.kernel.user_class_checks import is_user_class


class Traits(Struct, frozen=True):
    """What tracing must know about a run's model, beyond what the events say."""

    shared: tuple[str, ...] = ()
    """The kinds of event whose losses count towards no toll."""
    cash_test: bool = False
    """Whether agents fail for want of cash, and not of equity."""
    burn_in: int | None = None
    """The periods that the economy needs to forget its start. Older folders do not record it."""
    added_roles: tuple[str, ...] = ()
    """The roles of the agents that a scenario has added, which have their own test of failure."""

    def tests_cash_of(self, role: str) -> bool:
        """Whether agents of this role fail for want of cash."""
        return self.cash_test and role not in self.added_roles


class AddedAgents(NamedTuple):
    """Agents of a new kind, which a scenario has added to a model."""

    kind: type[Agent]
    number: int
    equity: float
    """What each of them starts with."""


@dataclass(frozen=True)
class Model:
    """The description of a model. One `Model` serves any number of runs."""

    name: str
    summary: str
    periods: int
    """The length of a run, unless the scenario says otherwise."""
    horizon: int
    """The periods over which a counterfactual is compared, before chance alone moves it far."""
    parameters: type[Parameters]
    clock: type[Clock]
    agents: tuple[type[Agent], ...]
    """One class for each role, such as market, central bank, bank and firm."""
    measures: Callable[[Any], dict[str, float]] = lambda _: {}
    """What a sweep reports of a run, from the DataFrame of its series."""
    events: tuple[type[Event], ...] = ()
    """The model's own kinds of event, so that every segment of the journal has their columns."""
    cash_test: bool = False
    """Whether agents fail for want of cash, and not of equity."""
    rule_modules: tuple[str, ...] = ()
    """The names of the modules whose public functions are the rules that a user may replace."""
    burn_in: int = 0
    """The periods that the economy needs to forget its start."""
    replications: int = 200
    """The default number of Monte Carlo replications. 0 says that the model has no chance."""
    added: tuple[AddedAgents, ...] = ()
    """Agents of new kinds. They act after the model's own roles, in this order."""

    def __post_init__(self) -> None:
        _ = self.rules  # imports their modules, which are then among what is remembered
        remember_originals()

    @property
    def rules(self) -> dict[str, Rule]:
        """The model's own rules, by name."""
        found: dict[str, Rule] = {}
        for module in (*self.rule_modules, *self._rule_modules_of_agents()):
            found |= rules_of_module(module)
        return found

    def _rule_modules_of_agents(self) -> list[str]:
        """An agent that several models share, such as the central bank, brings its own rules."""
        return [each._rule_module for each in self.agents if hasattr(each, "_rule_module")]

    def patches(self) -> list[Patch]:
        """What a program has replaced in this model's built-in code, or in the kernel."""
        classes = (*self.agents, self.parameters)
        modules = {base.__module__ for each in classes for base in each.__mro__}
        return patches_of(modules)

    def traits(self, parameters: Parameters) -> Traits:
        added_roles = tuple(each.kind.role for each in self.added)
        return Traits(tuple(parameters.shared_losses()), self.cash_test, self.burn_in, added_roles)

    @property
    def own_classes(self) -> list[str]:
        """The names of the classes that are the user's."""
        classes = (*self.classes.values(), self.parameters, self.clock)
        return [each.__name__ for each in classes if is_user_class(each)]

    @property
    def kinds(self) -> list[type[Event]]:
        """Every kind of event that is defined, the user's own included, but no other model's."""
        return [*KINDS, *self.events, *filter(is_user_class, _all_subclasses(Event))]

    @property
    def classes(self) -> dict[str, type[Agent]]:
        """The class of each role: the model's own roles first, then those that were added."""
        kinds = [*self.agents, *(each.kind for each in self.added)]
        return {kind.role: kind for kind in kinds}

    def using(self, subclass: Any) -> Self:
        """This model with a subclass in place of one of its agents, or of its parameters."""
        if isinstance(subclass, type) and issubclass(subclass, self.parameters):
            subclass.declared()  # raises if a field is not declared properly
            return replace(self, parameters=subclass)
        if not _is_agent_class(subclass):
            names = ", ".join(each.__name__ for each in self.agents)
            raise InputError(
                f"cannot use {subclass!r} in {self.name}: give a subclass of its {names} or "
                "Parameters, or a function with a rule's name"
            )
        role = getattr(subclass, "role", None)
        if role not in self.classes:
            raise InputError(
                f"cannot use {subclass.__name__} in {self.name}, which has no role {role!r} to "
                f"replace. For a new kind of agent, write scenario.add({subclass.__name__})"
            )
        agents = tuple(subclass if each.role == role else each for each in self.agents)
        added = tuple(
            each._replace(kind=subclass) if each.kind.role == role else each for each in self.added
        )
        return replace(self, agents=agents, added=added)

    def adding(self, kind: type[Agent], number: int, equity: float) -> Self:
        """This model with agents of a new role."""
        if not _is_agent_class(kind):
            raise InputError(f"cannot add {kind!r}: give a subclass of desim.models.parts.Business")
        role = getattr(kind, "role", None)
        if not (isinstance(role, str) and role.strip()):
            raise InputError(
                f'cannot add {kind.__name__}, which has no role. Write role = "insurer", or the '
                "like, in the class"
            )
        if role in (*self.classes, "firm", "bank", SCENARIO, OUTSIDE):
            raise InputError(
                f"cannot add {kind.__name__}, since the role {role!r} is taken. Give the class a "
                f"role of its own, or replace that role's class with scenario.use({kind.__name__})"
            )
        return replace(self, added=(*self.added, AddedAgents(kind, number, equity)))


def _is_agent_class(thing: object) -> TypeGuard[type[Agent]]:
    return isinstance(thing, type) and issubclass(thing, Agent)


def _all_subclasses(base: type[Event]) -> Iterator[type[Event]]:
    for each in base.__subclasses__():
        yield each
        yield from _all_subclasses(each)

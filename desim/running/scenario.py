"""A scenario: a model, its parameters, a seed, and what is done to the economy when."""

from __future__ import annotations

import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, Self

from desim import models
from desim.kernel import user_class_checks
from desim.kernel.agent import Agent
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError
from desim.kernel.interventions import (
    Change,
    Fail,
    Hit,
    Intervention,
    Protect,
    ShockPrices,
    UseRule,
)
from desim.kernel.model import Model
from desim.kernel.parameters import Declaration
from desim.kernel.rules import check_users_rule
from desim.kernel.simulation import Simulation
from desim.log.cascade_log import EventLogger
from desim.log.folder import StrPath
from desim.log.line_files import storable
from desim.running import engine as engines
from desim.running.recording import record
from desim.running.resource_limits import check_memory
from desim.running.spec import ScenarioSpec
from desim.tracing.run import Run

BEING_LOADED: ContextVar[list[Scenario] | None] = ContextVar("being_loaded", default=None)
"""While desim loads a script, the script's `main()` hands over its scenario and runs nothing."""

SEED = Declaration(0, "", low=0, high=2**32 - 1)
_TEXT = Declaration("", "")
_COUNT = Declaration(1, "", low=1, high=1_000_000)
_EQUITY = Declaration(0.0, "", low=0)
_PERIODS = Declaration(1, "", low=1, high=1_000_000)


class Scenario:
    """`Scenario("accelerator", periods=400, firms=200)`. Its methods can be chained.

    An `agent` is a name such as `firm-7`, or `firm-7.*` for whoever then has that seat, or
    `largest borrower` or `largest lender`. Periods count from 0.
    """

    def __init__(
        self, model: str | Model, *, seed: int = 0, periods: int | None = None, **parameters: Any
    ) -> None:
        if not isinstance(model, Model):
            model = models.find(model)
        self.spec = ScenarioSpec(model, seed=0, periods=model.periods)
        """What the rest of desim reads a scenario through. It is no part of the public API."""
        self.seed = seed
        if periods is not None:
            self.periods = periods
        self.set(**parameters)

    @property
    def seed(self) -> int:
        return self.spec.seed

    @seed.setter
    def seed(self, seed: int) -> None:
        self.spec = self.spec.replace(seed=SEED.read("seed", seed))

    @property
    def periods(self) -> int:
        return self.spec.periods

    @periods.setter
    def periods(self, periods: int) -> None:
        self.spec = self.spec.replace(periods=_PERIODS.read("periods", periods))

    def set(
        self,
        values: Mapping[str, Any] | None = None,
        /,
        *,
        at: int | None = None,
        **parameters: Any,
    ) -> Self:
        """Set parameters, by keyword or in a dict: at once, or at the start of the period `at`."""
        for name, value in {**(values or {}), **parameters}.items():
            self._set(name, value, at)
        return self

    def fail(self, agent: str, *, at: int) -> Self:
        """Destroy an agent's assets, so that it defaults in that period."""
        return self._add(Fail(agent, at=at))

    def hit(
        self, agent: str, *, at: int, amount: float | None = None, share: float | None = None
    ) -> Self:
        """Charge an agent a loss: an `amount`, or a `share` of its assets."""
        if (amount is None) == (share is None):
            raise InputError(f"to hit {agent}, give either an amount or a share of its assets")
        return self._add(Hit(agent, amount, share, at=at))

    def rescue(self, agent: str, *, at: int, periods: int = 1, buffer: float = 0.1) -> Self:
        """Have the central bank pay an agent's shortfall whenever it would default.

        It also gets `buffer` times what it had when the period began.
        """
        return self._add(Protect(agent, periods, buffer, at=at))

    def shock_prices(self, by: float, *, at: int, periods: int = 1) -> Self:
        """Add `by` to every firm's selling price."""
        if not getattr(self.spec.model.classes["market"], "has_prices", False):
            raise InputError(f"{self.spec.model.name} has no selling prices to shock")
        return self._add(ShockPrices(by, periods, at=at))

    def use(self, *replacements: Any, at: int | None = None) -> Self:
        """Put your own rules or classes in place of the model's.

        A function replaces the rule of the same name: from the start, or from the period `at`.
        A class is a subclass of the model's firm, bank, central bank, market or parameters.
        """
        for each in replacements:
            function = getattr(each, "py_func", each)  # the source of one that Numba has compiled
            if isinstance(function, FunctionType):
                self._use_rule(function, at or 0)
                continue
            model = self.spec.model.using(each)
            if at is not None:
                raise InputError(
                    f"the class {each.__name__} is used for the whole run, so leave out `at`. "
                    "Only a rule, which is a function, can begin later."
                )
            self.spec = self.spec.replace(model=model)
        return self

    def add(self, kind: type[Agent], *, count: int = 1, equity: float = 0.0) -> Self:
        """Add `count` agents of a new role, each with this `equity`. The first is `ROLE-0`."""
        count, equity = _COUNT.read("count", count), _EQUITY.read("equity", equity)
        self.spec = self.spec.replace(model=self.spec.model.adding(kind, count, equity))
        return self

    def log_to(self, logger: Any, kinds: str | Iterable[str] | None = None) -> Self:
        """Also send events to a structlog logger, after each period: all, or these kinds."""
        chosen = None
        if kinds is not None:
            if isinstance(kinds, str) or not isinstance(kinds, Iterable):
                kinds = [kinds]
            chosen = {_TEXT.read("a kind of event", kind) for kind in kinds}
        self.spec = self.spec.replace(loggers=(*self.spec.loggers, EventLogger(logger, chosen)))
        return self

    def measure(self, **measures: Callable[[Any], float]) -> Self:
        """Add columns to a sweep, each a function from a run's series to a number."""
        self.spec = self.spec.replace(measures={**self.spec.measures, **measures})
        return self

    def copy(self) -> Self:
        """A scenario that can be changed without changing this one."""
        return copy.copy(self)

    def simulation(self) -> Simulation:
        """A simulation at its start, to step through or run in memory. It writes nothing."""
        parameters = self.spec.parameters()
        check_memory(parameters, self.periods)
        economy = Economy(
            self.spec.model, parameters, self.seed, self.spec.plan, self.spec.summation
        )
        if engines.builds_own_simulation(self):  # then a replay must begin in the same way
            same = self.copy()
            economy.replay_spec = economy.replay_spec._replace(
                new_simulation=lambda: same.simulation()  # a copy keeps a lambda by reference
            )
        for warning in [*self.spec.warnings(), *self._warnings_about_classes(economy)]:
            warnings.warn(warning, stacklevel=2)
        simulation = Simulation(economy, self.periods)
        simulation.observers += self.spec.loggers
        return simulation

    def run(
        self,
        out: StrPath | None = None,
        *,
        log: str = "full",
        progress: bool = True,
        engine: str = "auto",
    ) -> Run:
        """Run it into the new or empty folder `out`, or into a new one in `logs/`.

        With `log="none"`, `auto` takes the `compiled` engine where it beats `processes`.
        """
        simulation = self.simulation()
        make_twin = None
        if engines.choose_for_run(self, engine, log) == engines.COMPILED:
            make_twin = partial(engines.twin, self)
        return Run(record(simulation, self.spec.record(), out, log, progress, twin=make_twin))

    def main(self, arguments: Sequence[str] | None = None) -> None:
        """Run it as `desim run` would, with the same flags, and exit if that fails."""
        handed_over = BEING_LOADED.get()
        if handed_over is not None:
            handed_over.append(self)
            return
        from desim.cli.main import run_script

        status = run_script(self, arguments)
        if status:
            sys.exit(status)

    def _set(self, name: str, given: Any, at: int | None) -> None:
        parameter_class = self.spec.parameter_class
        value = parameter_class.read(name, given)
        name = str(name)
        if at is None:
            self.spec = self.spec.replace(settings={**self.spec.settings, name: value})
        elif parameter_class.declared()[name].fixed:
            raise InputError(f"{name} cannot change during a run")
        else:
            self._add(Change(name, value, at=at))

    def _use_rule(self, function: FunctionType, at: int) -> None:
        check_users_rule(function, self.spec.model.rules, self.spec.model.name)
        step = UseRule(function.__name__, _file_of(function), function=function, at=at)
        self.spec = self.spec.with_rule(step)

    def _add(self, step: Intervention) -> Self:
        self.spec = self.spec.replace(plan=(*self.spec.plan, step))
        return self

    def _warnings_about_classes(self, economy: Economy) -> Iterator[str]:
        """Warnings about methods in the user's classes. Raises if one of them can never run."""
        for kind in filter(user_class_checks.is_user_class, self.spec.model.classes.values()):
            names = (name for name, agent in economy.agents.items() if type(agent) is kind)
            who = next(names, f"a {kind.role}")
            user_class_checks.check_rules(kind, who)
            yield from user_class_checks.near_misses(kind, who)


def _file_of(function: FunctionType) -> str | None:
    """The file that defines a function, if there is one: by its relative path where it has one."""
    path = Path(function.__code__.co_filename)
    if not path.is_file():
        return None
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return storable(str(path))

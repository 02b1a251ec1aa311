"""A scenario: a model, its parameters, a seed, and what is done to the economy when."""

from __future__ import annotations

import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import fields
from functools import partial
from typing import Any, Self

from desim import models
from desim.kernel import own_classes
from desim.kernel.adding import PLAIN
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError
from desim.kernel.interventions import Change, Fail, Hit, Intervention, Protect, ShockPrices
from desim.kernel.model import Model
from desim.kernel.parameters import Declaration, Parameters
from desim.kernel.simulation import Simulation
from desim.log.cascade_log import Listener
from desim.log.folder import Place
from desim.log.manifest import Recipe, Summation
from desim.running import doubts
from desim.running import engine as engines
from desim.running.capacity import check_memory
from desim.running.recording import record
from desim.tracing.run import Run

BEING_LOADED: ContextVar[list[Scenario] | None] = ContextVar("being_loaded", default=None)
"""While desim loads a script, the script's `main()` hands over its scenario and runs nothing."""

SEED = Declaration(0, "", low=0, high=2**32 - 1)
_TEXT = Declaration("", "")
_PERIODS = Declaration(1, "", low=1, high=1_000_000)


class Scenario:
    """`Scenario("accelerator", periods=400, firms=200)`. Its methods can be chained.

    An `agent` is a name such as `firm-7`, or `firm-7.*` for whoever then has that seat, or
    `largest borrower` or `largest lender`. Periods count from 0.
    """

    def __init__(
        self, model: str | Model, *, seed: int = 0, periods: int | None = None, **parameters: Any
    ) -> None:
        self._model = model if isinstance(model, Model) else models.find(model)
        self.seed = seed
        self.periods = self._model.periods if periods is None else periods
        self._settings: dict[str, Any] = {}
        self._plan: list[Intervention] = []
        self._listeners: list[Listener] = []
        self._measures: dict[str, Callable[[Any], float]] = {}
        self._script: str | None = None
        self._summation: Summation = PLAIN
        self.set(**parameters)

    def set(self, *, at: int | None = None, **parameters: Any) -> Self:
        """Set parameters: from the outset, or from the start of the period `at`."""
        for name, value in parameters.items():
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
        if not getattr(self._model.classes["market"], "has_prices", False):
            raise InputError(f"{self._model.name} has no selling prices to shock")
        return self._add(ShockPrices(by, periods, at=at))

    def use(self, *classes: type) -> Self:
        """Use subclasses of the model's firm, bank, central bank, market or parameters."""
        for each in classes:
            self._model = self._model.using(each)
        return self

    def log_to(self, logger: Any, kinds: str | Iterable[str] | None = None) -> Self:
        """Also send events to a structlog logger, after each period: all, or these kinds."""
        chosen = None
        if kinds is not None:
            several = isinstance(kinds, Iterable) and not isinstance(kinds, str)
            chosen = {_TEXT.read("a kind of event", x) for x in (kinds if several else [kinds])}
        self._listeners.append(Listener(logger, chosen))
        return self

    def measure(self, **measures: Callable[[Any], float]) -> Self:
        """Add columns to a sweep, each a function from a run's series to a number."""
        self._measures |= measures
        return self

    def copy(self) -> Self:
        other = copy.copy(self)
        other._settings, other._plan = dict(self._settings), list(self._plan)
        other._listeners, other._measures = list(self._listeners), dict(self._measures)
        return other

    def simulation(self) -> Simulation:
        """A simulation at its start, to step through or run in memory. It writes nothing."""
        parameters = self._checked()
        check_memory(parameters, self.periods)
        economy = Economy(self._model, parameters, self.seed, self._plan, self._summation)
        for doubt in [*self._doubts(), *self._doubts_of_classes(economy)]:
            warnings.warn(doubt, stacklevel=2)
        simulation = Simulation(economy, self.periods)
        simulation.observers += self._listeners
        return simulation

    def run(
        self,
        out: Place | None = None,
        *,
        log: str = "full",
        progress: bool = True,
        engine: str = "auto",
    ) -> Run:
        """Run it into the new or empty folder `out`, or into a new one in `logs/`.

        With `log="none"`, `auto` takes the `compiled` engine where it beats `processes`.
        """
        simulation = self.simulation()
        compiled = engines.choose_for_run(self, engine, log) == engines.COMPILED
        twin = partial(engines.twin, self) if compiled else None
        return Run(record(simulation, self._recipe(), out, log, progress, twin=twin))

    def main(self, arguments: Sequence[str] | None = None) -> None:
        """Run it as `desim run` would, with the same flags, and exit if that fails."""
        if (loading := BEING_LOADED.get()) is not None:
            loading.append(self)
            return
        from desim.cli.main import run_script

        if status := run_script(self, arguments):
            sys.exit(status)

    def _set(self, name: str, given: Any, at: int | None) -> None:
        value = self._model.parameters.read(name, given)
        name = str(name)
        if at is None:
            self._settings[name] = value
        elif self._model.parameters.declared()[name].fixed:
            raise InputError(f"{name} cannot change during a run")
        else:
            self._add(Change(name, value, at=at))

    def _add(self, step: Intervention) -> Self:
        self._plan.append(step)
        return self

    def _doubts(self) -> list[str]:
        """What it asks for that will have no effect."""
        found = list(doubts.of_plan(self._checked(), self._plan, self.periods))
        for listener in self._listeners:
            found += doubts.of_kinds(listener.kinds or (), self._model)
        return found

    def _doubts_of_classes(self, economy: Economy) -> Iterator[str]:
        """Raises if a rule of the user's own can never run."""
        for kind in filter(own_classes.is_own, self._model.agents):
            names = (name for name, agent in economy.agents.items() if type(agent) is kind)
            who = next(names, f"a {kind.role}")
            own_classes.check_rules(kind, who)
            yield from own_classes.near_misses(kind, who)

    def _recipe(self) -> Recipe:
        parameters = self._checked()
        return Recipe(
            model=self._model.name,
            seed=self.seed,
            periods=self.periods,
            parameters={each.name: getattr(parameters, each.name) for each in fields(parameters)},
            interventions=list(self._plan),
            script=self._script,
            own_classes=self._model.own_classes,
            summation=self._summation,
        )

    def _checked(self) -> Parameters:
        """The parameters at the start, if they go together then and after every change."""
        self.seed, self.periods = (
            SEED.read("seed", self.seed),
            _PERIODS.read("periods", self.periods),
        )
        at_start = self._model.parameters.build(self._settings)
        parameters = copy.copy(at_start)
        changes = [step for step in self._plan if isinstance(step, Change)]
        for period in sorted({step.at for step in changes}):
            vars(parameters).update({x.parameter: x.value for x in changes if x.at == period})
            try:
                parameters.check()
            except InputError as error:
                raise InputError(f"from period {period}, {error}") from None
        return at_start

"""The base class of the twins: it follows the scenario, sets the policy rate, keeps the series."""

import copy
from collections import deque
from collections.abc import Callable, Sequence
from types import FunctionType, SimpleNamespace
from typing import Any, ClassVar, Self, cast

import numpy as np

from desim.kernel.clock import Clock
from desim.kernel.interventions import Change, Intervention, ShockPrices, UseRule, users_rules_in
from desim.kernel.period_events import Period, PeriodEvents
from desim.kernel.rules import (
    Rule,
    RuleBook,
    declare_own_parameters,
    own_parameters,
    put_in_force,
    without_own_parameters,
)
from desim.kernel.summation import add_up
from desim.models.central_bank import MonetaryPolicy, next_policy_rate
from desim.models.compiled.jit import LARGEST, Array, Record, record
from desim.models.compiled.linker import linker_for
from desim.models.compiled.parameter_record import as_record
from desim.models.compiled.random_streams import CompiledRandomStreams

Row = dict[str, float]


def columns(**own: type) -> np.dtype[np.void]:
    """The type of a row of the series: the columns of every model, and then a model's own."""
    return record(
        period=int,
        output=float,
        credit=float,
        leverage=float,
        firm_defaults=int,
        bank_defaults=int,
        bad_debt_ratio=float,
        mean_rate=float,
        firms=int,
        banks=int,
        induced_defaults=int,
        policy_rate=float,
        **own,
    )


class Twin:
    """A run without events. Python makes each period's random draws, and compiled code the rest.

    That code reads the parameters from the record `params`, and writes its figures into `row`.
    """

    COLUMNS: ClassVar[np.dtype[np.void]]

    def __init__(
        self,
        parameters: MonetaryPolicy,
        seed: int,
        periods: int,
        plan: Sequence[Intervention],
        model_rules: dict[str, Rule],
    ) -> None:
        self.parameters = parameters
        self.periods = periods
        self.plan = list(plan)
        self.missed: list[Intervention] = []
        """The interventions that did nothing, because their agent was not in business."""
        self.period = 0
        clock = cast(Clock, SimpleNamespace(period=0))  # the streams read only its period
        self.random_streams = CompiledRandomStreams(seed, clock)
        self.rows: list[Row] = []
        """The series so far."""
        self.history: deque[Row] = deque(maxlen=2)
        self.observers: list[Callable[[Period], object]] = []
        """Each is called with every finished period, as by a `Simulation`."""
        self.policy_rate = parameters.policy_rate
        self.row = blank(self.COLUMNS)

        self.rules = RuleBook(model_rules)
        self._model_rules = model_rules
        self._users_rules: dict[Rule, FunctionType] = {}
        """The user's rules that are in force, by the model's rule that each replaces."""
        self._hand_over_parameters_and_rules()
        with self.linker.active():
            self.set_up()

    def set_up(self) -> None:
        """Make the agents that are there at the outset."""
        raise NotImplementedError

    def step(self) -> None:
        """Simulate one period, from the moment when the policy rate is known."""
        raise NotImplementedError

    def measure(self) -> Row:
        """The period's row of the series."""
        return dict(zip(self.COLUMNS.names or (), self.row.item(), strict=True))

    def run(self, until: int | None = None) -> Self:
        """Run to the start of the period `until`, or to the end."""
        end = self.periods if until is None else min(until, self.periods)
        while self.period < end:
            self._follow_plan()
            try:
                self._simulate_period()
            except Exception as error:
                if self._users_rules:  # the processes can say which agent met it, and where
                    raise ArithmeticError("a user's rule may have failed") from error
                raise
            measured = self.measure()
            self.rows.append(measured)
            self.history.append(measured)
            self.random_streams.end_period()
            self.period += 1
            self.random_streams.clock.period = self.period
            for observer in self.observers:
                observer(Period(measured, PeriodEvents()))
        return self

    def fork(self, steps: Sequence[Intervention] = (), seed: int | None = None) -> Self:
        """An independent copy with the same past, and with more interventions.

        It takes the same random draws from here on, or else those of another `seed`.
        """
        # Copying only what can change makes thousands of forks cheap.
        shallow = (self.rows, self.plan, self.history, self.missed, self.parameters, self.rules)
        copies: dict[int, Any] = {id(each): copy.copy(each) for each in shallow}
        copies |= {id(each): each for each in (self.linker, self._model_rules, self.params)}
        other = copy.deepcopy(self, copies)
        other.plan += steps
        if users_rules_in(steps):
            declare_own_parameters(other.parameters, users_rules_in(other.plan))
        if seed is not None:
            other.random_streams.seed = seed
        return other

    def _simulate_period(self) -> None:
        if self.parameters.rate_schedule and "policy_rate" not in self._just_set:
            base_rate = self.parameters.policy_rate
            self.parameters.follow_schedule(self.period)
            if self.parameters.policy_rate != base_rate:
                self._hand_over_parameters_and_rules()
        new_rate = next_policy_rate(self.history, self.rules, self.parameters)
        if new_rate != self.policy_rate:  # as the central bank does, which never swaps 0 for −0
            self.policy_rate = new_rate

        self.row = blank(self.COLUMNS)
        self.row["period"] = self.period
        self.row["policy_rate"] = self.policy_rate
        with self.linker.active():
            self.step()
        if not abs(add_up(self.row.item())) < LARGEST:
            raise FloatingPointError

    def _follow_plan(self) -> None:
        """Carry out the changes of parameters and rules, and the price shocks, that are due."""
        self._just_set: list[str] = []
        """The parameters that the scenario has set in this period."""
        self.price_shift = 0.0
        has_new_rules = False
        for step in self.plan:
            if not step.is_due(self.period):
                continue
            if isinstance(step, ShockPrices):
                self.price_shift += step.by
            elif isinstance(step, Change):
                value = self.parameters.read(step.parameter, step.value)
                setattr(self.parameters, step.parameter, value)
                self._just_set.append(step.parameter)
            elif isinstance(step, UseRule):
                put_in_force(self.rules, step.function)
                self._users_rules[self._model_rules[step.rule]] = step.function
                has_new_rules = True
        for name in self._just_set:
            self.parameters.note_change(name, self.period)
        if self._just_set or has_new_rules:
            self._hand_over_parameters_and_rules()

    def _hand_over_parameters_and_rules(self) -> None:
        """Make the record and the linker through which compiled code sees them as they now are."""
        self.params = self.record_of(self.parameters)
        self.linker = linker_for(self.params.dtype, self._users_rules)

    def record_of(self, parameters: MonetaryPolicy) -> Record:
        """Parameters as compiled code reads them.

        Those of a rule that is not in force are left out, so that the code is the usual one then.
        """
        declared = without_own_parameters(type(parameters)).declared()
        for users_rule in self._users_rules.values():
            declared |= {name: parameters.declared()[name] for name in own_parameters(users_rule)}
        return as_record(parameters, declared)

    def last(self, column: str) -> float:
        """Last period's value in a column of the series, or 0 in the first period."""
        return self.history[-1][column] if self.history else 0.0


def blank(kind: np.dtype[np.void]) -> Record:
    """A record of this type, with 0 in every field."""
    return np.zeros(1, kind)[0]


def with_rows(array: Array, rows: int) -> Array:
    """`array` itself if it has so many rows, or else a copy with blank ones added."""
    if len(array) >= rows:
        return array
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer

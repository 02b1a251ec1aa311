"""What every twin does around its model's own steps: the scenario, the policy rate, the series."""

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar, Self, cast

import numpy as np

from desim.kernel.clock import Clock
from desim.kernel.interventions import Change, Intervention, ShockPrices
from desim.kernel.market import ratio
from desim.kernel.period_events import Period, PeriodEvents
from desim.kernel.summation import add_up
from desim.models.central_bank import MonetaryPolicy
from desim.models.compiled.jit import LARGEST, Array, Record, record
from desim.models.compiled.random_streams import CompiledRandomStreams

Row = dict[str, float]


def columns(**own: type) -> np.dtype[np.void]:
    """A row of the series: the columns of every model, and then a model's own."""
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
    """A run without events. Python draws the luck of each period, and compiled code does the rest.

    That code reads the parameters from `rule`, and writes the period's figures into `row`.
    """

    COLUMNS: ClassVar[np.dtype[np.void]]

    def __init__(
        self, parameters: MonetaryPolicy, seed: int, periods: int, plan: Sequence[Intervention]
    ) -> None:
        self.parameters, self.periods, self.plan = parameters, periods, list(plan)
        self.period = 0
        self.random_streams = CompiledRandomStreams(
            seed, cast(Clock, SimpleNamespace(period=0))
        )  # it asks no more
        self.rows: list[Row] = []
        """The series so far."""
        self.history: deque[Row] = deque(maxlen=2)
        self.observers: list[Callable[[Period], object]] = []
        """Each is called with every finished period, as by a `Simulation`."""
        self.policy_rate = parameters.policy_rate
        self.rule, self.row = as_record(parameters), blank(self.COLUMNS)
        self.set_up()

    def set_up(self) -> None:
        """Make the agents that are there at the outset."""
        raise NotImplementedError

    def step(self) -> None:
        """One period, from the time when the policy rate is known."""
        raise NotImplementedError

    def measure(self) -> Row:
        return dict(zip(self.COLUMNS.names or (), self.row.item(), strict=True))

    def run(self, until: int | None = None) -> Self:
        """Run to the start of the period `until`, or to the end."""
        while self.period < (self.periods if until is None else min(until, self.periods)):
            self.follow_plan()
            self.set_policy_rate()
            row = self.row = blank(self.COLUMNS)
            row["period"] = self.period
            row["policy_rate"] = self.rule["policy_rate"] = self.policy_rate
            self.step()
            if not abs(add_up(row.item())) < LARGEST:
                raise FloatingPointError
            self.rows.append(measured := self.measure())
            self.history.append(measured)
            self.random_streams.end_period()
            self.period = self.random_streams.clock.period = self.period + 1
            for observer in self.observers:
                observer(Period(measured, PeriodEvents()))
        return self

    def fork(self, steps: Sequence[Intervention] = ()) -> Self:
        """An independent copy with the same past and the same luck, and more interventions."""
        other = copy.deepcopy(self, {id(self.rows): self.rows[:]})
        other.plan += steps
        return other

    def follow_plan(self) -> None:
        self.told: list[str] = []
        """The parameters that the scenario has set in this period."""
        self.price_shift = 0.0
        for step in self.plan:
            if isinstance(step, ShockPrices) and step.is_due(self.period):
                self.price_shift += step.by
            elif isinstance(step, Change) and step.is_due(self.period):
                value = self.parameters.read(step.parameter, step.value)
                setattr(self.parameters, step.parameter, value)
                self.told.append(step.parameter)
        for name in self.told:
            self.parameters.note_change(name, self.period)
        if self.told:
            self.rule = as_record(self.parameters)

    def set_policy_rate(self) -> None:
        """The base rate, raised for last period's growth and cut for its bad debt."""
        policy = self.parameters
        if policy.rate_schedule and "policy_rate" not in self.told:
            policy.policy_rate = policy.rate_steps.get(self.period, policy.policy_rate)
        rate = policy.policy_rate
        if self.period >= 2:
            rate += policy.growth_response * (self.growth("output") - policy.growth_target)
        rate -= policy.bad_debt_response * self.last("bad_debt_ratio")
        if (rate := min(max(rate, 0.0), 1.0)) != self.policy_rate:
            self.policy_rate = rate

    def last(self, column: str) -> float:
        return self.history[-1][column] if self.history else 0.0

    def growth(self, column: str) -> float:
        before, last = self.history[-2][column], self.history[-1][column]
        return ratio(last - before, before)


def blank(kind: np.dtype[np.void]) -> Record:
    return np.zeros(1, kind)[0]


def with_rows(array: Array, rows: int) -> Array:
    """`array` itself if it has so many rows, or else a copy with blank ones added."""
    if len(array) >= rows:
        return array
    longer = np.zeros((rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


def as_record(parameters: MonetaryPolicy) -> Record:
    """Compiled code is slow with text, so a choice becomes switches: `loss_rule_is_full`."""

    def fields() -> Iterator[tuple[str, Any]]:
        for name, declared in parameters.declared().items():
            value = getattr(parameters, name)
            yield from ((f"{name}_is_{choice}", value == choice) for choice in declared.choices)
            if isinstance(declared.default, int | float):
                yield name, min(value, 2**62) if type(value) is int else value

    values = dict(fields())
    kind = record(**{name: type(value) for name, value in values.items()})
    return np.array([tuple(values.values())], kind)[0]

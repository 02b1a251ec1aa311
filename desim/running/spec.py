"""`ScenarioSpec`: everything that a scenario consists of, as one frozen value."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from desim.kernel.errors import InputError
from desim.kernel.interventions import Change, Intervention, UseRule, users_rules_in
from desim.kernel.model import Model
from desim.kernel.parameters import Parameters
from desim.kernel.rules import with_own_parameters
from desim.kernel.summation import PLAIN
from desim.log.cascade_log import EventLogger
from desim.log.manifest import ScenarioRecord, Summation
from desim.running import scenario_warnings


@dataclass(frozen=True)
class ScenarioSpec:
    """A `Scenario` builds one of these, and the rest of desim reads it."""

    model: Model
    seed: int
    periods: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The parameters that were given a value at the start. The others have their defaults."""
    plan: tuple[Intervention, ...] = ()
    """The interventions, in the order in which they were added."""
    loggers: tuple[EventLogger, ...] = ()
    measures: Mapping[str, Callable[[Any], float]] = field(default_factory=dict)
    """The user's own columns of a sweep, each a function of a run's series."""
    script: str | None = None
    """The file that made the scenario, if there is one."""
    summation: Summation = PLAIN

    def replace(self, **changes: Any) -> Self:
        """A copy in which some fields have other values."""
        return dataclasses.replace(self, **changes)

    @property
    def parameter_class(self) -> type[Parameters]:
        """The model's parameters, together with those that the user's rules bring."""
        return with_own_parameters(self.model.parameters, users_rules_in(self.plan))

    def with_rule(self, step: UseRule) -> Self:
        """A copy that also uses this rule. Raises if the rule's parameters clash with others."""
        declared_before = self.parameter_class.declared()
        changed = self.replace(plan=(*self.plan, step))
        settings = dict(self.settings)
        for name, declared in changed.parameter_class.declared().items():
            before = declared_before.get(name)
            if before is None or not before.may_be_redeclared or declared.may_be_redeclared:
                continue
            # The rule takes over the name of a lever, which must therefore be unused.
            is_changed = any(isinstance(x, Change) and x.parameter == name for x in self.plan)
            if is_changed or settings.pop(name, before.default) != before.default:
                raise InputError(
                    f"the rule {step.rule} has a parameter {name}, but the model's own {name} has "
                    "been set already. Give yours another name, or set it after using the rule."
                )
        return changed.replace(settings=settings)

    def parameters(self) -> Parameters:
        """The parameters at the start. Raises if they clash, then or after any change."""
        at_start = self.parameter_class.build(self.settings)
        parameters = copy.copy(at_start)
        changes = [step for step in self.plan if isinstance(step, Change)]
        for period in sorted({change.at for change in changes}):
            for change in changes:
                if change.at == period:
                    setattr(parameters, change.parameter, change.value)
            try:
                parameters.check()
            except InputError as error:
                raise InputError(f"from period {period}, {error}") from None
        return at_start

    def warnings(self) -> list[str]:
        """One sentence for each thing that the scenario asks for and that will have no effect."""
        found = list(scenario_warnings.of_plan(self.parameters(), self.plan, self.periods))
        for logger in self.loggers:
            found += scenario_warnings.of_kinds(logger.kinds or (), self.model)
        return found

    def record(self) -> ScenarioRecord:
        """The scenario as plain data, as a folder stores it."""
        parameters = self.parameters()
        names = [each.name for each in dataclasses.fields(parameters)]
        return ScenarioRecord(
            model=self.model.name,
            seed=self.seed,
            periods=self.periods,
            parameters={name: getattr(parameters, name) for name in names},
            interventions=[_as_stored(step) for step in self.plan],
            script=self.script,
            own_classes=self.model.own_classes,
            summation=self.summation,
        )


def _as_stored(step: Intervention) -> Intervention:
    return step.as_stored() if isinstance(step, UseRule) else step

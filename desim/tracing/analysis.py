"""`RunAnalysis`: a run folder with all that is traced from it, for the packages above this one."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import TYPE_CHECKING

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.model import Traits
from desim.log.reader import RunFolder, collector_paused
from desim.tracing.attribution import Attribution
from desim.tracing.cascades import CascadeForest
from desim.tracing.crises import Crisis, add_causes, find_crises, peak_level
from desim.tracing.failures import Failure
from desim.tracing.tolls import Toll
from desim.tracing.tree import Tree, cascade_tree, toll_tree

if TYPE_CHECKING:
    from desim.tracing.default_arithmetic import DefaultArithmetic

STRESS_MODEL = "exposures"


class RunAnalysis(RunFolder):
    """A run's crises, tolls and cascades. Each is worked out once, when it is first asked for."""

    @property
    def logged(self) -> bool:
        """Whether the run has a cascade log."""
        return self.manifest.log != "none"

    @property
    def is_stress_test(self) -> bool:
        return self.manifest.model == STRESS_MODEL

    @property
    def has_usual_level(self) -> bool:
        """Whether the rule for crises applies. It fits neither one period nor a stress test."""
        return self.manifest.periods > 1 and not self.is_stress_test

    @cached_property
    def traits(self) -> Traits:
        """What the run's model declared. An old folder gets the traits of the built-in model."""
        manifest = self.manifest
        if manifest.traits or manifest.model not in models.NAMES:
            return manifest.traits or Traits()
        model = models.find(manifest.model)
        values = manifest.parameters | manifest.changes_up_to(manifest.last_period)
        declared = model.parameters.declared()
        known = {name: value for name, value in values.items() if name in declared}
        return model.traits(model.parameters(**known))

    @cached_property
    def burn_in(self) -> int:
        """How many periods the model needs to forget its start."""
        if self.traits.burn_in is not None:
            return self.traits.burn_in
        name = self.manifest.model
        return models.find(name).burn_in if name in models.NAMES else 0

    @property
    def ends_in_burn_in(self) -> bool:
        """Whether the run is too short to have a period after its burn-in."""
        return self.burn_in > 0 and self.manifest.last_period < self.burn_in

    @cached_property
    def forest(self) -> CascadeForest:
        labels = self.manifest.parameters.get("period_names", ()) if self.is_stress_test else ()
        with collector_paused():
            return CascadeForest(self.records, self.traits, labels)

    @cached_property
    def attribution(self) -> Attribution:
        """The tolls and channels. They take little memory, unless the forest is built already."""
        if "forest" in vars(self):
            return self.forest.attribution
        with collector_paused():
            return Attribution.of(self.each_record, self.traits.shared)

    @cached_property
    def crises(self) -> list[Crisis]:
        """All crises, the worst first. Without a cascade log they have no channel or culprit."""
        crises = find_crises(self.each_row(), not self.has_usual_level, self.burn_in)
        if crises and self.logged:
            add_causes(crises, self.attribution)
        return crises

    @cached_property
    def crisis_threshold(self) -> float:
        """How many defaults one period of this run must have to be the peak of a crisis."""
        return peak_level(self.each_row())

    @property
    def leading_crises(self) -> list[Crisis]:
        """The crises after the burn-in, the worst first. A run too short for that gives all."""
        return [crisis for crisis in self.crises if self.ends_in_burn_in or not crisis.burn_in]

    @property
    def worst_crisis(self) -> Crisis | None:
        """The crisis with which a summary leads: the first of `leading_crises`."""
        return next(iter(self.leading_crises), None)

    @property
    def leading_tolls(self) -> list[Toll]:
        """The tolls after the burn-in, the largest first. A run too short for that gives all."""
        if not self.logged:
            return []
        first_period = 0 if self.ends_in_burn_in else self.burn_in
        tolls = self.attribution.tolls.by_id.values()
        return [toll for toll in tolls if toll.culprit.event.period >= first_period]

    @property
    def largest_toll(self) -> Toll | None:
        """The toll with which a summary leads: the first of `leading_tolls`."""
        return next(iter(self.leading_tolls), None)

    def tree(self, cascade: int | None = None, culprit: str | None = None) -> Tree:
        """Return the tree of a culprit's victims, or else of a cascade: by default the largest."""
        if culprit is None:
            return cascade_tree(self.forest.root(cascade))
        if cascade is not None:
            raise InputError("give a cascade or a culprit, not both")
        toll = self.toll_of(culprit)
        return toll_tree(self.attribution.tolls, toll)

    def toll_of(self, agent: str) -> Toll:
        """Return the toll of an agent's default, which may have no victims."""
        for toll in self.attribution.tolls.by_id.values():
            if toll.culprit.agent == agent:
                return toll
        return Toll(self.forest.default_of(agent), [])

    def arithmetic_of(self, failures: list[Failure]) -> dict[str, DefaultArithmetic]:
        """Return the arithmetic of some defaults, by agent. Without a journal there is none."""
        if not failures or self.manifest.log != "full":
            return {}
        from desim.tracing.default_arithmetic import arithmetic_from_journal

        try:
            return arithmetic_from_journal(self, self.forest, failures)
        except InputError as error:  # the causes need only the cascade log, so they still stand
            warnings.warn(f"the arithmetic of defaults is left out: {error}", stacklevel=2)
            return {}

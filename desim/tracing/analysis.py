"""A run folder with all that is traced from it. The packages above this one work from here."""

from functools import cached_property

from desim import models
from desim.kernel.errors import InputError
from desim.kernel.model import Traits
from desim.log.reader import RunFolder, collector_paused
from desim.tracing.attribution import Attribution
from desim.tracing.cascades import CascadeForest
from desim.tracing.crises import Crisis, explain, find_crises
from desim.tracing.failures import Failure
from desim.tracing.tolls import Toll
from desim.tracing.tree import Tree, cascade_tree, toll_tree


class RunAnalysis(RunFolder):
    """Each part is worked out once, when it is first asked for."""

    @cached_property
    def forest(self) -> CascadeForest:
        with collector_paused():
            return CascadeForest(self.records, self.traits)

    @cached_property
    def attribution(self) -> Attribution:
        """It needs little memory, unless the whole log has been read already."""
        if "forest" in vars(self):
            return self.forest.attribution
        with collector_paused():
            return Attribution.of(self.each_record, self.traits.shared)

    @cached_property
    def crises(self) -> list[Crisis]:
        """The worst first. Without a cascade log they have no channel and no culprit."""
        crises = find_crises(self.each_row(), single=self.manifest.periods == 1)
        if crises and self.logged:
            explain(crises, self.attribution)
        return crises

    @cached_property
    def traits(self) -> Traits:
        """A folder that records none has those of the built-in model of its name."""
        manifest = self.manifest
        if manifest.traits or manifest.model not in models.NAMES:
            return manifest.traits or Traits()
        model = models.find(manifest.model)
        values = manifest.parameters | manifest.changes_up_to(manifest.last_period)
        declared = model.parameters.declared()
        return model.traits(model.parameters(**{x: values[x] for x in values if x in declared}))

    @property
    def logged(self) -> bool:
        return self.manifest.log != "none"

    def tree(self, cascade: int | None = None, culprit: str | None = None) -> Tree:
        """A culprit's victims, or else a cascade: by default the largest."""
        if culprit is None:
            return cascade_tree(self.forest.root(cascade))
        if cascade is not None:
            raise InputError("give a cascade or a culprit, not both")
        toll = self.toll_of(culprit)
        return toll_tree(self.attribution.tolls, toll)

    def toll_of(self, agent: str) -> Toll:
        """That of an agent's default, which may have no victims."""
        tolls = self.attribution.tolls.by_id.values()
        found = next((each for each in tolls if each.culprit.agent == agent), None)
        return found or Toll(self.forest.default_of(agent), [])

    def equities_at_default(self, failures: list[Failure]) -> dict[str, float]:
        """From the journal, and only where an agent can fail with its equity above zero."""
        if not (failures and self.traits.cash_test and self.manifest.log == "full"):
            return {}
        from desim.tracing.books import equity_paths

        paths = equity_paths(self, {each.agent: each.event.t for each in failures})
        return {agent: float(path.iloc[-1]) for agent, path in paths.items()}

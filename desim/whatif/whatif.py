"""The real counterfactual: a run again, under the same luck, with one thing done differently."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

from desim.inputs.notices import INPUTS
from desim.kernel.errors import InputError
from desim.kernel.interventions import Protect, as_optional
from desim.kernel.parameters import Declaration
from desim.log.folder import WHAT_IF, StrPath, require_empty
from desim.log.manifest import FORMAT_VERSION, encode
from desim.running.progress_bar import progress_bar
from desim.running.recording import record
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.tracing.run import Run
from desim.whatif.baseline import Baseline, history, trial
from desim.whatif.comparison import Comparison, total
from desim.whatif.rescue_budget import BestRescue, Search, candidates_in, span_of
from desim.whatif.toll_check import Check, check_tolls

if TYPE_CHECKING:
    import pandas as pd

_POSITIVE = Declaration(1, "", low=1)
_FUTURES = Declaration(2, "", low=2, high=1_000_000)
_BUDGET = Declaration(0.0, "", low=0)


class WhatIf(Scenario):
    """The scenario of a run. Add interventions to it as to any other, then `compare`.

    For a run with your own classes, `script` is the script or the scenario that has them.
    """

    def __init__(self, run: Run | StrPath | None = None, script: Script = None) -> None:
        self._run = run if isinstance(run, Run) else Run(run)
        self._original = scenario_of(self._run.analysis.manifest, self._run.path, script)
        vars(self).update(vars(self._original.copy()))
        self.spec = self.spec.replace(plan=as_optional(self.spec.plan))

    def _set(self, name: str, given: Any, at: int | None) -> None:
        super()._set(name, given, at or 0)

    def compare(
        self,
        horizon: int | None = None,
        out: StrPath | None = None,
        *,
        futures: int | None = None,
        workers: int | None = None,
    ) -> Comparison:
        """Compare from the first intervention, to `horizon` periods on from the last.

        With `out`, also write the new history there, as a whole run folder. With `futures`, also
        run both histories under so many fresh draws of luck, if need be beyond the end of the run.
        """
        steps = list(self.spec.plan[len(self._original.spec.plan) :])
        if not steps:
            raise InputError("a what-if needs an intervention, such as a rescue")
        if (self.seed, self.periods) != (self._original.seed, self._original.periods):
            raise InputError("a what-if keeps the seed and the length of its run")
        if self.spec.model != self._original.spec.model:
            raise InputError(
                "a what-if keeps the classes of its run. To try others, run a scenario with them."
            )
        for step in steps:
            if step.at >= self.periods:
                raise InputError(f"cannot {step}: the run ends after period {self.periods - 1}")
        if out is not None:
            require_empty(out)
        count = None if futures is None else _FUTURES.read("futures", futures)
        workers = None if workers is None else _POSITIVE.read("workers", workers)
        self.simulation()  # refuses what can be refused before any replay
        start, last = min(step.at for step in steps), max(step.last for step in steps)
        end, original = self._end(last, horizon), self._replayed()
        changed = total(history(original.snapshot(start), steps, end))
        before, spread = original.outcome(start, end), None
        if count:
            from desim.whatif.replications import futures_of

            far = last + self._length(horizon) if self.periods > 1 else end
            spread = futures_of(self._original, steps, far, count, workers)
        drifting = end - start > self.spec.model.horizon
        comparison = Comparison(
            list(map(str, steps)), start, end - 1, before, changed, drifting, spread
        )
        if out is not None:
            self._save(comparison, out)
        return comparison

    def check(self, most: int | None = 10) -> pd.DataFrame:
        """Rescue each of the `most` largest culprits in turn, until its last victim's period.

        To the culprit's row it adds the victims that are `spared` in the period in which they
        failed, those that `survived` to the end of the rescue, and its `cost`.
        """
        import pandas as pd

        columns = [*self._run.culprits().columns, "spared", "survived", "cost"]
        return pd.DataFrame([each.row() for each in self._checks(most)], columns=columns)

    def best_rescue(self, budget: float, crisis: int | None = None) -> BestRescue:
        """The rescues that avoid most defaults, less new ones, in a stress test or in one crisis.

        `crisis` is any of its periods. By default it is the worst.
        """
        budget = _BUDGET.read("budget", budget)
        first, last = span_of(self._run.analysis, crisis)
        candidates = candidates_in(self._run.analysis.forest, first, last)
        earliest, original = (
            min([first, *(x.period for x in candidates.values())]),
            self._as_it_was(),
        )
        snapshot = original.snapshot(earliest)
        with progress_bar(None, "replay") as advance:
            search = Search(snapshot, last + 1, candidates, budget, advance)
            exact = search.can_try_all
            best = search.best_of_all() if exact else search.best_by_greed()
        steps = search.steps(best.rescues)
        start = min([first, *(step.at for step in steps)])
        changed = total(history(snapshot, steps, last + 1)[start - earliest :])
        before = original.outcome(start, last + 1)
        comparison = Comparison(list(map(str, steps)), start, last, before, changed)
        rescues = [{"agent": step.agent, "period": step.at} for step in steps]
        return BestRescue(budget, rescues, exact, comparison, len(candidates))

    def rank(
        self, cascade: int | None = None, horizon: int | None = None, most: int = 20
    ) -> pd.DataFrame:
        """Try a rescue of each likely member of a cascade, in the period of its default.

        The likely ones are the `most` with the most descendants. Rows are sorted by `per_cost`:
        defaults avoided, less new ones, per unit that the central bank paid.
        """
        import pandas as pd

        members = sorted(
            self._run.analysis.forest.root(cascade).descent(), key=lambda each: -each.size
        )
        names = {each.agent for each in members}
        likely = [each for each in members if each.children or not each.parent]
        likely = likely[: _POSITIVE.read("most", most)]
        original, rows = self._as_it_was(), []
        snapshots = dict(original.snapshots(each.event.period for each in likely))
        with progress_bar(len(likely), "rescue") as advance:
            for member in likely:
                start = member.event.period
                end = self._end(start, horizon)
                changed = trial(snapshots[start], [Protect(member.agent, at=start)], end)
                result = Comparison([], start, end - 1, original.outcome(start, end), changed)
                net = len(result.avoided) - len(result.new)
                rows.append(
                    {
                        "agent": member.agent,
                        "period": start,
                        "horizon": end - start,
                        "descendants": member.size - 1,
                        "avoided": len(result.avoided),
                        "in_cascade": len(names.intersection(result.avoided)),
                        "new": len(result.new),
                        "loss_change": result.loss_change,
                        "cost": result.cost,
                        "per_cost": net / result.cost if result.cost > 0 else None,
                    }
                )
                advance()
        table = pd.DataFrame(rows).astype({"per_cost": float})
        return table.sort_values("per_cost", ascending=False, kind="stable", ignore_index=True)

    def _length(self, horizon: int | None) -> int:
        return (
            self.spec.model.horizon if horizon is None else int(_POSITIVE.read("horizon", horizon))
        )

    def _end(self, start: int, horizon: int | None) -> int:
        return min(start + self._length(horizon), self.periods)

    def _replayed(self) -> Baseline:
        return Baseline(self._original, self._run.analysis)

    def _as_it_was(self) -> Baseline:
        if (
            len(self.spec.plan) > len(self._original.spec.plan)
            or self.spec.model != self._original.spec.model
        ):
            warnings.warn(
                "these rescues are tried on the run as it was, without your changes. To include "
                "them, first save that history with compare(out=...), and open it.",
                stacklevel=3,
            )
        return self._replayed()

    def _checks(self, most: int | None) -> list[Check]:
        most = None if most is None else _POSITIVE.read("most", most)
        tolls = list(self._run.analysis.attribution.tolls.by_id.values())[:most]
        return check_tolls(self._as_it_was(), tolls) if tolls else []

    def _save(self, comparison: Comparison, out: StrPath) -> None:
        """The folder keeps the original's series too, so that it can be shown without it."""
        folder = self._run.analysis
        facts = {
            "format_version": FORMAT_VERSION,
            "of": str(folder.path),
            **comparison.to_dict(),
            "original_series": folder.rows,
        }
        extras = {WHAT_IF: encode(facts)}
        if (inputs := folder.path / INPUTS).is_file():
            extras[INPUTS] = inputs.read_bytes()
        record(self.simulation(), self.spec.record(), out, folder.manifest.log, True, extras)

"""`WhatIf`: a recorded run executed again, with the same random draws and an intervention."""

from __future__ import annotations

import dataclasses
import warnings
from typing import TYPE_CHECKING, Any, Self

from msgspec.structs import replace

from desim.inputs.notices import INPUTS
from desim.kernel.errors import InputError
from desim.kernel.interventions import Intervention, Protect, UseRule, as_optional
from desim.kernel.parameters import Declaration
from desim.kernel.rules import own_parameters
from desim.log.folder import WHAT_IF, StrPath, require_empty
from desim.log.manifest import FORMAT_VERSION, encode
from desim.running.progress_bar import progress_bar
from desim.running.recording import record
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.tracing.run import Run
from desim.tracing.tolls import Toll
from desim.whatif.baseline import Baseline
from desim.whatif.comparison import Comparison
from desim.whatif.rescue_budget import BestRescue, RescueSearch, candidates_in, span_to_search
from desim.whatif.toll_check import Check, check_tolls

if TYPE_CHECKING:
    import pandas as pd

    from desim.whatif.replications import Original

_POSITIVE = Declaration(1, "", low=1)
_REPLICATIONS = Declaration(2, "", low=2, high=1_000_000)
_BUDGET = Declaration(0.0, "", low=0)


def read_replications(given: int) -> int:
    """A user's number of replications, or an `InputError`."""
    return int(_REPLICATIONS.read("replications", given))


def read_workers(given: int | None) -> int | None:
    """A user's number of workers, or an `InputError`. None leaves the number to desim."""
    return None if given is None else int(_POSITIVE.read("workers", given))


class WhatIf(Scenario):
    """The scenario of a run. Add interventions to it as to any other, then `compare`.

    For a run with your own classes or rules, `script` is the script or the scenario that has them.
    """

    def __init__(self, run: Run | StrPath | None = None, script: Script = None) -> None:
        self._run = run if isinstance(run, Run) else Run(run)
        self._original = scenario_of(self._run.analysis.manifest, self._run.path, script)
        vars(self).update(vars(self._original.copy()))
        self.spec = self.spec.replace(plan=as_optional(self.spec.plan))
        self._undated: frozenset[int] = frozenset()
        """The positions in the plan of the new steps that were given no period."""

    def use(self, *replacements: Any, at: int | None = None) -> Self:
        """Put your own rules in place of the model's, from the period `at` on.

        Without `at`, a rule starts in period 0, or in `desim.risk` on the date of the risk.
        """
        first_new = len(self.spec.plan)
        super().use(*replacements, at=at)
        if at is None:
            self._undated |= frozenset(range(first_new, len(self.spec.plan)))
        return self

    def _set(self, name: str, given: Any, at: int | None) -> None:
        """Do the work of `set` for one parameter. Here every change is a dated step of the plan.

        Without a period, a parameter of a new rule changes when that rule starts. Any other
        parameter is undated: it changes in period 0, but `risk` moves it to its own date.
        """
        if at is None:
            at = self._start_of_rule_with(name)
        super()._set(name, given, at or 0)
        if at is None:
            self._undated |= {len(self.spec.plan) - 1}

    def _start_of_rule_with(self, parameter: str) -> int | None:
        """The date of the first new rule that has this parameter, if there is such a date."""
        dates = []
        for position, step in self._new_steps_by_position():
            if isinstance(step, UseRule) and parameter in own_parameters(step.function):
                if position in self._undated:
                    return None
                dates.append(step.at)
        return min(dates, default=None)

    def compare(
        self,
        horizon: int | None = None,
        out: StrPath | None = None,
        *,
        replications: int | None = None,
        workers: int | None = None,
        futures: int | None = None,  # the first release's name for `replications`
    ) -> Comparison:
        """Compare both histories, from the first intervention to `horizon` periods after the last.

        A stress test is compared from its first period, and by default to its last.
        With `out`, also write the new history there, as a whole run folder. With `replications`,
        also continue both histories so many times with independent draws, if need be beyond the
        end of the run.
        """
        steps = self._new_steps()
        if not steps:
            raise InputError("a what-if needs an intervention, such as a rescue")
        self._check_comparable()
        for step in steps:
            if step.at >= self.periods:
                raise InputError(f"cannot {step}: the run ends after period {self.periods - 1}")
        if out is not None:
            require_empty(out)
        if replications is None:
            replications = futures
        if replications is not None:
            replications = read_replications(replications)
        workers = read_workers(workers)
        self._with_changes().simulation()  # refuses what can be refused before any replay

        is_stress_test = self._run.analysis.is_stress_test
        start = 0 if is_stress_test else min(step.at for step in steps)
        last = max(step.last for step in steps)
        end = self._end(last, horizon)
        baseline = self._replayed()
        changed = baseline.counterfactual(baseline.snapshot(start), steps, start, end)
        comparison = baseline.compare(changed)
        replicated = None
        if replications:
            from desim.whatif.mean_changes import replicate_changes

            far_end = end if is_stress_test or self.periods == 1 else last + self._horizon(horizon)
            replicated = replicate_changes(
                self._as_recorded(), steps, far_end, replications, workers
            )
        drifting = not is_stress_test and end - start > self.spec.model.horizon
        comparison = dataclasses.replace(comparison, drifting=drifting, _replicated=replicated)
        if out is not None:
            self._save(comparison, out)
        return comparison

    def check(self, most: int | None = 10) -> pd.DataFrame:
        """Rescue each of the `most` largest culprits in turn, until its last victim's period.

        To the culprit's row it adds the victims that are `spared` in the period in which they
        failed, those that `survived` to the end of the rescue, its `cost`, and `net_later`: the
        change in all defaults up to 20 periods after the rescue ends, if the run is so long.
        """
        import pandas as pd

        columns = [*self._run.culprits().columns, "spared", "survived", "cost", "net_later"]
        table = pd.DataFrame([check.row() for check in self._checks(most)], columns=columns)
        return table.astype({"net_later": "Int64"})

    def best_rescue(self, budget: float, crisis: int | None = None) -> BestRescue:
        """The rescues that avoid most defaults, less new ones, in a stress test or in one crisis.

        `crisis` is any of its periods. By default it is the worst.
        """
        budget = _BUDGET.read("budget", budget)
        first, last = span_to_search(self._run.analysis, crisis)
        candidates = candidates_in(self._run.analysis.forest, first, last)
        earliest = min([first, *(candidate.period for candidate in candidates.values())])
        baseline = self._replayed_without_changes()
        snapshot = baseline.snapshot(earliest)
        with progress_bar(None, "replay") as advance:
            search = RescueSearch(snapshot, last + 1, candidates, budget, advance)
            exact = search.can_try_all
            best = search.best_of_all() if exact else search.best_by_greed()
        steps = search.steps(best.rescues)
        start = min([first, *(step.at for step in steps)])
        comparison = baseline.compare(baseline.counterfactual(snapshot, steps, start, last + 1))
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

        root = self._run.analysis.forest.root(cascade)
        members = sorted(root.descent(), key=lambda member: -member.size)
        names = {member.agent for member in members}
        likely = [member for member in members if member.children or not member.parent]
        likely = likely[: _POSITIVE.read("most", most)]
        baseline = self._replayed_without_changes()
        snapshots = dict(baseline.snapshots(member.event.period for member in likely))
        rows = []
        with progress_bar(len(likely), "rescue") as advance:
            for member in likely:
                start = member.event.period
                end = self._end(start, horizon)
                rescue = Protect(member.agent, at=start)
                with warnings.catch_warnings(action="ignore"):
                    changed = baseline.counterfactual(snapshots[start], [rescue], start, end)
                result = baseline.compare(changed)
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
                        "net_later": result.net_later,
                    }
                )
                advance()
        table = pd.DataFrame(rows).astype({"per_cost": float, "net_later": "Int64"})
        return table.sort_values("per_cost", ascending=False, kind="stable", ignore_index=True)

    def _new_steps_by_position(self) -> list[tuple[int, Intervention]]:
        """The interventions that the run did not have, each with its position in the plan."""
        return list(enumerate(self.spec.plan))[len(self._original.spec.plan) :]

    def _new_steps(self, undated_at: int = 0) -> list[Intervention]:
        """The interventions that the run did not have. Undated ones start at `undated_at`."""
        return [
            replace(step, at=undated_at) if position in self._undated else step
            for position, step in self._new_steps_by_position()
        ]

    def _describe_steps(self, undated: str) -> list[str]:
        """The new interventions in words, with `undated` for the start of those without a date."""
        return [
            str(step).removesuffix("period 0") + undated if position in self._undated else str(step)
            for position, step in self._new_steps_by_position()
        ]

    def _check_comparable(self) -> None:
        """Refuse a what-if that differs from its run by more than its interventions."""
        if (self.seed, self.periods) != (self._original.seed, self._original.periods):
            raise InputError("a what-if keeps the seed and the length of its run")
        if self.spec.model != self._original.spec.model:
            raise InputError(
                "a what-if keeps the classes of its run, and can change only its rules. "
                "To try other classes or more agents, run a scenario with them."
            )

    def _with_changes(self) -> Scenario:
        """The run's scenario with the interventions. Its class may have its own `simulation`."""
        scenario = self._original.copy()
        scenario.spec = self.spec
        return scenario

    def _as_recorded(self) -> Original:
        """The original run with its series, for replications to continue."""
        from desim.whatif.replications import Original

        folder = self._run.analysis
        return Original(self._original, folder.rows, str(folder.path), folder.burn_in)

    def _horizon(self, given: int | None) -> int:
        """The number of periods to compare: as the user gave it, or else the model's default.

        Nothing in a stress test is random, so its histories are compared up to its end.
        """
        if given is not None:
            return int(_POSITIVE.read("horizon", given))
        return self.periods if self._run.analysis.is_stress_test else self.spec.model.horizon

    def _end(self, start: int, horizon: int | None) -> int:
        """The first period after a horizon that begins at `start`, or else the run's end."""
        return min(start + self._horizon(horizon), self.periods)

    def _replayed(self) -> Baseline:
        """A new replay of the original run."""
        return Baseline(self._original, self._run.analysis)

    def _replayed_without_changes(self) -> Baseline:
        """A replay for a search of rescues, with a warning if that leaves out the user's steps."""
        if self._new_steps() or self.spec.model != self._original.spec.model:
            warnings.warn(
                "these rescues are tried on the run as it was, without your changes. To include "
                "them, first save that history with compare(out=...), and open it.",
                stacklevel=3,
            )
        return self._replayed()

    def _checks(self, most: int | None) -> list[Check]:
        """Check the `most` largest tolls by replays. None means all."""
        if most is not None:
            most = _POSITIVE.read("most", most)
        tolls = list(self._run.analysis.attribution.tolls.by_id.values())[:most]
        return check_tolls(self._replayed_without_changes(), tolls) if tolls else []

    def _check(self, toll: Toll) -> Check:
        """Check one toll by a replay."""
        return check_tolls(self._replayed_without_changes(), [toll])[0]

    def _save(self, comparison: Comparison, out: StrPath) -> None:
        """Write the counterfactual as a run folder, which keeps the original's series too."""
        folder = self._run.analysis
        facts = {
            "format_version": FORMAT_VERSION,
            "of": str(folder.path),
            **comparison.to_dict(),
            "original_series": folder.rows,
        }
        extras = {WHAT_IF: encode(facts)}
        inputs = folder.path / INPUTS
        if inputs.is_file():
            extras[INPUTS] = inputs.read_bytes()
        simulation = self._with_changes().simulation()
        record(simulation, self.spec.record(), out, folder.manifest.log, True, extras)

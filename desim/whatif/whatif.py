"""The real counterfactual: a run again, under the same luck, with one thing done differently."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import msgspec

from desim.kernel.errors import InputError
from desim.kernel.interventions import Protect, made_optional
from desim.kernel.parameters import Declaration
from desim.kernel.simulation import Simulation
from desim.kernel.snapshot import Snapshot
from desim.log.folder import WHAT_IF, Place, require_empty
from desim.log.manifest import FORMAT_VERSION
from desim.running.branching import branch
from desim.running.progress import progress_bar
from desim.running.recording import record
from desim.running.rerun import Script, scenario_of
from desim.running.scenario import Scenario
from desim.running.witness import Witness
from desim.tracing.run import Run, evidence
from desim.whatif.comparison import Comparison, Outcome, total

if TYPE_CHECKING:
    import pandas as pd

_POSITIVE = Declaration(1, "", low=1)


class WhatIf(Scenario):
    """The scenario of a run. Add interventions to it as to any other, then `compare`.

    For a run with your own classes, `script` is the script or the scenario that has them.
    """

    def __init__(self, run: Run | Place | None = None, script: Script = None) -> None:
        self._run = run if isinstance(run, Run) else Run(run)
        self._original = scenario_of(evidence(self._run).manifest, self._run.path, script)
        vars(self).update(vars(self._original.copy()))
        self._plan = made_optional(self._plan)

    def _set(self, name: str, given: Any, at: int | None) -> None:
        super()._set(name, given, at or 0)

    def compare(self, horizon: int | None = None, out: Place | None = None) -> Comparison:
        """Compare from the first intervention, to `horizon` periods on from the last.

        With `out`, also write the new history there, as a whole run folder.
        """
        steps = self._plan[len(self._original._plan) :]
        if not steps:
            raise InputError("a what-if needs an intervention, such as a rescue")
        if (self.seed, self.periods) != (self._original.seed, self._original.periods):
            raise InputError("a what-if keeps the seed and the length of its run")
        for step in steps:
            if step.at >= self.periods:
                raise InputError(f"cannot {step}: the run ends after period {self.periods - 1}")
        if out is not None:
            require_empty(out)
        self.simulation()  # refuses what can be refused before any replay
        start = min(step.at for step in steps)
        end = self._end(max(step.last for step in steps), horizon)
        snapshots, history = self._replay({start}, end)
        changed = total(outcomes(branch(snapshots[start], steps, end)))
        drifting = end - start > self._model.horizon
        comparison = Comparison(
            list(map(str, steps)), start, end - 1, total(history[start:end]), changed, drifting
        )
        if out is not None:
            self._save(comparison, out)
        return comparison

    def rank(
        self, cascade: int | None = None, horizon: int | None = None, most: int = 20
    ) -> pd.DataFrame:
        """Try a rescue of each likely member of a cascade, in the period of its default.

        The likely ones are the `most` with the most descendants. Rows are sorted by `per_cost`:
        defaults avoided, less new ones, per unit that the central bank paid.
        """
        import pandas as pd

        members = sorted(
            evidence(self._run).forest.root(cascade).descent(), key=lambda each: -each.size
        )
        names = {each.agent for each in members}
        likely = [each for each in members if each.children or not each.parent]
        likely = likely[: _POSITIVE.read("most", most)]
        starts = {each.event.period for each in likely}
        snapshots, history = self._replay(starts, self._end(max(starts), horizon))
        rows = []
        with progress_bar(len(likely), "rescue") as advance:
            for member in likely:
                start = member.event.period
                end = self._end(start, horizon)
                changed = outcomes(branch(snapshots[start], [Protect(member.agent, at=start)], end))
                result = Comparison([], start, end - 1, total(history[start:end]), total(changed))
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

    def _end(self, start: int, horizon: int | None) -> int:
        length = self._model.horizon if horizon is None else _POSITIVE.read("horizon", horizon)
        return min(start + int(length), self.periods)

    def _replay(self, starts: set[int], end: int) -> tuple[dict[int, Snapshot], list[Outcome]]:
        """The original history, checked against its folder, with a snapshot at each of `starts`."""
        simulation, witness = self._original.simulation(), Witness(evidence(self._run))
        snapshots: dict[int, Snapshot] = {}
        history: list[Outcome] = []
        simulation.observers += [witness, lambda period: history.append(Outcome.of(period))]
        with progress_bar(end, "period") as advance:
            for period in range(end):
                if period in starts:
                    snapshots[period] = simulation.snapshot()
                simulation.run(until=period + 1)
                witness.require_sameness()
                advance()
        return snapshots, history

    def _save(self, comparison: Comparison, out: Place) -> None:
        """The folder keeps the original's series too, so that it can be shown without it."""
        folder = evidence(self._run)
        facts = {
            "format_version": FORMAT_VERSION,
            "of": str(folder.path),
            **comparison.to_dict(),
            "original_series": folder.rows,
        }
        extras = {WHAT_IF: msgspec.json.encode(facts, enc_hook=float)}
        record(self.simulation(), self._recipe(), out, folder.manifest.log, True, extras)


def outcomes(simulation: Simulation) -> list[Outcome]:
    """Run it to its end."""
    found: list[Outcome] = []
    simulation.observers.append(lambda period: found.append(Outcome.of(period)))
    simulation.run()
    return found

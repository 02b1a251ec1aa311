"""Calibration by the method of simulated moments: search on some seeds, and validate on others."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from itertools import count, islice
from pathlib import Path
from typing import Any

import pandas as pd

from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, printable
from desim.kernel.parameters import Declaration
from desim.log.folder import CALIBRATION, StrPath
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.sweeps import growth_moments
from desim.sweeps.calibration_search import Search, population_size
from desim.sweeps.calibration_validation import validate
from desim.sweeps.design import COUNT, read_scenario, read_seeds
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.fitted_script import write_script
from desim.sweeps.ranges import read_ranges, setting_of
from desim.sweeps.runner import SweepRunner
from desim.sweeps.studies import StudyPlan, run_study
from desim.sweeps.study_result import StudyResult
from desim.sweeps.user_code_fingerprints import warn_of_missing

_TARGET = Declaration(0.0, "")
_VALIDATION_SEEDS = Declaration(2, "", low=2, high=10_000)


class Calibration(StudyResult):
    """The folder of a finished calibration. Printing it gives a report."""

    marker = CALIBRATION

    @property
    def parameters(self) -> dict[str, float]:
        """The fitted values."""
        return dict(self.study.answer["parameters"])

    @property
    def targets(self) -> pd.DataFrame:
        """By measure: the `target`, what is `fitted` on the validation seeds, its `se`, `met`."""
        return pd.DataFrame(self.study.answer["targets"]).set_index("name")

    @property
    def script(self) -> Path:
        """The path of the scenario script with the fitted values."""
        return self.path / str(self.study.answer["script"])

    def scenario(self, script: Script = None) -> Scenario:
        """The scenario with the fitted values. `script` has your own code, if any."""
        scenario = scenario_of(self.study.scenario, self.path, script)
        warn_of_missing(self.study.own_code, scenario, self.path)
        return scenario.set(self.parameters)

    def plot(self, file: StrPath | None = None) -> Any:
        """A figure of the fit and of the search. It is saved if there is a `file`."""
        from desim.report.calibration import plot_calibration

        return plot_calibration(self, file)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"script": str(self.script)}

    def headline(self) -> str:
        answer = self.study.answer
        met = sum(target["met"] for target in answer["targets"])
        source = f", from {answer['source']}" if answer["source"] else ""
        return (
            f"{self.study.scenario.model} meets {met} of "
            f"{counted(len(answer['targets']), 'target')}{source}. The search had "
            f"{counted(len(self.study.seeds), 'seed')}, and the fit is judged on "
            f"{self.study.question['fresh_seeds']} validation seeds."
        )

    def report_tables(self) -> list[list[dict[str, Any]]]:
        parameters = [
            {
                "parameter": name,
                "value": str(self.parameters[name]),
                "range": f"{low}:{high}",
                "caution": ", ".join(self._cautions(name)),
            }
            for name, (low, high) in self.study.ranges.items()
        ]
        targets = [
            {
                "measure": target["name"],
                "target": target["target"],
                "fitted": target["fitted"],
                "se": target["se"],
                "verdict": self.verdict(target["name"]),
            }
            for target in self.study.answer["targets"]
        ]
        return [parameters, targets]

    def verdict(self, measure: str) -> str:
        """Whether the measure's target is `met` or `not met`, or the runs are `inconclusive`."""
        if measure in self.study.answer.get("inconclusive", ()):
            return "inconclusive"
        return "met" if self.targets["met"][measure] else "not met"

    def _cautions(self, parameter: str) -> list[str]:
        cautions = []
        if parameter in self.study.answer["at_bound"]:
            cautions.append("at its bound")
        if parameter in self.study.answer["not_pinned_down"]:
            cautions.append("not identified")
        return cautions

    def __str__(self) -> str:
        script = printable(f"The fitted scenario is {self.script}")
        return f"{super().__str__()}\n\n{script}"


def calibrate(
    scenario: Scenario | str,
    ranges: Mapping[str, tuple[float, float]],
    targets: Mapping[str, float] | None = None,
    *,
    data: Any = None,
    moments: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 4,
    fresh_seeds: int = 20,
    generations: int = 18,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: bool = True,
    engine: str = "auto",
) -> Calibration:
    """Find the values in `ranges` at which the measures come closest to their `targets`.

    `data` is a series of output or growth, whose `moments` become targets too. The search uses
    `seeds`, and the fit is judged on `fresh_seeds` other ones, the validation seeds.
    Called again with the same `out`, it resumes.
    """
    scenario = read_scenario(scenario)
    range_list = read_ranges(scenario, ranges)
    search_seeds = read_seeds(seeds)
    all_targets, observed = _read_targets(targets, data, moments)
    if observed.source and progress:
        print(printable(f"desim: read {observed.source}"), file=sys.stderr)
    generations = COUNT.read("generations", generations)
    fresh_seeds = _VALIDATION_SEEDS.read("fresh_seeds", fresh_seeds)
    unused_seeds = (seed for seed in count() if seed not in search_seeds)
    validation_seeds = list(islice(unused_seeds, fresh_seeds))
    weighting_seeds = list(islice(unused_seeds, fresh_seeds))

    def find_fit(evaluator: Evaluator) -> dict[str, Any]:
        search = Search(evaluator, list(all_targets.values()), search_seeds, weighting_seeds)
        best = search.run(generations)
        fitted = setting_of(range_list, best)
        return {
            "parameters": fitted,
            **validate(
                evaluator, best, all_targets, observed.errors, len(search_seeds), validation_seeds
            ),
            "source": observed.source,
            "search": search.history,
            "script": write_script(scenario, fitted, evaluator.folder).name,
        }

    search_points = population_size(range_list) * (generations + 1)
    other_points = 2 + 2 * len(range_list)  # for the weights, the fit, and each parameter's slope
    plan = StudyPlan(
        marker=CALIBRATION,
        scenario=scenario,
        ranges=range_list,
        measures=list(all_targets),
        seeds=search_seeds,
        question={"targets": all_targets, "generations": generations, "fresh_seeds": fresh_seeds},
        run_count=search_points * len(search_seeds) + other_points * fresh_seeds,
        advice_if_too_large="Use fewer --seeds, --generations or --periods.",
    )
    runner = SweepRunner(workers, scheduler, engine, retry, progress)
    return Calibration(run_study(plan, runner, out, find_fit))


def _read_targets(
    given: Any, data: Any, moments: Any
) -> tuple[dict[str, float], growth_moments.Observed]:
    """All targets by measure, whether given or taken from `data`, and what `data` showed."""
    if data is None and moments is not None:
        raise InputError("moments are chosen from a series, so give one: --data FILE")
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError("targets must be a dict, such as {'leverage': 4}. A series goes in data=")
    targets = {} if given is None else dict(given)
    if data is None:
        observed = growth_moments.Observed({}, {}, "")
    else:
        observed = growth_moments.observe(data, moments)
    for name, value in observed.moments.items():
        if name in targets:
            raise InputError(f"{name} has two targets: one given, and one from the data")
        targets[name] = value
    if not targets:
        raise InputError("give something to fit: --target MEASURE=VALUE, or --data FILE")
    numbers = {
        str(name): _TARGET.read(f"the target of {name}", value) for name, value in targets.items()
    }
    return numbers, observed

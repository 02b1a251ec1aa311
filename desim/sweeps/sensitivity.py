"""Sensitivity analysis: which parameters move a measure, by Morris's method or by Sobol's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, format_amount, format_list
from desim.kernel.parameters import Declaration
from desim.log.folder import SENSITIVITY, StrPath
from desim.running.scenario import Scenario
from desim.sweeps.design import read_scenario, read_seeds
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.ranges import Range, point_at, read_ranges
from desim.sweeps.runner import SweepRunner
from desim.sweeps.sensitivity_indices import morris, sobol
from desim.sweeps.studies import StudyPlan, run_study
from desim.sweeps.study_result import StudyResult

DEFAULT_SAMPLES = {"morris": 20, "sobol": 128}

_MORRIS_LEVELS = 4
_SAMPLES = Declaration(2, "", low=2)
_HEADINGS = {
    "morris": {"effect": "mu*", "low": "low", "high": "high", "noise": "noise", "signed": "mu"},
    "sobol": {"effect": "ST", "low": "low", "high": "high", "noise": "noise", "alone": "S1"},
}
"""For each method, the keys of a parameter's result, and the report's headings for them."""
_EXPLANATIONS = {
    "morris": "mu* is the mean size of the change in {measure}, scaled to the parameter's whole "
    "range, with its 95% interval from low to high. mu is the mean change with its sign. The "
    "noise is the mu* that the random draws alone would give.",
    "sobol": "ST is the share of the variance of {measure} in which the parameter has a part, with "
    "its 95% interval from low to high. S1 is the share that the parameter explains alone. The "
    "noise is the ST that the random draws alone would give.",
}


class Sensitivity(StudyResult):
    """The folder of a finished sensitivity analysis. Printing it gives a report."""

    marker = SENSITIVITY

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter, the largest `effect` first.

        `effect` is Morris's μ* or Sobol's ST, with its interval `low` to `high`, and its `noise`.
        `signed` is Morris's μ, and `alone` is Sobol's S1.
        """
        return pd.DataFrame(self.study.answer["parameters"]).set_index("name").astype(float)

    def plot(self, file: StrPath | None = None) -> Any:
        """A figure of each effect beside its noise. It is saved if there is a `file`."""
        from desim.report.sensitivity import plot_sensitivity

        return plot_sensitivity(self, file)

    def headline(self) -> str:
        answer = self.study.answer
        explanation = _EXPLANATIONS[answer["method"]].format(measure=answer["measure"])
        return f"{counted(answer['runs'], 'run')} in {self.path}. {explanation}"

    def report_tables(self) -> list[list[dict[str, Any]]]:
        headings = _HEADINGS[self.study.answer["method"]]
        rows = []
        for result in self.study.answer["parameters"]:
            low, high = self.study.ranges[result["name"]]
            figures = {heading: result[key] for key, heading in headings.items()}
            rows.append({"parameter": result["name"], "range": f"{low}:{high}"} | figures)
        return [rows]


def sensitivity(
    scenario: Scenario | str,
    ranges: Mapping[str, tuple[float, float]],
    measure: str,
    *,
    method: str = "morris",
    samples: int | None = None,
    seeds: int | Iterable[int] = 4,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: bool = True,
    engine: str = "auto",
) -> Sensitivity:
    """How much each parameter moves a measure, as all of them vary within their `ranges`.

    For k parameters, each of the `samples` has k + 1 points under `morris`, and k + 2 under
    `sobol`. Every point has the same seeds. Called again with the same `out`, it resumes.
    """
    scenario = read_scenario(scenario)
    range_list = read_ranges(scenario, ranges)
    seed_list = read_seeds(seeds)
    if method not in ("morris", "sobol"):
        raise unknown("method", method, DEFAULT_SAMPLES)
    if not isinstance(measure, str):
        raise InputError("name one measure. To name a function: scenario.measure(name=function)")
    samples = _read_samples(samples, method)
    points_per_sample = len(range_list) + (1 if method == "morris" else 2)
    plan = StudyPlan(
        marker=SENSITIVITY,
        scenario=scenario,
        ranges=range_list,
        measures=[measure],
        seeds=seed_list,
        question={"measure": measure, "method": method, "samples": samples},
        run_count=samples * points_per_sample * len(seed_list),
        advice_if_too_large="Use fewer --samples, --seeds or --periods.",
    )
    runner = SweepRunner(workers, scheduler, engine, retry, progress)
    analyse = partial(_analyse, measure=measure, method=method, samples=samples, seeds=seed_list)
    return Sensitivity(run_study(plan, runner, out, analyse))


def _read_samples(given: int | None, method: str) -> int:
    samples: int = _SAMPLES.read("samples", DEFAULT_SAMPLES[method] if given is None else given)
    is_power_of_two = samples.bit_count() == 1
    if method == "sobol" and not is_power_of_two:
        above = 2 ** samples.bit_length()
        raise InputError(f"sobol needs a power of 2 of samples, such as {above // 2} or {above}")
    return samples


def _analyse(
    evaluator: Evaluator, measure: str, method: str, samples: int, seeds: list[int]
) -> dict[str, Any]:
    """Run the method's points, and return the answer as the folder stores it."""
    ranges = evaluator.ranges
    points = [point_at(ranges, shares) for shares in _design(method, ranges, samples)]
    values = evaluator.evaluate("points", points, seeds).reshape(samples, -1, len(seeds))
    if not np.isfinite(values).all(axis=2).any():
        raise evaluator.failure("no point gave a result")
    # NumPy warns of the NaNs that lost points, or a single seed, leave.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if method == "morris":
            paths = np.array(points, float).reshape(samples, -1, len(ranges))
            rows = morris(ranges, paths, values)
        else:
            rows = sobol(ranges, values)
        sd_between_seeds = math.sqrt(np.nanmean(values.var(axis=2, ddof=1)))
        sd_between_points = float(np.nanstd(values.mean(axis=2)))
    rows.sort(key=lambda row: math.inf if math.isnan(row["effect"]) else -row["effect"])
    if len(seeds) > 1:
        on_noise = (
            f"The s.d. of {measure} is {format_amount(sd_between_points)} between points, and "
            f"{format_amount(sd_between_seeds)} between the seeds of one point."
        )
    else:
        on_noise = (
            "With one seed, the noise is unknown, and the intervals leave it out. "
            "Use --seeds 2 or more."
        )
    return {
        "measure": measure,
        "method": method,
        "parameters": rows,
        "sd_between_seeds": sd_between_seeds,
        "sd_between_points": sd_between_points,
        "notes": [on_noise, *_notes_on_parameters(rows)],
    }


def _design(method: str, ranges: list[Range], samples: int) -> Any:
    """SALib's points for the method: a row for each point, in shares of the ranges."""
    from SALib.sample import morris as morris_sampler
    from SALib.sample import sobol as sobol_sampler

    names = [each.name for each in ranges]
    problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
    if method == "morris":
        return morris_sampler.sample(problem, samples, num_levels=_MORRIS_LEVELS, seed=1)
    return sobol_sampler.sample(problem, samples, calc_second_order=False, seed=1)


def may_be_noise(row: dict[str, Any]) -> bool:
    """Whether the random draws alone could account for a parameter's effect."""
    return bool(row["low"] <= row["noise"])


def _notes_on_parameters(rows: list[dict[str, Any]]) -> list[str]:
    """A sentence each on the parameters whose effect is zero, unclear or unknown."""
    without_effect = [row["name"] for row in rows if row["effect"] == 0]
    unclear = [row["name"] for row in rows if row["effect"] != 0 and may_be_noise(row)]
    not_estimated = [row["name"] for row in rows if math.isnan(row["effect"])]
    groups = {
        "No effect at any point tried": without_effect,
        "Not clear of the noise": unclear,
        "Unknown, since too many points were lost": not_estimated,
    }
    return [f"{words}: {format_list(names)}." for words, names in groups.items() if names]

"""Which parameters matter: Morris's screening and Sobol's indices, on SALib's designs.

SALib's own analysis needs every point, so the estimators are here, where a lost point costs only
the differences that it is part of.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted, format_amount, some_of
from desim.kernel.parameters import Declaration
from desim.log.folder import SENSITIVITY, StrPath
from desim.running.scenario import Scenario
from desim.sweeps.design import read_scenario, read_seeds
from desim.sweeps.ranges import Range, point_at, read_ranges
from desim.sweeps.studies import Answer, Bench, new_study

SAMPLES = {"morris": 20, "sobol": 128}
MEANINGS = {
    "morris": "the mean size of the change in {}, scaled to the parameter's whole range",
    "sobol": "the share of the variance of {} in which the parameter has a part",
}
CLEAR = 2
"""An effect is clear if its whole interval is above so many times its noise. The noise is itself
estimated from few seeds, so luck alone often exceeds it once."""
_LEVELS, _RESAMPLES = 4, 1000
_SAMPLES = Declaration(2, "", low=2)


class Sensitivity(Answer):
    """The folder of a finished sensitivity analysis. It prints a report."""

    _marker = SENSITIVITY

    @property
    def parameters(self) -> pd.DataFrame:
        """By name, the largest `effect` first: its interval `low` to `high`, and its `noise`."""
        return pd.DataFrame(self._answer["parameters"]).set_index("name").astype(float)

    def plot(self, file: StrPath | None = None) -> Any:
        from desim.report.sensitivity import plot_sensitivity

        return plot_sensitivity(self, file)

    def headline(self) -> str:
        found = self._answer
        return (
            f"{counted(found['runs'], 'run')} in {self.path}. An effect is "
            f"{MEANINGS[found['method']].format(found['measure'])}, with its 95% interval. "
            "Its noise is what the luck of the seeds alone would give."
        )

    def report_tables(self) -> list[list[dict[str, Any]]]:
        shown = ("effect", "low", "high", "noise", "signed", "alone")
        return [
            [
                {"parameter": x["name"], "range": "{}:{}".format(*self.study.ranges[x["name"]])}
                | {key: x[key] for key in shown if key in x}
                for x in self._answer["parameters"]
            ]
        ]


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
    `sobol`. Every point meets the same seeds. Called again with the same `out`, it resumes.
    """
    scenario = read_scenario(scenario)
    space, common = read_ranges(scenario, ranges), read_seeds(seeds, 1)
    if method not in list(SAMPLES):
        raise unknown("method", method, SAMPLES)
    if not isinstance(measure, str):
        raise InputError("name one measure. To name a function: scenario.measure(name=function)")
    samples = _SAMPLES.read("samples", SAMPLES[method] if samples is None else samples)
    runs = samples * (len(space) + (1 if method == "morris" else 2)) * len(common)
    bench = Bench(scenario, space, [measure], workers, scheduler, engine, retry)
    bench.check(runs, "Use fewer --samples, --seeds or --periods.")
    if method == "sobol" and samples.bit_count() > 1:
        near = 2 ** samples.bit_length()
        raise InputError(f"sobol needs a power of 2 of samples, such as {near // 2} or {near}")

    study = new_study(scenario, space, common, measure=measure, method=method, samples=samples)
    with bench.opened(SENSITIVITY, study, out, runs, progress):
        points = [point_at(space, shares) for shares in _design(method, space, samples)]
        values = bench.run("points", points, common).reshape(samples, -1, len(common))
        if not np.isfinite(values).all(axis=2).any():
            raise bench.give_up("no point gave a result")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of NaNs
            places = np.array(points, float).reshape(samples, -1, len(space))
            rows = morris(space, places, values) if method == "morris" else sobol(space, values)
            noise = math.sqrt(np.nanmean(values.var(axis=2, ddof=1)))
            spread = float(np.nanstd(values.mean(axis=2)))
        rows.sort(key=lambda row: math.inf if math.isnan(row["effect"]) else -row["effect"])
        study.answer = {
            "measure": measure,
            "method": method,
            "parameters": rows,
            "sd_between_seeds": noise,
            "sd_between_points": spread,
            "notes": _notes(measure, rows, noise, spread, len(common)),
        }
    return Sensitivity(bench.folder)


def _design(method: str, ranges: list[Range], samples: int) -> Any:
    """A row for each point, in shares of the ranges."""
    from SALib.sample import morris, sobol

    names = [each.name for each in ranges]
    problem = {"num_vars": len(names), "names": names, "bounds": [[0, 1]] * len(names)}
    if method == "morris":
        return morris.sample(problem, samples, num_levels=_LEVELS, seed=1)
    return sobol.sample(problem, samples, calc_second_order=False, seed=1)


def morris(ranges: list[Range], places: Any, values: Any) -> list[dict[str, Any]]:
    """The μ* of Campolongo, Cariboni and Saltelli (2007). `values` is by path, point and seed."""
    changes, rows = np.diff(values, axis=1), []
    for place, each in enumerate(ranges):
        steps = np.diff(each.share(places[:, :, place]), axis=1)
        slopes = changes[steps != 0] / steps[steps != 0][:, None]
        means = slopes.mean(axis=1)
        # The mean size of a normal error is this share of its standard deviation.
        noise = math.sqrt(2 / math.pi) * np.nanmean(np.sqrt(_variance_of_mean(slopes)))
        rows.append(
            {"name": each.name}
            | _with_interval(np.nanmean, np.abs(means))
            | {"noise": float(noise), "signed": float(np.nanmean(means))}
        )
    return rows


def sobol(ranges: list[Range], values: Any) -> list[dict[str, Any]]:
    """The total and first-order indices of Saltelli and others (2010).

    `values` is by sample, point and seed. A sample's points are A, then A with each parameter
    in turn taken from B, and then B.
    """
    means = values.mean(axis=2)
    a, b = (means[:, end] - np.nanmean(means) for end in (0, -1))

    def share(part: Any, a: Any, b: Any) -> Any:
        mean = np.nanmean(part)
        return 0.0 if mean == 0 else mean / np.nanvar(np.concatenate([a, b]))

    rows = []
    for place, each in enumerate(ranges, 1):
        changes = values[:, place] - values[:, 0]
        change = changes.mean(axis=1)
        alone = _with_interval(share, b * change, a, b)
        rows.append(
            {"name": each.name}
            | _with_interval(share, change**2 / 2, a, b)
            | {"noise": float(share(_variance_of_mean(changes) / 2, a, b))}
            | dict(zip(("alone", "alone_low", "alone_high"), alone.values(), strict=True))
        )
    return rows


def _variance_of_mean(by_seed: Any) -> Any:
    return by_seed.var(axis=1, ddof=1) / by_seed.shape[1]


def _with_interval(figure: Callable[..., Any], *columns: Any) -> dict[str, float]:
    """By drawing the samples again, with replacement."""
    draw, size = np.random.default_rng(0).integers, len(columns[0])
    drawn = (draw(size, size=size) for _ in range(_RESAMPLES))
    again = [figure(*(column[rows] for column in columns)) for rows in drawn]
    low, high = np.nanpercentile(again, [2.5, 97.5])
    return {"effect": float(figure(*columns)), "low": float(low), "high": float(high)}


def _may_be_luck(row: dict[str, Any]) -> bool:
    return bool(row["low"] <= CLEAR * row["noise"])


def _notes(
    measure: str, rows: list[dict[str, Any]], noise: float, spread: float, seeds: int
) -> list[str]:
    notes = [
        f"The s.d. of {measure} is {format_amount(spread)} between points, and "
        f"{format_amount(noise)} between "
        "the seeds of one point."
        if seeds > 1
        else "With one seed, the noise is unknown. Use --seeds 2 or more."
    ]
    for words, names in (
        ("No effect at any point tried", [x for x in rows if x["effect"] == 0]),
        ("Not clear of the noise", [x for x in rows if x["effect"] and _may_be_luck(x)]),
        ("Unknown, since too many points were lost", [x for x in rows if math.isnan(x["effect"])]),
    ):
        if names:
            notes.append(f"{words}: {some_of([x['name'] for x in names], len(names))}.")
    return notes

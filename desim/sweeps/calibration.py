"""Calibration by the method of simulated moments: search on some seeds, and judge on others."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, printable
from desim.kernel.parameters import Declaration
from desim.log.folder import CALIBRATION, StrPath
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.sweeps import growth_moments, validation
from desim.sweeps.design import COUNT, read_scenario, read_seeds
from desim.sweeps.fitted_script import write_script
from desim.sweeps.ranges import Point, point_at, read_ranges, setting_of
from desim.sweeps.studies import Answer, Bench, new_study

POINTS_PER_PARAMETER = 6
"""In each generation."""
FEWEST_POINTS = 10
_TARGET = Declaration(0.0, "")
_FRESH = Declaration(2, "", low=2, high=10_000)


class Calibration(Answer):
    """The folder of a finished calibration. It prints a report."""

    _marker = CALIBRATION

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self._answer["parameters"])

    @property
    def targets(self) -> pd.DataFrame:
        """By name: the `target`, what is `fitted` on fresh seeds, its `se`, and if it is `met`."""
        return pd.DataFrame(self._answer["targets"]).set_index("name")

    @property
    def script(self) -> Path:
        """The path of the scenario script with the fitted values."""
        return self.path / str(self._answer["script"])

    def scenario(self, script: Script = None) -> Scenario:
        """With the fitted values. `script` has your own classes, if any."""
        return scenario_of(self.study.scenario, self.path, script).set(at=None, **self.parameters)

    def plot(self, file: StrPath | None = None) -> Any:
        from desim.report.calibration import plot_calibration

        return plot_calibration(self, file)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"script": str(self.script)}

    def headline(self) -> str:
        targets, source = self._answer["targets"], self._answer["source"]
        met = sum(each["met"] for each in targets)
        return (
            f"{self.study.scenario.model} meets {met} of {counted(len(targets), 'target')}"
            f"{f', from {source}' if source else ''}. The search had "
            f"{counted(len(self.study.seeds), 'seed')}, and the fit is judged on "
            f"{self.study.question['fresh_seeds']} fresh ones."
        )

    def report_tables(self) -> list[list[dict[str, Any]]]:
        found = self._answer
        parameters = [
            {
                "parameter": name,
                "value": str(self.parameters[name]),
                "range": f"{low}:{high}",
                "caution": ", ".join(
                    ["at its bound"] * (name in found["at_bound"])
                    + ["not pinned down"] * (name in found["not_pinned_down"])
                ),
            }
            for name, low, high in self.ranges
        ]
        targets = [
            {"measure": x["name"]}
            | {key: x[key] for key in ("target", "fitted", "se")}
            | {"verdict": "met" if x["met"] else "not met"}
            for x in found["targets"]
        ]
        return [parameters, targets]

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

    `data` is a series of output or growth, whose `moments` become targets too.
    Called again with the same `out`, it resumes.
    """
    scenario = read_scenario(scenario)
    space, common = read_ranges(scenario, ranges), read_seeds(seeds, 1)
    wanted, observed = _targets(targets, data, moments)
    generations = COUNT.read("generations", generations)
    unused = (seed for seed in count() if seed not in common)
    fresh = list(islice(unused, _FRESH.read("fresh_seeds", fresh_seeds)))
    pilot = list(islice(unused, len(fresh)))
    size = max(POINTS_PER_PARAMETER * len(space), FEWEST_POINTS)
    runs = size * (generations + 1) * len(common) + (2 + 2 * len(space)) * len(fresh)

    bench = Bench(scenario, space, list(wanted), workers, scheduler, engine, retry)
    bench.check(runs, "Use fewer --seeds, --generations or --periods.")
    study = new_study(
        scenario, space, common, targets=wanted, generations=generations, fresh_seeds=len(fresh)
    )
    with bench.opened(CALIBRATION, study, out, runs, progress):
        search = _Search(bench, np.array(list(wanted.values())), common)
        best = search.run(size, generations, pilot)
        fitted = setting_of(space, best)
        study.answer = {
            "parameters": fitted,
            **validation.judge(bench, best, wanted, observed.errors, len(common), fresh),
            "source": observed.source,
            "search": search.history,
        }
        if not bench.answered:
            study.answer["script"] = write_script(scenario, fitted, bench.folder).name
    return Calibration(bench.folder)


def _targets(
    given: Any, data: Any, moments: Any
) -> tuple[dict[str, float], growth_moments.Observed]:
    if data is None and moments is not None:
        raise InputError("moments are chosen from a series, so give one: --data FILE")
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError("targets must be a dict, such as {'leverage': 4}. A series goes in data=")
    stated = {} if given is None else dict(given)
    observed = (
        growth_moments.Observed({}, {}, "")
        if data is None
        else growth_moments.observe(data, moments)
    )
    for name in stated.keys() & observed.moments.keys():
        raise InputError(f"{name} has two targets: one given, and one from the data")
    if not (found := stated | observed.moments):
        raise InputError("give something to fit: --target MEASURE=VALUE, or --data FILE")
    return {str(x): _TARGET.read(f"the target of {x}", found[x]) for x in found}, observed


class _Search:
    """Differential evolution, in which each generation is a sweep on the same seeds."""

    def __init__(self, bench: Bench, targets: Any, seeds: list[int]) -> None:
        self._bench, self._targets, self._seeds = bench, targets, seeds
        self._distances: dict[Point, float] = {}
        self._generation = count()

    @property
    def history(self) -> list[list[float]]:
        """Each point that gave a result, and then its distance from the targets."""
        return [[*point, x] for point, x in self._distances.items() if math.isfinite(x)]

    def run(self, size: int, generations: int, pilot: list[int]) -> Point:
        from scipy.optimize import differential_evolution
        from scipy.stats.qmc import LatinHypercube

        ranges = self._bench.ranges
        first = LatinHypercube(len(ranges), seed=0).random(size)
        self._units = self._weigh([point_at(ranges, shares) for shares in first], pilot)
        try:
            differential_evolution(
                self._squared_distances,
                [(0, 1)] * len(ranges),
                init=first,
                maxiter=generations,
                tol=0,
                atol=-1,  # points that are all alike, as on a plateau, are no reason to stop
                seed=0,
                polish=False,
                vectorized=True,
                updating="deferred",
            )
        except RuntimeError as error:
            if isinstance(error.__cause__, InputError):  # which SciPy takes for a fault of ours
                raise error.__cause__ from None
            raise
        return min(self._distances, key=self._distances.__getitem__)

    def _weigh(self, points: list[Point], pilot: list[int]) -> Any:
        """Gaps count in standard deviations between runs, taken at the best of the first points."""
        means = self._bench.run("generation-000", points, self._seeds).mean(axis=1)
        whole = np.flatnonzero(np.isfinite(means).all(axis=1))
        if not len(whole):
            raise self._bench.give_up(f"none of the first {len(points)} points gave a result")
        gaps = np.abs(means[whole] - self._targets)
        usual = np.median(gaps, axis=0)
        nearest = whole[((gaps / np.where(usual > 0, usual, 1)) ** 2).sum(axis=1).argmin()]
        (runs,) = self._bench.run("weights", [points[nearest]], pilot)
        return validation.units(runs, self._targets)

    def _squared_distances(self, shares: Any) -> Any:
        points = [point_at(self._bench.ranges, each) for each in shares.T]
        name = f"generation-{next(self._generation):03d}"
        means = self._bench.run(name, points, self._seeds).mean(axis=1)
        with np.errstate(over="ignore"):
            squares = (((means - self._targets) / self._units) ** 2).sum(axis=1)
        squares = np.where(np.isnan(squares), np.inf, np.minimum(squares, 1e100))
        self._distances |= zip(points, np.sqrt(squares).tolist(), strict=True)
        return squares

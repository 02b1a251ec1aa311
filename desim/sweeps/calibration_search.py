"""A calibration's search for the point closest to its targets, by differential evolution."""

import math
from itertools import count
from typing import Any

import numpy as np

from desim.kernel.errors import InputError
from desim.sweeps.calibration_validation import noise_units
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.ranges import Point, Range, point_at

POINTS_PER_PARAMETER = 6
MIN_POINTS = 10

_MAX_SQUARED_DISTANCE = 1e100
"""A point that gave a result, however wild, must rank above one that gave none."""


def population_size(ranges: list[Range]) -> int:
    """The number of points in each generation."""
    return max(POINTS_PER_PARAMETER * len(ranges), MIN_POINTS)


class Search:
    """Minimises the sum of squared gaps between the evaluator's measures and their `targets`.

    Each generation is a sweep on the same `seeds`. A gap is counted in standard deviations of its
    measure between runs, which are estimated once, on the `weighting_seeds`.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        targets: list[float],
        seeds: list[int],
        weighting_seeds: list[int],
    ) -> None:
        self._evaluator = evaluator
        self._targets = np.array(targets)
        self._seeds = seeds
        self._weighting_seeds = weighting_seeds
        self._distances: dict[Point, float] = {}
        self._generation_numbers = count()

    @property
    def history(self) -> list[list[float]]:
        """For each point that gave a result, its values and then its distance from the targets."""
        return [
            [*point, distance]
            for point, distance in self._distances.items()
            if math.isfinite(distance)
        ]

    def run(self, generations: int) -> Point:
        """Return the best point that was found."""
        from scipy.optimize import differential_evolution
        from scipy.stats.qmc import LatinHypercube

        ranges = self._evaluator.ranges
        population = LatinHypercube(len(ranges), seed=0).random(population_size(ranges))
        units = self._units_of_gaps([point_at(ranges, shares) for shares in population])
        try:
            differential_evolution(
                self._squared_distances,
                [(0, 1)] * len(ranges),
                args=(units,),
                init=population,
                maxiter=generations,
                tol=0,
                atol=-1,  # points that are all alike, as on a plateau, are no reason to stop
                seed=0,
                polish=False,
                vectorized=True,
                updating="deferred",
            )
        except RuntimeError as error:
            if isinstance(error.__cause__, InputError):  # SciPy wraps it in an error of its own
                raise error.__cause__ from None
            raise
        return min(self._distances, key=self._distances.__getitem__)

    def _units_of_gaps(self, first_points: list[Point]) -> Any:
        """Each measure's s.d. between runs, at whichever first point is nearest to the targets."""
        means = self._evaluator.evaluate("generation-000", first_points, self._seeds).mean(axis=1)
        with_result = np.flatnonzero(np.isfinite(means).all(axis=1))
        if not len(with_result):
            raise self._evaluator.failure(
                f"none of the first {len(first_points)} points gave a result"
            )
        # Until the units are known, a measure's gaps are compared with its median gap.
        gaps = np.abs(means[with_result] - self._targets)
        median_gaps = np.median(gaps, axis=0)
        relative_gaps = gaps / np.where(median_gaps > 0, median_gaps, 1)
        nearest = first_points[with_result[(relative_gaps**2).sum(axis=1).argmin()]]
        (runs,) = self._evaluator.evaluate("weights", [nearest], self._weighting_seeds)
        return noise_units(runs, self._targets)

    def _squared_distances(self, population: Any, units: Any) -> Any:
        """Run one generation. SciPy passes a column for each point, in shares of the ranges."""
        points = [point_at(self._evaluator.ranges, shares) for shares in population.T]
        name = f"generation-{next(self._generation_numbers):03d}"
        means = self._evaluator.evaluate(name, points, self._seeds).mean(axis=1)
        with np.errstate(over="ignore"):
            squares = (((means - self._targets) / units) ** 2).sum(axis=1)
        squares = np.where(np.isnan(squares), np.inf, np.minimum(squares, _MAX_SQUARED_DISTANCE))
        self._distances.update(zip(points, np.sqrt(squares).tolist(), strict=True))
        return squares

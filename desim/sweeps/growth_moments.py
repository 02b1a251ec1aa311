"""The moments of growth that a calibration fits: of a run's output, and of a user's series."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from desim.inputs.growth_series import read_growth
from desim.kernel.errors import unknown
from desim.tracing.estimators import jackknife

MOMENTS: dict[str, Callable[[Any], float]] = {
    "sd_pct": pd.Series.std,
    "autocorrelation": pd.Series.autocorr,
    "skewness": pd.Series.skew,
    "kurtosis": pd.Series.kurt,
}
"""Each is a function of growth in per cent. The kurtosis is the excess over a normal one's."""

_JACKKNIFE_BLOCKS = 10


class Observed(NamedTuple):
    """The moments of a user's series."""

    moments: dict[str, float]
    errors: dict[str, float]
    """Standard errors, from leaving out each tenth of the series in turn."""
    source: str
    """What was read, in words."""


def of_run(moment: str, series: Any) -> float:
    """Return a moment of the growth of a run's output. The first fifth of the run is burn-in."""
    output = series.output[len(series) // 5 :]
    return MOMENTS[moment](100 * np.log(output).diff()) if output.min() > 0 else math.nan


def observe(data: Any, chosen: str | Iterable[str] | None = None) -> Observed:
    """Return the `chosen` moments, or all, of the series in `data`: a table, or just numbers."""
    names = _moment_names(chosen)
    growth, source = read_growth(data)

    def moments(blocks: list[Any]) -> dict[str, float]:
        kept = pd.concat(blocks)
        kept = kept.reindex(kept.index.union(kept.index + 1))  # so that no pair spans a gap
        with np.errstate(all="ignore"):
            return {name: MOMENTS[name](kept) for name in names}

    blocks = np.array_split(np.arange(len(growth)), _JACKKNIFE_BLOCKS)
    estimates = jackknife(moments, [growth.iloc[block] for block in blocks])
    return Observed(
        {name: each.mean for name, each in estimates.items()},
        {name: each.se for name, each in estimates.items() if math.isfinite(each.se)},
        source,
    )


def _moment_names(chosen: str | Iterable[str] | None) -> list[str]:
    """Return the names in a list, or in a text with commas. `sd` is short for `sd_pct`."""
    if chosen is None:
        return list(MOMENTS)
    given = chosen.split(",") if isinstance(chosen, str) else chosen
    names = [str(name).strip() for name in given]
    names = ["sd_pct" if name == "sd" else name for name in names]
    for name in names or [""]:
        if name not in MOMENTS:
            raise unknown("moment", name, MOMENTS)
    return names

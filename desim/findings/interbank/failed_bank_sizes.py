"""Figure 9 of the interbank paper: how fat the tail of failed banks' sizes is.

A failed bank's size is its cash as its last period began. Sizes are pooled over seeds, and errors
come from the jackknife over seeds. The economy grows, so each size is also taken relative to the
mean bank of its period. The paper does not say which of the two it uses.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from desim.findings import verdicts
from desim.findings.experiments import Lab, series_of
from desim.findings.interbank import claims
from desim.findings.interbank.bank_survival import LINKS_LABEL
from desim.findings.interbank.benchmark import plot_decumulative
from desim.findings.verdicts import Finding
from desim.report.style import label, panels
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate, jackknife

SizesByLinks = dict[int, list[Any]]
"""For each number of links x, an array of failed banks' sizes for each run."""


class Sizes(NamedTuple):
    """The sizes of a sweep's failed banks."""

    raw: SizesByLinks
    relative: SizesByLinks


def findings(result: Sweep) -> Iterator[Finding]:
    """The paper's claims on kurtosis and on the Hill exponent, for raw and for relative sizes."""
    sizes = sizes_in(result)
    for name, samples in (("raw sizes", sizes.raw), ("relative sizes", sizes.relative)):
        kurtosis = _pooled(stats.kurtosis, samples)
        rise = kurtosis[49].less(kurtosis[1])
        yield verdicts.positive(f"kurtosis of {name}, x = 1 → 49", rise, claim=claims.KURTOSIS)
        if len(kurtosis) > 2:
            steps = [more.less(fewer) for fewer, more in pairwise(kurtosis.values())]
            least = min(steps, key=lambda step: step.mean)
            yield verdicts.positive(f"kurtosis of {name}, least rise from one x to the next", least)

        hill = _pooled(hill_exponent, samples)
        name = f"Hill exponent of {name}"
        for x, exponent in hill.items():
            yield verdicts.between(f"{name}, x = {x}", 2, 4, exponent, claim=claims.HILL_RANGE)
        change = hill[49].less(hill[1])
        yield verdicts.negative(f"{name}, x = 1 → 49", change, claim=claims.HILL_FALLS)
        yield verdicts.value(f"{name}, x = 1, against 4 itself", 4, hill[1])


def sizes_in(result: Sweep) -> Sizes:
    """Read the failed banks' sizes off a sweep over links, which has the extra columns."""
    sizes = Sizes(raw={}, relative={})
    for x in result.runs.interbank_links.unique().tolist():
        sizes.raw[x] = []
        sizes.relative[x] = []
        for run in series_of(result, interbank_links=x):
            cash = run.filter(like="failed_").to_numpy()
            periods, slots = np.nonzero(cash > 0)
            sizes.raw[x].append(cash[periods, slots])
            sizes.relative[x].append(cash[periods, slots] / run.mean_bank_cash.to_numpy()[periods])
    return sizes


def hill_exponent(values: Any) -> float:
    """Hill's estimate of the tail's exponent, from the largest tenth of `values`."""
    descending = np.sort(values)[::-1]
    tail_size = len(values) // 10
    if not tail_size:
        return np.nan
    log_excess = np.log(descending[:tail_size] / descending[tail_size]).sum()
    return float(tail_size / log_excess) if log_excess else np.nan


def _pooled(statistic: Callable[[Any], float], samples: SizesByLinks) -> dict[int, Estimate]:
    """For each number of links, a statistic of all its runs' sizes together."""

    def of_runs(runs: list[Any]) -> dict[str, float]:
        sizes = np.concatenate(runs)
        return {"pooled": statistic(sizes) if len(sizes) > 3 else np.nan}

    return {x: jackknife(of_runs, runs)["pooled"] for x, runs in samples.items()}


def draw(lab: Lab, result: Sweep) -> None:
    """Draw figure 9."""
    sizes = sizes_in(result)
    figure, (tails, kurtosis, hill) = panels("Figure 9. The sizes of failed banks", 3)
    for x, runs in sizes.raw.items():
        plot_decumulative(tails, np.concatenate(runs), "cash as its last period began", f"x = {x}")
    for name, samples in (("raw", sizes.raw), ("relative to the mean bank", sizes.relative)):
        for axes, statistic in ((kurtosis, stats.kurtosis), (hill, hill_exponent)):
            by_links = _pooled(statistic, samples)
            means = [each.mean for each in by_links.values()]
            errors = [each.se for each in by_links.values()]
            axes.errorbar([*by_links], means, errors, marker="o", ms=3, capsize=2, label=name)
    label(kurtosis, LINKS_LABEL, "excess kurtosis")
    label(hill, LINKS_LABEL, "Hill exponent, top tenth")
    lab.save("figure-9", figure)

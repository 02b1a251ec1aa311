"""Two experiments that the interbank paper does not make: contagion's cost, and very high rates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from desim.findings import verdicts
from desim.findings.experiments import Lab, pick, series_of
from desim.findings.interbank.bank_survival import LINKS_LABEL
from desim.findings.interbank.extra_columns import HIGH_RATE
from desim.findings.verdicts import Finding
from desim.kernel.market import ratio
from desim.report.style import label, panels
from desim.report.sweep import curve
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate, jackknife


def cost_of_contagion(linked: Sweep, repaid: Sweep) -> Iterator[Finding]:
    """How many live banks contagion costs, and how much of the cost of links that is.

    In the sweep `repaid`, links still drain banks' cash, but no loss passes from bank to bank.
    """
    cost = {}
    for x in (1, 49):
        without_contagion = _live_banks(repaid, x)
        cost[x] = without_contagion - _live_banks(linked, x)
        name = f"live banks that contagion costs, x = {x}"
        yield verdicts.measured(name, Estimate.of(cost[x]))
        share = _percentage(cost[x], without_contagion)
        yield verdicts.measured(f"{name}, % of those that live without it", share)

    name = "live banks lost from x = 1 to 49"
    in_all = _live_banks(linked, 1) - _live_banks(linked, 49)
    by_contagion = cost[49] - cost[1]
    yield verdicts.measured(f"{name}, in all", Estimate.of(in_all))
    yield verdicts.measured(f"{name}, with creditors repaid", Estimate.of(in_all - by_contagion))
    yield verdicts.measured(f"{name}, by contagion", Estimate.of(by_contagion))


def _live_banks(result: Sweep, links: int) -> Any:
    """The mean number of live banks in each run with so many links, by seed."""
    return pick(result.runs, interbank_links=links).set_index("seed").mean_banks


def _percentage(parts: Any, wholes: Any) -> Estimate:
    """The sum of `parts` in % of the sum of `wholes`. Both have a value for each seed."""

    def of_seeds(seeds: list[int]) -> dict[str, float]:
        return {"percentage": 100 * ratio(parts[seeds].sum(), wholes[seeds].sum())}

    return jackknife(of_seeds, list(parts.index))["percentage"]


def high_rates(linked: Sweep) -> Iterator[Finding]:
    """How common very high rates are. Eq. 7 has no ceiling, and a firm accepts any rate."""
    for x in (1, 49):
        runs = series_of(linked, interbank_links=x)
        for name, part, whole in (
            ("loans", "dear_grants", "grants"),
            ("credit", "dear_granted", "granted"),
        ):
            share = Estimate.of(100 * ratio(run[part].sum(), run[whole].sum()) for run in runs)
            yield verdicts.measured(f"% of {name} at rates above {HIGH_RATE:.0%}, x = {x}", share)
    top_rates = [100 * run.top_rate.max() for run in series_of(linked)]
    for name, statistic in (("in the median run", np.median), ("in any run", np.max)):
        top_rate = Estimate(float(statistic(top_rates)), np.nan, len(top_rates))
        yield verdicts.measured(f"highest rate to a firm {name}, %", top_rate)


def draw_contagion(lab: Lab, linked: Sweep, repaid: Sweep) -> None:
    """Draw the live banks against links, with and without contagion."""
    figure, (axes,) = panels("Live banks, with and without contagion")
    curve(axes, linked.runs, "interbank_links", "mean_banks", "creditors lose all")
    curve(axes, repaid.runs, "interbank_links", "mean_banks", "creditors are repaid")
    label(axes, LINKS_LABEL, "live banks, mean")
    lab.save("contagion", figure)

"""The experiments of Vitali, Battiston and Gallegati (2016): figures 1 to 5 and B1 to B6."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatter

from desim.findings import verdicts
from desim.findings.experiments import Lab, effect, level, pick, series_of, start
from desim.findings.verdicts import Finding
from desim.kernel.simulation import Simulation
from desim.models.regions import Firm
from desim.models.regions.measures import WAVES
from desim.report.style import BLUE, GREEN, label, panels
from desim.report.sweep import curve
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Sweep
from desim.tracing.statistics import Estimate, correlation

FAILING = "firms_failing_pct"
K, SHARE = "connectivity k", "firms failing, %"
PRINTED = {FAILING: (4.02, 1.67, 3.25), "failures_sd": (4.62, 3.02, 20.97)}
"""The paper's values at k = 1, 5 and 50."""
UNEVEN = (8, 18, 26, 34, 42, 50)
"""Mean degrees. A synthetic network stands in for the paper's Japanese data."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """The quick design keeps 1,000 periods where the paper gives values, and has 200 elsewhere."""
    short, seeds = Scenario("regions", periods=lab.size(200, 1000)), lab.size(3, 10)
    values = lab.sweep("values", Scenario("regions"), {"connectivity": [1, 5, 50]}, seeds)
    yield from printed_values(values)
    yield from paths(lab, values)
    degrees = lab.size([1, 3, 5, 10, 20, 30, 50], [1, 2, 3, 4, 5, 6, 8, *range(10, 51, 5)])
    together = lab.sweep("together", short, {"connectivity": degrees}, seeds).runs
    yield from integration_together(lab, together, values.runs)
    yield from integration_apart(lab, short, seeds, together)
    yield from robustness(lab, short, seeds, together)
    yield from uneven_network(lab, short, seeds)


def printed_values(values: Sweep) -> Iterator[Finding]:
    runs = values.runs
    for k, mean, sd in zip((1, 5, 50), *PRINTED.values(), strict=True):
        yield verdicts.value(
            f"fig. 2: {SHARE}, k = {k}", mean, level(runs, FAILING, connectivity=k)
        )
        yield verdicts.value(
            f"fig. 3: s.d. of failures, k = {k}", sd, level(runs, "failures_sd", connectivity=k)
        )
    yield verdicts.value(
        "fig. 4: peak of the waves, %, k = 50", 15, level(runs, "peak_failing_pct", connectivity=50)
    )
    waves = effect(runs, "periods_above_9_pct", "connectivity", 5, 50)
    yield verdicts.positive("fig. 3: % of periods with over 9% failing, k = 5 → 50", waves)
    swings = effect(runs, "equity_swings_pct", "connectivity", 5, 50)
    yield verdicts.positive("fig. 5: swings of aggregate equity, %, k = 5 → 50", swings)
    for k in (1, 5, 50):
        yield verdicts.value(
            f"firms flagged, %, k = {k}", 4, level(runs, "flagged_pct", connectivity=k)
        )
    for k in (1, 5, 50):
        yield verdicts.measured(
            f"defaults induced, %, k = {k}", level(runs, "induced_pct", connectivity=k)
        )


def paths(lab: Lab, values: Sweep) -> Iterator[Finding]:
    late = {k: series_of(values, connectivity=k)[0][-200:] for k in (1, 5, 50)}
    _failures_over_time(lab, "figure-4", "Figure 4. Failures over time", late)
    figure, (axes,) = panels("Figure 5. Aggregate equity")
    for k, series in late.items():
        axes.plot(np.log(series.equity), label=f"k = {k}")
    label(axes, "period", "log of firms' equity")
    lab.save("figure-5", figure)
    cycles = [
        max(range(10, 46), key=lambda lag: correlation(each.firm_defaults, each.firm_defaults, lag))
        for each in series_of(values, connectivity=50)
    ]
    yield verdicts.measured("fig. 4: periods from wave to wave, k = 50", Estimate.of(cycles))


def integration_together(lab: Lab, runs: Any, long: Any) -> Iterator[Finding]:
    yield verdicts.negative(
        f"fig. 2: {SHARE}, k = 1 → 5", effect(runs, FAILING, "connectivity", 1, 5)
    )
    yield verdicts.positive(
        f"fig. 2: {SHARE}, k = 5 → 50", effect(runs, FAILING, "connectivity", 5, 50)
    )
    figure, (axes,) = panels("Figure 2. Credit and trade links together")
    _beside_paper(lab, axes, runs, long, FAILING)
    label(axes, K, SHARE)
    lab.save("figure-2", figure)

    figure, (spread, waves) = panels("Figure 3. Simultaneous failures", 2)
    _beside_paper(lab, spread, runs, long, "failures_sd")
    label(spread, K, "s.d. of the number failing")
    _waves(waves, runs)
    lab.save("figure-3", figure)


def integration_apart(lab: Lab, scenario: Scenario, seeds: int, together: Any) -> Iterator[Finding]:
    figure, axes = panels("Figure 1. One kind of link at a time", 2, sharey=True)
    isolated = pick(together, connectivity=1)
    for panel, kind, judge in zip(
        axes, ("credit", "trade"), (verdicts.positive, verdicts.negative), strict=True
    ):
        links = f"{kind}_links"
        degrees = lab.size([5, 20, 50], [2, 5, *range(10, 51, 10)])
        runs = lab.sweep(kind, scenario.copy().set(connectivity=1), {links: degrees}, seeds).runs
        runs = pd.concat([isolated.assign(**{links: 1}), runs])
        curve(panel, runs, links, FAILING)
        label(panel, f"{kind} links", SHARE)
        for k in (5, 50):
            yield judge(
                f"fig. 1: {SHARE}, {kind} links only, 1 → {k}", effect(runs, FAILING, links, 1, k)
            )
    lab.save("figure-1", figure)


def robustness(lab: Lab, scenario: Scenario, seeds: int, together: Any) -> Iterator[Finding]:
    calm = scenario.copy().set(acceleration=False)
    runs = lab.sweep("no-acceleration", calm, {"connectivity": [1, 50]}, seeds).runs
    yield verdicts.negative(
        f"no acceleration: {SHARE}, k = 1 → 50", effect(runs, FAILING, "connectivity", 1, 50)
    )
    sideways = lab.sweep("side-to-side", scenario, {"network": ["side_to_side"]}, seeds).runs
    clockwise = pick(together, connectivity=5)
    yield verdicts.none(
        f"side to side: {SHARE}, k = 5",
        paired(clockwise, sideways, FAILING),
        clockwise[FAILING].mean(),
    )

    means, (left, right) = panels("Figure B5. Other values of η and ψ", 2, sharey=True)
    waves, axes = panels("Figure B6. Simultaneous failures at other values of η and ψ", 2, 2)
    for panel in (left, right):
        curve(panel, together, "connectivity", FAILING, "η = 0.8, ψ = 0.75")
    variants = [("capital_floor", "η", x, left) for x in (0.7, 0.9)]
    variants += [("variable_cost", "ψ", x, right) for x in (0.775, 0.8)]
    for panel, (name, symbol, setting, mean_panel) in zip(axes, variants, strict=True):
        grid = {
            name: [setting],
            "connectivity": lab.size([1, 5, 20, 50], [1, 2, 5, *range(10, 51, 10)]),
        }
        runs, title = (
            lab.sweep(f"{name}-{setting}", scenario, grid, seeds).runs,
            f"{symbol} = {setting}",
        )
        curve(mean_panel, runs, "connectivity", FAILING, title)
        label(mean_panel, K, SHARE)
        _waves(panel, runs, title)
        for judge, low, high in ((verdicts.negative, 1, 5), (verdicts.positive, 5, 50)):
            found = effect(runs, FAILING, "connectivity", low, high)
            yield judge(f"fig. B5: {SHARE}, {title}, k = {low} → {high}", found)
        found = effect(runs, "periods_above_9_pct", "connectivity", 5, 50)
        yield verdicts.positive(
            f"fig. B6: % of periods with over 9% failing, {title}, k = 5 → 50", found
        )
    lab.save("figure-B5", means)
    lab.save("figure-B6", waves)


def uneven_network(lab: Lab, scenario: Scenario, seeds: int) -> Iterator[Finding]:
    uneven = scenario.copy().set(network="uneven", connectivity=8)
    added = {k: 500 * (k - 8 if k < 50 else k) for k in UNEVEN}
    result = lab.sweep("uneven", uneven, {"added_links": list(added.values())}, seeds)
    runs = result.runs.assign(
        connectivity=lambda x: x.added_links.map({n: k for k, n in added.items()})
    )
    for figure_name, measure, name in (
        ("B3", FAILING, SHARE),
        ("B4", "periods_above_9_pct", "% of periods with over 9% failing"),
    ):
        found = effect(runs, measure, "connectivity", 8, 50)
        yield verdicts.positive(f"fig. {figure_name}: {name}, uneven network, k = 8 → 50", found)
    late = {k: series_of(result, added_links=n)[0][-200:] for k, n in added.items()}
    _failures_over_time(
        lab, "figure-B3", "Figure B3. Failures over time, on an uneven network", late
    )
    figure, (axes,) = panels("Figure B4. Simultaneous failures, on an uneven network")
    _waves(axes, runs)
    lab.save("figure-B4", figure)
    yield from rates_and_fragility(
        lab, {k: uneven.copy().set(added_links=n) for k, n in added.items()}
    )


def rates_and_fragility(lab: Lab, scenarios: dict[int, Scenario]) -> Iterator[Finding]:
    scatter, axes = panels(
        "Figure B1. Each firm's rate against its fragility; lighter is later", 3, 2, sharey=True
    )
    binned, (means,) = panels("Figure B2. Mean rate by fragility, ± one s.d.")
    samples = {k: _firms_over_time(scenario) for k, scenario in scenarios.items()}
    for panel, (k, firms) in zip(axes, samples.items(), strict=True):
        panel.scatter(firms.fragility, firms.rate, c=firms.period, s=1, linewidths=0)
        panel.set_xscale("log")
        label(panel, "fragility φ", "rate, %", f"k = {k}")
        bins = firms.groupby(pd.qcut(firms.fragility, 20, duplicates="drop"), observed=True)
        x, mean, sd = bins.fragility.median(), bins.rate.mean(), bins.rate.std()
        (line,) = means.plot(x, mean, label=f"k = {k}")
        means.fill_between(x, mean - sd, mean + sd, color=line.get_color(), alpha=0.08)
    means.set_xscale("log")
    means.xaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    label(means, "fragility φ", "rate, %")
    lab.save("figure-B1", scatter)
    lab.save("figure-B2", binned)
    ranked = [firms.rate.corr(firms.fragility, method="spearman") for firms in samples.values()]
    yield verdicts.positive(
        "fig. B2: rank correlation of rate and fragility, over the six k", Estimate.of(ranked)
    )
    steps = np.diff([firms.rate.mean() for firms in samples.values()])
    yield verdicts.positive("fig. B2: mean rate, %, from each k to the next", Estimate.of(steps))


def _firms_over_time(scenario: Scenario) -> pd.DataFrame:
    """Over the second half of one run: each rate charged, with the fragility that it was set on."""
    run, frames = start(scenario).run(until=scenario.periods // 2), []
    for period in range(run.period, scenario.periods):
        fragility, rates = _next_period(run)
        table = pd.DataFrame({"period": period, "fragility": fragility, "rate": 100 * rates})
        frames.append(table[fragility > 0])
    return pd.concat(frames, ignore_index=True)


def _next_period(run: Any) -> tuple[Any, Any]:
    """By seat, for all firms but new ones: the leverage before the period, and the rate in it."""
    if not isinstance(run, Simulation):
        old = run.firms["age"] > 0
        return run.firms["leverage"][old], run.run(until=run.period + 1).firms["rate"][old]
    firms = [each for each in run.agents.values() if isinstance(each, Firm) and not each.new]
    firms.sort(key=lambda firm: firm.seat)
    leverage = np.array([firm.leverage for firm in firms])
    run.run(until=run.period + 1)
    return leverage, np.array([firm.rate for firm in firms])


def _beside_paper(lab: Lab, axes: Any, runs: Any, long: Any, measure: str) -> None:
    curve(axes, runs, "connectivity", measure, lab.size("desim, 200 periods", "desim"))
    axes.plot([1, 5, 50], PRINTED[measure], "x", label="the paper")
    if not lab.full:
        axes.plot(long.groupby("connectivity")[measure].mean(), "+", label="desim, 1,000 periods")


def _waves(axes: Any, runs: Any, title: str = "") -> None:
    for share in WAVES:
        curve(axes, runs, "connectivity", f"periods_above_{share}_pct", f"over {share}% failing")
    label(axes, K, "% of periods", title)


def _failures_over_time(lab: Lab, name: str, title: str, by_degree: dict[int, Any]) -> None:
    figure, axes = panels(title, 3, len(by_degree) // 3, sharey=True)
    top = 1.05 * max(series.failed_equity.max() for series in by_degree.values())
    for panel, (k, series) in zip(axes, by_degree.items(), strict=True):
        panel.plot(100 * series.firm_defaults / series.firms, color=BLUE, linewidth=0.9)
        label(panel, "period", SHARE, f"k = {k}")
        panel.yaxis.label.set_color(BLUE)
        sizes = panel.twinx()
        sizes.plot(series.failed_equity, ":", color=GREEN, linewidth=0.9)
        sizes.set_ylim(0, top)
        sizes.set_ylabel("their opening equity (dotted)", color=GREEN)
    lab.save(name, figure)

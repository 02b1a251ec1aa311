"""The experiments of Vitali, Battiston and Gallegati (2016): figures 1 to 5 and B1 to B6."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatter

from desim.findings import verdicts
from desim.findings.experiments import Lab, effect, level, pick, series_of, start
from desim.findings.verdicts import Claim, Finding
from desim.kernel.simulation import Simulation
from desim.models.regions import Firm
from desim.models.regions.sweep_measures import WAVES
from desim.report.style import BLUE, GREEN, label, panels
from desim.report.sweep import curve
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Sweep
from desim.tracing.estimators import Estimate, correlation

FAILING, FAILING_LABEL = "firms_failing_pct", "firms failing, %"
LARGE_WAVES, LARGE_WAVES_LABEL = "periods_above_9_pct", "% of periods with over 9% failing"
DEGREE_LABEL = "connectivity k"

PAPER_RUNS = 10
PRINTED_DEGREES = (1, 5, 50)
PRINTED = {FAILING: (4.02, 1.67, 3.25), "failures_sd": (4.62, 3.02, 20.97)}
"""The paper's values at those degrees."""
UNEVEN_DEGREES = (8, 18, 26, 34, 42, 50)
"""The mean degrees of the appendix. A synthetic network stands in for its Japanese one."""

CREDIT_ALONE = Claim("fig. 1A", "More credit links alone raise failures.")
TRADE_ALONE = Claim("fig. 1B", "More trade links alone lower failures.")
U_SHAPE = Claim("fig. 2", "With both kinds of link, failures first fall and then rise.")
SPREAD = Claim("fig. 3A", "The number of failures has these standard deviations.")
MORE_WAVES = Claim("fig. 3B", "Large waves of failures are far more frequent at high k.")
LEVELS = Claim("fig. 4", "Failures have these means, and waves at k = 50 peak at about 15%.")
SWINGS = Claim("fig. 5", "Aggregate equity swings more widely at high k.")
NO_ACCELERATION = Claim(
    "section 6", "Without acceleration, links help, and credit links do nothing."
)
RATES = Claim("fig. B2", "A firm's rate rises with its fragility, and with k.")
ARRANGEMENT = Claim("appendix B.2", "The arrangement of links on the ring does not matter.")
ROBUST_U_SHAPE = Claim("fig. B5", "Failures fall and then rise at other values of η and ψ too.")
ROBUST_WAVES = Claim("fig. B6", "Waves grow more frequent with k at those values too.")

OTHER_READINGS: dict[str, dict[str, Any]] = {
    "closer-fit": {"bankruptcy_cost": 0.125, "borrowing": "shares", "default_is_flag": False},
    "trade-threshold": {"threshold_degree": "trade"},
}
"""Other ways to read the paper. The closer fit's `bankruptcy_cost` is fitted to its figures."""


def experiments(lab: Lab) -> Iterator[Finding]:
    """Run the experiments, draw the figures, and judge the paper's claims.

    The quick design keeps 1,000 periods where the paper gives values, and has 200 elsewhere.
    """
    scenario = Scenario("regions", periods=lab.size(200, 1000))
    seeds = lab.size(3, PAPER_RUNS)
    values = lab.sweep("values", Scenario("regions"), {"connectivity": PRINTED_DEGREES}, seeds)
    degrees = lab.size([1, 3, 5, 10, 20, 30, 50], [1, 2, 3, 4, 5, 6, 8, *range(10, 51, 5)])
    together = lab.sweep("together", scenario, {"connectivity": degrees}, seeds).runs

    yield from one_kind_of_link(lab, scenario, seeds, together)
    yield from u_shape(together, U_SHAPE)
    draw_both_kinds_of_link(lab, together, values.runs)
    yield from printed_values(values.runs)
    yield from time_paths(lab, values)
    yield from without_acceleration(lab, scenario, seeds)
    yield from side_to_side(lab, scenario, seeds, together)
    yield from other_parameters(lab, scenario, seeds, together)
    yield from uneven_network(lab, scenario, seeds)
    if lab.full:
        lab.save_table("readings", other_readings(lab))


def other_readings(lab: Lab) -> list[dict[str, Any]]:
    """The rows of readings.csv: the findings of figures 1 to 5 under each other reading."""
    rows = []
    for name, reading in OTHER_READINGS.items():
        scenario = Scenario("regions", **reading)
        together = lab.sweep(name, scenario, {"connectivity": PRINTED_DEGREES}, PAPER_RUNS).runs
        found: list[Finding] = []
        for links in ("credit_links", "trade_links"):
            apart = scenario.copy().set(connectivity=1)
            runs = lab.sweep(f"{name}-{links}", apart, {links: [5, 50]}, PAPER_RUNS).runs
            found += effects_of_one_kind(links, with_isolated(runs, links, together))
        found += [*u_shape(together, U_SHAPE), *printed_values(together)]
        rows += [{"reading": name} | finding._asdict() for finding in found]
    return rows


def one_kind_of_link(lab: Lab, scenario: Scenario, seeds: int, together: Any) -> Iterator[Finding]:
    """Figure 1: more credit links with one market, and more trade links with one bank."""
    figure, axes = panels("Figure 1. One kind of link at a time", 2, sharey=True)
    degrees = lab.size([5, 20, 50], [2, 5, *range(10, 51, 10)])
    for panel, kind in zip(axes, ("credit", "trade"), strict=True):
        links = f"{kind}_links"
        runs = lab.sweep(kind, scenario.copy().set(connectivity=1), {links: degrees}, seeds).runs
        runs = with_isolated(runs, links, together)
        curve(panel, runs, links, FAILING)
        label(panel, f"{kind} links", FAILING_LABEL)
        yield from effects_of_one_kind(links, runs)
    lab.save("figure-1", figure)


def with_isolated(runs: Any, links: str, together: Any) -> Any:
    """`runs`, which vary the parameter `links`, plus isolated regions' runs as its value 1."""
    return pd.concat([pick(together, connectivity=1).assign(**{links: 1}), runs])


def effects_of_one_kind(links: str, runs: Any) -> Iterator[Finding]:
    """Judge one panel of figure 1. `links` is "credit_links" or "trade_links"."""
    for degree in (5, 50):
        name = f"{FAILING_LABEL}, {links.replace('_', ' ')} only, 1 → {degree}"
        found = effect(runs, FAILING, links, 1, degree)
        if links == "credit_links":
            yield verdicts.positive(name, found, claim=CREDIT_ALONE)
        else:
            yield verdicts.negative(name, found, claim=TRADE_ALONE)


def u_shape(runs: Any, claim: Claim, variant: str = "") -> Iterator[Finding]:
    """Test that failures fall from k = 1 to 5, and rise from there to 50."""
    name = f"{FAILING_LABEL}, {variant}" if variant else FAILING_LABEL
    fall = effect(runs, FAILING, "connectivity", 1, 5)
    rise = effect(runs, FAILING, "connectivity", 5, 50)
    yield verdicts.negative(f"{name}, k = 1 → 5", fall, claim=claim)
    yield verdicts.positive(f"{name}, k = 5 → 50", rise, claim=claim)


def printed_values(runs: Any) -> Iterator[Finding]:
    """Judge figures 3 to 5, from runs at k = 1, 5 and 50."""

    def against_printed(name: str, measure: str, k: int, printed: float, claim: Claim) -> Finding:
        ours = level(runs, measure, connectivity=k)
        paper_se = verdicts.sd_between_runs(ours)  # figure 4 shows a single run
        if claim is SPREAD:
            paper_se /= PAPER_RUNS**0.5
        return verdicts.value(f"{name}, k = {k}", printed, ours, claim=claim, paper_se=paper_se)

    for k, printed in zip(PRINTED_DEGREES, PRINTED["failures_sd"], strict=True):
        yield against_printed("s.d. of failures", "failures_sd", k, printed, SPREAD)
    waves = effect(runs, LARGE_WAVES, "connectivity", 5, 50)
    yield verdicts.positive(f"{LARGE_WAVES_LABEL}, k = 5 → 50", waves, claim=MORE_WAVES)
    for k, printed in zip(PRINTED_DEGREES, PRINTED[FAILING], strict=True):
        yield against_printed(FAILING_LABEL, FAILING, k, printed, LEVELS)
    yield against_printed("peak of the waves, %", "peak_failing_pct", 50, 15, LEVELS)
    swings = effect(runs, "equity_swings_pct", "connectivity", 5, 50)
    yield verdicts.positive("swings of aggregate equity, %, k = 5 → 50", swings, claim=SWINGS)

    # The paper's 4% of unusual shocks is the reasoning behind θ in its appendix A.1, and no result.
    for measure, name in (("flagged_pct", "firms flagged"), ("induced_pct", "contagion defaults")):
        for k in PRINTED_DEGREES:
            yield verdicts.measured(f"{name}, %, k = {k}", level(runs, measure, connectivity=k))


def draw_both_kinds_of_link(lab: Lab, runs: Any, long_runs: Any) -> None:
    """Draw figures 2 and 3. `long_runs` have the paper's 1,000 periods, in the quick design too."""

    def draw_beside_paper(axes: Any, measure: str, y_label: str) -> None:
        curve(axes, runs, "connectivity", measure, lab.size("desim, 200 periods", "desim"))
        axes.plot(PRINTED_DEGREES, PRINTED[measure], "x", label="the paper")
        if not lab.full:
            means = long_runs.groupby("connectivity")[measure].mean()
            axes.plot(means, "+", label="desim, 1,000 periods")
        label(axes, DEGREE_LABEL, y_label)

    figure, (axes,) = panels("Figure 2. Credit and trade links together")
    draw_beside_paper(axes, FAILING, FAILING_LABEL)
    lab.save("figure-2", figure)

    figure, (spread, waves) = panels("Figure 3. Simultaneous failures", 2)
    draw_beside_paper(spread, "failures_sd", "s.d. of the number failing")
    draw_frequency_of_waves(waves, runs)
    lab.save("figure-3", figure)


def time_paths(lab: Lab, values: Sweep) -> Iterator[Finding]:
    """Draw figures 4 and 5 from the first seed, and measure the time from wave to wave."""
    late = {k: series_of(values, connectivity=k)[0][-200:] for k in PRINTED_DEGREES}
    draw_failures_over_time(lab, "figure-4", "Figure 4. Failures over time", late)
    figure, (axes,) = panels("Figure 5. Aggregate equity")
    for k, series in late.items():
        axes.plot(np.log(series.equity), label=f"k = {k}")
    label(axes, "period", "log of firms' equity")
    lab.save("figure-5", figure)
    lengths = [wavelength(series.firm_defaults) for series in series_of(values, connectivity=50)]
    yield verdicts.measured("periods from wave to wave, k = 50", Estimate.of(lengths))


def wavelength(failures: Any) -> int:
    """The lag, from 10 to 45 periods, at which a series of failures is most like itself."""
    return max(range(10, 46), key=lambda lag: correlation(failures, failures, lag))


def without_acceleration(lab: Lab, scenario: Scenario, seeds: int) -> Iterator[Finding]:
    """Judge what the paper says of an economy in which distress moves no interest rate."""
    calm = scenario.copy().set(acceleration=False, connectivity=1)
    runs = lab.sweep("no-acceleration", calm, {"connectivity": [1, 50]}, seeds).runs
    both = effect(runs, FAILING, "connectivity", 1, 50)
    name = f"no acceleration: {FAILING_LABEL}"
    yield verdicts.negative(f"{name}, k = 1 → 50", both, claim=NO_ACCELERATION)
    isolated = pick(runs, connectivity=1)
    credit_only = lab.sweep("no-acceleration-credit", calm, {"credit_links": [50]}, seeds).runs
    yield verdicts.no_change(
        f"{name}, credit links only, 1 → 50",
        paired(isolated, credit_only, FAILING),
        isolated[FAILING].mean(),
        claim=NO_ACCELERATION,
    )


def side_to_side(lab: Lab, scenario: Scenario, seeds: int, together: Any) -> Iterator[Finding]:
    """Compare links to both sides of the ring with clockwise links, at k = 5."""
    runs = lab.sweep("side-to-side", scenario, {"network": ["side_to_side"]}, seeds).runs
    clockwise = pick(together, connectivity=5)
    yield verdicts.no_change(
        f"side to side: {FAILING_LABEL}, k = 5",
        paired(clockwise, runs, FAILING),
        clockwise[FAILING].mean(),
        claim=ARRANGEMENT,
    )


def other_parameters(lab: Lab, scenario: Scenario, seeds: int, together: Any) -> Iterator[Finding]:
    """Figures B5 and B6: failures and waves at other values of η and ψ."""
    means, (left, right) = panels("Figure B5. Other values of η and ψ", 2, sharey=True)
    waves, axes = panels("Figure B6. Simultaneous failures at other values of η and ψ", 2, 2)
    for panel in (left, right):
        curve(panel, together, "connectivity", FAILING, "η = 0.8, ψ = 0.75")
    variants = [("capital_floor", "η", value, left) for value in (0.7, 0.9)]
    variants += [("variable_cost", "ψ", value, right) for value in (0.775, 0.8)]
    degrees = lab.size([1, 5, 20, 50], [1, 2, 5, *range(10, 51, 10)])
    for waves_panel, (name, symbol, value, means_panel) in zip(axes, variants, strict=True):
        grid = {name: [value], "connectivity": degrees}
        runs = lab.sweep(f"{name}-{value}", scenario, grid, seeds).runs
        variant = f"{symbol} = {value}"
        curve(means_panel, runs, "connectivity", FAILING, variant)
        label(means_panel, DEGREE_LABEL, FAILING_LABEL)
        draw_frequency_of_waves(waves_panel, runs, variant)
        yield from u_shape(runs, ROBUST_U_SHAPE, variant)
        found = effect(runs, LARGE_WAVES, "connectivity", 5, 50)
        finding = f"{LARGE_WAVES_LABEL}, {variant}, k = 5 → 50"
        yield verdicts.positive(finding, found, claim=ROBUST_WAVES)
    lab.save("figure-B5", means)
    lab.save("figure-B6", waves)


def uneven_network(lab: Lab, scenario: Scenario, seeds: int) -> Iterator[Finding]:
    """Figures B1 to B4, on a synthetic network.

    B3 and B4 are the paper's claims about the Japanese network, so ours are only checks.
    """
    uneven = scenario.copy().set(network="uneven", connectivity=8)
    added = {k: links_to_add(k) for k in UNEVEN_DEGREES}
    result = lab.sweep("uneven", uneven, {"added_links": list(added.values())}, seeds)
    degree_of = {links: k for k, links in added.items()}
    runs = result.runs.assign(connectivity=result.runs.added_links.map(degree_of))
    for measure, name in ((FAILING, FAILING_LABEL), (LARGE_WAVES, LARGE_WAVES_LABEL)):
        found = effect(runs, measure, "connectivity", 8, 50)
        yield verdicts.positive(f"uneven network: {name}, k = 8 → 50", found)

    late = {k: series_of(result, added_links=links)[0][-200:] for k, links in added.items()}
    title = "Figure B3. Failures over time, on an uneven network"
    draw_failures_over_time(lab, "figure-B3", title, late)
    figure, (axes,) = panels("Figure B4. Simultaneous failures, on an uneven network")
    draw_frequency_of_waves(axes, runs)
    lab.save("figure-B4", figure)
    scenarios = {k: uneven.copy().set(added_links=links) for k, links in added.items()}
    yield from rates_and_fragility(lab, scenarios)


def links_to_add(mean_degree: int) -> int:
    """How many links take the uneven network of 500 firms from a mean degree of 8 to this one."""
    if mean_degree == 50:  # It may start a little below 8, and must end with every link.
        return 500 * 50
    return 500 * (mean_degree - 8)


def rates_and_fragility(lab: Lab, scenarios: dict[int, Scenario]) -> Iterator[Finding]:
    """Figures B1 and B2: each firm's rate against its fragility, in one run for each degree."""
    title = "Figure B1. Each firm's rate against its fragility; lighter is later"
    scatter, axes = panels(title, 3, 2, sharey=True)
    binned, (means,) = panels("Figure B2. Mean rate by fragility, ± one s.d.")
    samples = {k: firms_over_time(scenario) for k, scenario in scenarios.items()}
    for panel, (k, firms) in zip(axes, samples.items(), strict=True):
        panel.scatter(firms.fragility, firms.rate, c=firms.period, s=1, linewidths=0)
        panel.set_xscale("log")
        label(panel, "fragility φ", "rate, %", f"k = {k}")
        bins = firms.groupby(pd.qcut(firms.fragility, 20, duplicates="drop"), observed=True)
        fragility, mean, sd = bins.fragility.median(), bins.rate.mean(), bins.rate.std()
        (line,) = means.plot(fragility, mean, label=f"k = {k}")
        means.fill_between(fragility, mean - sd, mean + sd, color=line.get_color(), alpha=0.08)
    means.set_xscale("log")
    means.xaxis.set(major_formatter=LogFormatter(), minor_formatter=LogFormatter())
    label(means, "fragility φ", "rate, %")
    lab.save("figure-B1", scatter)
    lab.save("figure-B2", binned)

    ranked = [firms.rate.corr(firms.fragility, method="spearman") for firms in samples.values()]
    name = "rank correlation of rate and fragility, over the six k"
    yield verdicts.positive(name, Estimate.of(ranked), claim=RATES)
    steps = np.diff([firms.rate.mean() for firms in samples.values()])
    name = "mean rate, %, from each k to the next"
    yield verdicts.positive(name, Estimate.of(steps), claim=RATES)


def firms_over_time(scenario: Scenario) -> pd.DataFrame:
    """Over the second half of one run: each rate charged, with the fragility that it was set on."""
    run = start(scenario).run(until=scenario.periods // 2)
    frames = []
    for period in range(run.period, scenario.periods):
        fragility, rates = advance_one_period(run)
        table = pd.DataFrame({"period": period, "fragility": fragility, "rate": 100 * rates})
        frames.append(table[fragility > 0])
    return pd.concat(frames, ignore_index=True)


def advance_one_period(run: Any) -> tuple[Any, Any]:
    """Run a simulation or a twin for one more period.

    Returns, by seat and for all but new firms, the leverage before the period and the rate in it.
    """
    if not isinstance(run, Simulation):
        is_old = run.firms["age"] > 0
        leverage = run.firms["leverage"][is_old]
        run.run(until=run.period + 1)
        return leverage, run.firms["rate"][is_old]
    firms = [each for each in run.agents.values() if isinstance(each, Firm) and not each.new]
    firms.sort(key=lambda firm: firm.seat)
    leverage = np.array([firm.leverage for firm in firms])
    run.run(until=run.period + 1)
    return leverage, np.array([firm.rate for firm in firms])


def draw_frequency_of_waves(axes: Any, runs: Any, title: str = "") -> None:
    """Plot against k how often each share of the firms fails in one period."""
    for share in WAVES:
        curve(axes, runs, "connectivity", f"periods_above_{share}_pct", f"over {share}% failing")
    label(axes, DEGREE_LABEL, "% of periods", title)


def draw_failures_over_time(lab: Lab, name: str, title: str, by_degree: dict[int, Any]) -> None:
    """Save a figure with a panel for each degree's series: firms failing, and their equity."""
    figure, axes = panels(title, 3, len(by_degree) // 3, sharey=True)
    top = 1.05 * max(series.failed_equity.max() for series in by_degree.values())
    for panel, (k, series) in zip(axes, by_degree.items(), strict=True):
        panel.plot(100 * series.firm_defaults / series.firms, color=BLUE, linewidth=0.9)
        label(panel, "period", FAILING_LABEL, f"k = {k}")
        panel.yaxis.label.set_color(BLUE)
        sizes = panel.twinx()
        sizes.plot(series.failed_equity, ":", color=GREEN, linewidth=0.9)
        sizes.set_ylim(0, top)
        sizes.set_ylabel("their opening equity (dotted)", color=GREEN)
    lab.save(name, figure)

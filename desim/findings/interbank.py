"""The experiments of Tedeschi, Mazloumian, Gallegati and Helbing (2012): figures 1 to 9."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from desim.findings import verdicts
from desim.findings.experiments import Lab, curves, effect, level, pick, series_of, start
from desim.findings.interbank_statistics import DEAR, Surveyor
from desim.findings.verdicts import Finding
from desim.kernel.market import ratio
from desim.kernel.simulation import Simulation
from desim.report.style import label, panels
from desim.report.sweep import curve
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Sweep
from desim.tracing.statistics import Estimate, correlation, cycle, jackknife

LINKS = (1, 2, 5, 10, 49)
RESERVES = (0.1, 0.5, 0.9)
X = "interbank links x"


def experiments(lab: Lab) -> Iterator[Finding]:
    """The paper has 2,000 periods and 100 seeds. The quick design keeps the length for the
    benchmark, whose statistics depend on it, with 3 seeds. Elsewhere it has 600 periods and 8.
    """
    benchmark = Scenario("interbank", interbank_links=0, bank_entry=True).use(Surveyor)
    result = lab.sweep("benchmark", benchmark, {}, lab.size(3, 100))
    yield from dynamics(lab, result)
    yield from sizes(result)
    benchmark.periods = lab.size(600, 2000)
    draw_sizes(lab, benchmark)

    scenario, seeds = Scenario("interbank", periods=lab.size(600, 2000)), lab.size(8, 100)
    alone = scenario.copy().set(interbank_links=0)
    yield from reserves(lab, lab.sweep("reserves", alone, {"reserve_ratio": RESERVES}, seeds))
    degrees = {"interbank_links": lab.size((1, 5, 49), LINKS)}
    linked = lab.sweep("links", scenario.copy().use(Surveyor), degrees, seeds)
    yield from links(lab, linked)
    yield from failed_banks(lab, linked)
    grid: dict[str, Any] = {
        "interbank_links": lab.size((1, 49), (1, 5, 49)),
        "creditors_repaid": [True],
    }
    repaid = lab.sweep("repaid", scenario, grid, seeds).runs
    yield from contagion(lab, linked.runs, repaid)
    grid = {"interbank_links": (1, 49), "creditors_repaid": (False, True)}
    capped = lab.sweep(
        "no-dear-loans", scenario.copy().set(highest_rate=DEAR), grid, lab.size(3, 50)
    )
    yield from dear_loans(linked, capped)


def dynamics(lab: Lab, result: Sweep) -> Iterator[Finding]:
    runs = [series[len(series) // 5 :] for series in series_of(result)]

    def over_runs(statistic: Callable[[Any], float]) -> Estimate:
        return Estimate.of(map(statistic, runs))

    def rises_with_grants(output: Any, grants: Any) -> float:
        rise = np.diff(output)
        return correlation(rise[rise > 0], np.asarray(grants)[1:][rise > 0])

    def late_over_early(series: Any) -> float:
        early, late = np.array_split((series.firm_defaults + series.departures).to_numpy(), 2)
        return float(late.mean() / early.mean())

    yield verdicts.positive("fig. 1: growth, % a period", level(result.runs, "growth_pct"))
    swings = over_runs(lambda s: correlation(size := np.abs(np.diff(np.log(s.output))), size, 1))
    yield verdicts.value("fig. 1: autocorrelation of absolute growth", 0.95, swings)
    yield verdicts.value(
        "fig. 2: firms' exits, late half over early half", 1, over_runs(late_over_early)
    )

    name = "fig. 3: correlation of rises in output with grants"
    raw = verdicts.value(name, 0.63, over_runs(lambda s: rises_with_grants(s.output, s.grants)))
    flat = verdicts.value(
        f"{name}, detrended",
        0.63,
        over_runs(lambda s: rises_with_grants(cycle(np.log(s.output)), cycle(s.grants))),
    )
    yield from (verdicts.unless_trend(raw, flat), flat)
    name = "fig. 3: correlation of output with lagged 1/Σ(1/leverage)"
    raw = verdicts.value(
        name, -0.71, over_runs(lambda s: correlation(1 / s.inverse_leverage, s.output, 1))
    )
    flat = verdicts.value(
        f"{name}, detrended",
        -0.71,
        over_runs(lambda s: correlation(cycle(1 / s.inverse_leverage), cycle(np.log(s.output)), 1)),
    )
    yield from (verdicts.unless_trend(raw, flat), flat)
    aggregate = over_runs(lambda s: correlation(s.leverage, s.output, 1))
    yield verdicts.value("fig. 3: the same with aggregate leverage", -0.71, aggregate)

    first = runs[0]
    for number, title, columns in (
        (
            1,
            "Output and its growth",
            {"log output": np.log(first.output), "growth, %": 100 * np.log(first.output).diff()},
        ),
        (
            3,
            "Loans and leverage",
            {"loans granted": first.grants, "Σ 1/leverage": first.inverse_leverage},
        ),
    ):
        figure, axes = panels(f"Figure {number}. {title}", 2)
        for panel, (y_label, values) in zip(axes, columns.items(), strict=True):
            panel.plot(values, linewidth=0.7)
            label(panel, "period", y_label)
        lab.save(f"figure-{number}", figure)


def sizes(result: Sweep) -> Iterator[Finding]:
    """A test of some fifty banks is fickle, so it is made at every survey after the burn-in."""
    surveys = [
        series[len(series) // 5 :].dropna(subset="size_slope") for series in series_of(result)
    ]
    slopes = Estimate.of(each.size_slope.iloc[-1] for each in surveys)
    yield verdicts.value("fig. 4: slope of log rank on log size of firms", -0.23, slopes)
    for column, name in (
        ("ks", "how often banks' sizes pass as lognormal, by KS"),
        ("lilliefors", "the same by Lilliefors, which allows for the fit"),
    ):
        passes = Estimate.of((each[column].dropna() > 0.05).mean() for each in surveys)
        yield verdicts.value(f"fig. 4: {name}", 1, passes)


def draw_sizes(lab: Lab, scenario: Scenario) -> None:
    """These need every agent's size, so they come from one run in this process."""
    series, failed, firms, banks = _survey(scenario)
    figure, (exits, tail) = panels("Figure 2. Firms that fail or leave", 2)
    exits.plot(series.firm_defaults + series.departures, linewidth=0.7)
    label(exits, "period", "firms failing or leaving")
    _decumulative(tail, failed, "their expected output")
    lab.save("figure-2", figure)
    figure, (left, right) = panels("Figure 4. Sizes at the end of a run", 2)
    _decumulative(left, firms, "a firm's expected output")
    _decumulative(right, banks, "a bank's cash")
    lab.save("figure-4", figure)


def _survey(scenario: Scenario) -> tuple[Any, list[float], list[float], list[float]]:
    """The series, and the sizes of the firms that are gone, and of the firms and banks left."""
    run, gone, firms = start(scenario), [], dict[int, float]()
    economy: Any = run.economy.market if isinstance(run, Simulation) else run
    for period in range(scenario.periods):
        run.run(until=period + 1)
        before, firms = firms, economy.firm_sizes()
        gone += [size for seat, size in before.items() if seat not in firms]
    return pd.DataFrame(run.rows), gone, list(firms.values()), list(economy.bank_cash().values())


def reserves(lab: Lab, result: Sweep) -> Iterator[Finding]:
    measures = {"bank_leverage": "banks' leverage", "growth_pct": "growth, % a period"}
    figure, (alive, *axes) = panels("Figure 5. The reserve ratio, without an interbank market", 3)
    _survivors(alive, result, "reserve_ratio", "β")
    curves(axes, result.runs, "reserve_ratio", "reserve ratio β", measures)
    lab.save("figure-5", figure)
    for beta in RESERVES:
        yield verdicts.measured(
            f"fig. 5: live banks, β = {beta}", level(result.runs, "mean_banks", reserve_ratio=beta)
        )
    yield verdicts.positive(
        "fig. 5: live banks, β = 0.1 → 0.9",
        effect(result.runs, "mean_banks", "reserve_ratio", 0.1, 0.9),
    )
    for measure, name in measures.items():
        yield verdicts.negative(
            f"fig. 5: {name}, β = 0.1 → 0.9",
            effect(result.runs, measure, "reserve_ratio", 0.1, 0.9),
        )


def links(lab: Lab, result: Sweep) -> Iterator[Finding]:
    runs = _with_slopes(result)
    figure, (alive, *axes) = panels("Figure 6. Surviving banks, by interbank links", 3)
    _survivors(alive, result, "interbank_links", "x")
    curves(
        axes,
        runs,
        "interbank_links",
        X,
        {"mean_banks": "live banks, mean", "slope": "banks lost a period, in the first 500"},
    )
    lab.save("figure-6", figure)
    figure, axes = panels("Figure 7. Leverage and growth, by interbank links", 2)
    curves(
        axes,
        runs,
        "interbank_links",
        X,
        {"bank_leverage": "banks' leverage", "growth_pct": "growth while a bank lives, %"},
    )
    lab.save("figure-7", figure)
    figure, (clusters,) = panels("Figure 8. The largest set of failed banks joined by bad debts")
    curve(clusters, runs, "interbank_links", "largest_cluster", "over the whole run")
    curve(clusters, runs, "interbank_links", "largest_cluster_in_a_period", "within one period")
    label(clusters, X, "banks")
    lab.save("figure-8", figure)

    for x in (1, 5, 49):
        yield verdicts.measured(
            f"fig. 6: live banks, x = {x}", level(runs, "mean_banks", interbank_links=x)
        )
        yield verdicts.measured(
            f"fig. 8: largest cluster, x = {x}", level(runs, "largest_cluster", interbank_links=x)
        )
    yield from effects_of_links(runs)


def _with_slopes(result: Sweep) -> Any:
    early = [-np.diff(result.series(row).banks[:500]).mean() for row in result.runs.index]
    return result.runs.assign(slope=early)


def effects_of_links(runs: Any) -> Iterator[Finding]:
    for judge, measure, name in (
        (verdicts.negative, "mean_banks", "fig. 6: live banks"),
        (verdicts.positive, "slope", "fig. 6: banks lost a period"),
        (verdicts.positive, "bank_leverage", "fig. 7: banks' leverage"),
        (verdicts.positive, "largest_cluster", "fig. 8: largest cluster"),
        (verdicts.measured, "largest_cluster_in_a_period", "fig. 8: the same within one period"),
    ):
        yield judge(f"{name}, x = 1 → 49", effect(runs, measure, "interbank_links", 1, 49))
    growth = effect(runs, "growth_pct", "interbank_links", 1, 49)
    yield verdicts.none(
        "fig. 7: growth, %, x = 1 → 49", growth, level(runs, "growth_pct", interbank_links=1).mean
    )


def failed_banks(lab: Lab, result: Sweep) -> Iterator[Finding]:
    """Sizes are pooled over seeds, and errors come from the jackknife over seeds."""
    figure, (tails, kurtosis_panel, hill_panel) = panels("Figure 9. The sizes of failed banks", 3)
    kurtosis, hill, relative = {}, {}, {}
    for x in result.runs.interbank_links.unique().tolist():
        failed = [
            (each.filter(like="failed_").to_numpy(), each)
            for each in series_of(result, interbank_links=x)
        ]
        raw = [cash[cash > 0] for cash, _ in failed]
        shares = [
            cash[cash > 0] / each.mean_bank_cash.to_numpy()[np.nonzero(cash > 0)[0]]
            for cash, each in failed
        ]
        _decumulative(tails, np.concatenate(raw), "cash when its last period began", f"x = {x}")
        kurtosis[x], hill[x] = _pooled(stats.kurtosis, raw), _pooled(hill_exponent, raw)
        relative[x] = _pooled(hill_exponent, shares)
    for panel, found, name in (
        (kurtosis_panel, kurtosis, None),
        (hill_panel, hill, "of sizes"),
        (hill_panel, relative, "relative to the mean bank"),
    ):
        means, errors, _ = zip(*found.values(), strict=True)
        panel.errorbar(list(found), means, errors, marker="o", markersize=3, capsize=2, label=name)
    label(kurtosis_panel, X, "excess kurtosis")
    label(hill_panel, X, "Hill exponent, top tenth")
    lab.save("figure-9", figure)

    yield verdicts.positive(
        "fig. 9: kurtosis of failed banks' sizes, x = 1 → 49", kurtosis[49].less(kurtosis[1])
    )
    worst = min(
        (kurtosis[b].less(kurtosis[a]) for a, b in pairwise(kurtosis)), key=lambda x: x.mean
    )
    yield verdicts.positive("fig. 9: the same at every step of x: the worst step", worst)
    for x, paper in ((1, 4), (49, 2)):
        yield verdicts.value(f"fig. 9: Hill exponent, x = {x}", paper, hill[x])
    yield verdicts.negative(
        "fig. 9: Hill exponent relative to the mean bank, x = 1 → 49",
        relative[49].less(relative[1]),
    )


def causes_of_losses(runs: Any, repaid: Any) -> Iterator[Finding]:
    """With creditors repaid, links still drain cash, but no loss passes from bank to bank."""

    def loss(of: Any) -> Any:
        few, many = (pick(of, interbank_links=x).set_index("seed").mean_banks for x in (1, 49))
        return few - many

    yield verdicts.measured("live banks lost from x = 1 to 49: in all", Estimate.of(loss(runs)))
    yield verdicts.measured("of those, by the draining of cash", Estimate.of(loss(repaid)))
    yield verdicts.measured("of those, by contagion", Estimate.of(loss(runs) - loss(repaid)))


def contagion(lab: Lab, runs: Any, repaid: Any) -> Iterator[Finding]:
    yield from causes_of_losses(runs, repaid)
    for x in (1, 49):
        saved = paired(pick(runs, interbank_links=x), pick(repaid, interbank_links=x), "mean_banks")
        yield verdicts.measured(f"live banks gained if creditors are repaid, x = {x}", saved)
    figure, (axes,) = panels("Contagion, or the draining of cash?")
    curve(axes, runs, "interbank_links", "mean_banks", "creditors lose all")
    curve(axes, repaid, "interbank_links", "mean_banks", "creditors are repaid")
    label(axes, X, "live banks, mean")
    lab.save("contagion", figure)


def dear_loans(linked: Sweep, capped: Sweep) -> Iterator[Finding]:
    """Eq. 7 has no ceiling, so a bank with almost no cash asks an enormous rate, and gets it.

    How common are such loans, and do the effects of links remain if banks refuse them?
    """
    for x in (1, 5, 49):
        # A reproduction that an earlier version began has runs without these columns.
        runs = [run for run in series_of(linked, interbank_links=x) if "top_rate" in run]
        for part, whole, name in (
            ("dear_grants", "grants", "loans"),
            ("dear_granted", "granted", "credit"),
        ):
            shares = Estimate.of(100 * ratio(run[part].sum(), run[whole].sum()) for run in runs)
            yield verdicts.measured(f"% of {name} at rates above {DEAR:.0%}, x = {x}", shares)
        tops = Estimate.of(np.log10(100 * run.top_rate.max()) for run in runs)
        yield verdicts.measured(f"log10 of a run's highest rate in %, x = {x}", tops)
    with_slopes = _with_slopes(capped)
    unpaid, repaid = (pick(with_slopes, creditors_repaid=each) for each in (False, True))
    for found in (*effects_of_links(unpaid), *causes_of_losses(unpaid, repaid)):
        yield found._replace(finding=f"without such loans, {found.finding}")


def hill_exponent(values: Any) -> float:
    """Hill's estimate of the tail's exponent, from the largest tenth."""
    top = np.sort(values)[::-1][: len(values) // 10 + 1]
    spread = np.log(top[:-1] / top[-1]).sum() if len(top) > 1 else 0
    return float((len(top) - 1) / spread) if spread else np.nan


def _pooled(statistic: Callable[[Any], float], samples: list[Any]) -> Estimate:
    def of(some: list[Any]) -> dict[str, float]:
        values = np.concatenate(some)
        return {"": statistic(values) if len(values) > 3 else np.nan}

    return jackknife(of, samples)[""]


def _decumulative(axes: Any, values: Any, x_label: str, name: str | None = None) -> None:
    ordered = np.sort([each for each in values if each > 0])
    axes.loglog(
        ordered,
        np.arange(len(ordered), 0, -1) / max(len(ordered), 1),
        ".",
        markersize=3,
        label=name,
    )
    label(axes, x_label, "share at least as large")


def _survivors(axes: Any, result: Sweep, parameter: str, symbol: str) -> None:
    for setting in result.runs[parameter].unique():
        alive = np.mean([each.banks for each in series_of(result, **{parameter: setting})], axis=0)
        axes.plot(alive, label=f"{symbol} = {setting}")
    label(axes, "period", "live banks")

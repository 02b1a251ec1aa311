"""The experiments of Tedeschi, Mazloumian, Gallegati and Helbing (2012), and their design.

The paper has 100 seeds of 2,000 periods. The quick design has fewer seeds. It keeps the length for
figures 1 to 4, whose statistics depend on it, and has 600 periods elsewhere.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from desim.findings.experiments import Lab
from desim.findings.interbank import bank_survival, benchmark, failed_bank_sizes, own_checks
from desim.findings.interbank.extra_columns import HIGH_RATE, MarketWithExtraColumns
from desim.findings.verdicts import Finding, as_own_check
from desim.running.scenario import Scenario
from desim.sweeps.sweeps import Sweep

LINKS = (1, 2, 5, 10, 49)
RESERVE_RATIOS = (0.1, 0.5, 0.9)


def experiments(lab: Lab) -> Iterator[Finding]:
    """Figures 1 to 9 under the default reading, and then what each other reading changes."""
    yield from _default_reading(lab)
    yield from _labelled("pricing=after_borrowing", _pricing_after_borrowing(lab))
    yield from _labelled("failure_rule=missed_instalment", _failure_by_missed_instalment(lab))
    yield from _labelled(f"highest_rate={HIGH_RATE:g}", _without_high_rates(lab))


def _default_reading(lab: Lab) -> Iterator[Finding]:
    seeds = lab.size(8, 100)
    result = _sweep_benchmark(lab, "benchmark")
    benchmark.draw_time_series(lab, result)
    benchmark.draw_sizes(lab, _benchmark_scenario(periods=lab.size(600, 2000)))
    yield from benchmark.findings(result)

    reserves = _sweep_reserves(lab, "reserves", RESERVE_RATIOS, seeds)
    bank_survival.draw_reserves(lab, reserves)
    yield from bank_survival.effects_of_reserves(reserves)

    linked, repaid = _sweep_links(lab, "links", lab.size((1, 5, 49), LINKS), seeds)
    bank_survival.draw_links(lab, linked)
    failed_bank_sizes.draw(lab, linked)
    own_checks.draw_contagion(lab, linked, repaid)
    yield from _findings_on_links(linked, repaid)


def _pricing_after_borrowing(lab: Lab) -> Iterator[Finding]:
    """Without links no bank borrows, so this reading cannot change figures 1 to 5."""
    linked, repaid = _sweep_links(
        lab, "after-borrowing", (1, 49), lab.size(3, 100), pricing="after_borrowing"
    )
    yield from _findings_on_links(linked, repaid)


def _failure_by_missed_instalment(lab: Lab) -> Iterator[Finding]:
    reading = {"failure_rule": "missed_instalment"}
    seeds = lab.size(3, 100)
    yield from benchmark.findings(_sweep_benchmark(lab, "missed-instalment-benchmark", **reading))
    reserves = _sweep_reserves(lab, "missed-instalment-reserves", (0.1, 0.9), seeds, **reading)
    yield from bank_survival.effects_of_reserves(reserves)
    linked, repaid = _sweep_links(lab, "missed-instalment", (1, 49), seeds, **reading)
    yield from _findings_on_links(linked, repaid)


def _without_high_rates(lab: Lab) -> Iterator[Finding]:
    """A ceiling on rates is no reading of the paper, so these findings pass no verdict on it."""
    linked, repaid = _sweep_links(
        lab, "no-high-rates", (1, 49), lab.size(3, 50), highest_rate=HIGH_RATE
    )
    yield from map(as_own_check, bank_survival.effects_of_links(linked))
    yield from own_checks.cost_of_contagion(linked, repaid)


def _findings_on_links(linked: Sweep, repaid: Sweep) -> Iterator[Finding]:
    yield from bank_survival.effects_of_links(linked)
    yield from failed_bank_sizes.findings(linked)
    yield from own_checks.cost_of_contagion(linked, repaid)
    yield from own_checks.high_rates(linked)


def _labelled(setting: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    """The findings, each with `setting` before its name."""
    for each in findings:
        yield each._replace(finding=f"{setting}: {each.finding}")


def _benchmark_scenario(**settings: Any) -> Scenario:
    """The paper's benchmark economy has no interbank market, and new banks replace failed ones."""
    scenario = Scenario("interbank", interbank_links=0, bank_entry=True, **settings)
    return scenario.use(MarketWithExtraColumns)


def _sweep_benchmark(lab: Lab, name: str, **reading: Any) -> Sweep:
    return lab.sweep(name, _benchmark_scenario(**reading), {}, lab.size(3, 100))


def _sweep_reserves(
    lab: Lab, name: str, reserve_ratios: Sequence[float], seeds: int, **reading: Any
) -> Sweep:
    scenario = Scenario("interbank", periods=lab.size(600, 2000), interbank_links=0, **reading)
    return lab.sweep(name, scenario, {"reserve_ratio": reserve_ratios}, seeds)


def _sweep_links(
    lab: Lab, name: str, links: Sequence[int], seeds: int, **reading: Any
) -> tuple[Sweep, Sweep]:
    """A sweep over `links`, and one with 1 and 49 links in which banks' creditors are repaid."""
    scenario = Scenario("interbank", periods=lab.size(600, 2000), **reading)
    with_extra_columns = scenario.copy().use(MarketWithExtraColumns)
    with_repayment = scenario.copy().set(creditors_repaid=True)
    return (
        lab.sweep(name, with_extra_columns, {"interbank_links": links}, seeds),
        lab.sweep(f"{name}-repaid", with_repayment, {"interbank_links": (1, 49)}, seeds),
    )

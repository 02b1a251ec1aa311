"""How often replays bear out the tolls, how good the greedy search is, and what tracing costs.

`python -m tests.benchmarks.tolls [replays [CASE...] | channels | over_time | greed | speed]`.
It is not a test.
"""

import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

import desim
from desim.models.exposures.methods import IN_DEFAULT
from desim.tracing.attribution import Attribution
from desim.tracing.tolls import Toll
from desim.whatif import rescue_budget
from desim.whatif.toll_check import check_tolls
from tests.benchmarks.tables import heading, row
from tests.systems import random_system, random_tables, random_test

SEEDS = range(5)
LARGEST = 10
"""How many tolls of each run are checked."""
MODELS = ("accelerator", "staggered", "regions", "interbank", "macroprudential")
SCRATCH = tempfile.TemporaryDirectory()


def new_folder():
    return Path(tempfile.mkdtemp(dir=SCRATCH.name))


def recorded(scenario):
    return scenario.run(new_folder(), log="cascades")


def replays(*only):
    """Check the tolls of each model and of each stress method, or of those that are named."""
    designs = {name: {"model": name} for name in MODELS}
    designs["accelerator, η = 0.3"] = {"model": "accelerator", "risk_sensitivity": 0.3}
    cases = {
        name: [desim.Scenario(**setting, seed=seed) for seed in SEEDS]
        for name, setting in designs.items()
        if not only or name in only
    }
    cases |= {
        method: [random_system(seed, 60, method, hit=4) for seed in SEEDS]
        for method in IN_DEFAULT
        if not only or method in only
    }
    heading("", "victims named", "spared", "of those, fail before the rescue ends")
    for name, scenarios in cases.items():
        checks = [desim.WhatIf(recorded(scenario)).check(LARGEST) for scenario in scenarios]
        named, spared, survived = (
            sum(check[column].sum() for check in checks)
            for column in ("toll", "spared", "survived")
        )
        share = f" ({spared / named:.0%})" if named else ""
        row(name, f"{named:,}", f"{spared:,}{share}", f"{spared - survived:,}")


def channels():
    """Check ten systems of 30 banks with firms and holdings, at two default ratios and impacts.

    The last two columns are why mark-to-market losses count towards no toll.
    """
    cases = [*product(("both", "interbank"), IN_DEFAULT), ("fire_sales", "eisenberg_noe")]
    heading("channels", "method", "victims named", "spared", "if prices counted: more", "spared")
    for channel, method in cases:
        named, further = [], []
        impacts = (0.01,) if channel == "interbank" else (0.005, 0.02)
        for seed, ratio, impact in product(range(10), (0, 0.03), impacts):
            setting = {"channels": channel, "default_ratio": ratio, "price_impact": impact}
            test = random_test(seed, 30, method=method, log="cascades", out=new_folder(), **setting)
            analysis = test.run.analysis
            tolls = list(analysis.attribution.tolls.by_id.values())
            named += fates(test.run, tolls).values()

            still_shared = [kind for kind in analysis.traits.shared if kind != "markdown"]
            wider = Attribution.of(analysis.each_record, still_shared).tolls.by_id.values()
            claimed = {(toll.culprit.agent, each.agent) for toll in tolls for each in toll.victims}
            wider_fates = fates(test.run, list(wider))
            further += [spared for pair, spared in wider_fates.items() if pair not in claimed]
        row(f"`{channel}`", f"`{method}`", *counts(named), *counts(further))


def over_time():
    """Check stress tests of several periods, on ten systems of 30 banks each.

    The last four columns are why a test with outflows names no tolls.
    """
    alternatives = ("if losses counted", "spared", "if cash counted", "spared")
    heading("test", "method", "victims named", "spared", *alternatives)
    tests = {"three years": three_years, "a run": a_run, "a run, with a lender": a_run_and_a_lender}
    methods = ("eisenberg_noe_senior", "rogers_veraart", "furfine")
    for (name, arguments), method in product(tests.items(), methods):
        named, through_losses, through_cash = [], [], []
        for seed in range(10):
            options = {"method": method, "log": "cascades", "out": new_folder()}
            run = desim.stress(**arguments(seed), **options).run
            attribution = run.analysis.attribution
            named += fates(run, list(attribution.tolls.by_id.values())).values()
            if attribution.has_outflows:
                wider = Attribution.of(run.analysis.each_record, ("markdown", "book_sale"))
                through_losses += fates(run, list(wider.tolls.by_id.values())).values()
                through_cash += fates(run, tolls_through_cash(run)).values()
        row(name, f"`{method}`", *counts(named), *counts(through_losses), *counts(through_cash))


def three_years(seed):
    """In each of three periods, two more banks lose from 5% to 35% of their assets."""
    tables = random_tables(seed, 30)
    random = np.random.default_rng([seed, 1])
    banks = tables["banks"]
    shock = {"bank": [], "period": [], "loss": []}
    for seat, period in product(range(6), range(3)):
        share = random.uniform(0.05, 0.35) if seat // 2 == period else 0.0
        shock["bank"].append(banks["bank"][seat])
        shock["period"].append(period)
        shock["loss"].append(share * banks["external_assets"][seat])
    return tables | {"shock": shock}


def a_run(seed):
    """The same losses, with overnight loans. A third of deposits can run from weak banks."""
    tables = three_years(seed)
    banks = tables["banks"]
    banks["runnable"] = [deposits / 3 for deposits in banks["external_liabilities"]]
    return tables | {"run_ratio": 0.03, "interbank_maturity": 1, "periods": 6}


def a_run_and_a_lender(seed):
    return a_run(seed) | {"lender_of_last_resort": True}


def tolls_through_cash(run):
    """Make a toll of each default's children that other banks left short of cash."""
    tolls = []
    for failure in run.analysis.forest.failures.values():
        victims = [child for child in failure.children if child.illiquidity]
        if victims:
            tolls.append(Toll(failure, victims))
    return sorted(tolls, key=lambda toll: -len(toll.victims))


def fates(run, tolls):
    """For the first few tolls: whether a rescue of the culprit spares each victim."""
    if not tolls:
        return {}
    checks = check_tolls(desim.WhatIf(run)._replayed_without_changes(), tolls[:LARGEST])
    return {
        (check.toll.culprit.agent, victim.agent): victim.agent in check.spared
        for check in checks
        for victim in check.toll.victims
    }


def counts(spared):
    """Count some victims, and those of them that were spared."""
    return f"{len(spared):,}", f"{sum(spared):,}"


def greed():
    """Random systems of ten banks, each with three budgets, searched in both ways."""
    shares = []
    for seed in range(60):
        run = recorded(random_system(seed, 10, list(IN_DEFAULT)[seed % len(IN_DEFAULT)], hit=3))
        for money in np.array([0.05, 0.2, 0.5]) * run.defaults().shortfall.sum():
            best = desim.WhatIf(run).best_rescue(money)
            with patch.object(rescue_budget, "MAX_CANDIDATES", 0):
                greedy = desim.WhatIf(run).best_rescue(money)
            if best.avoided:
                shares.append(len(greedy.avoided) / len(best.avoided))
    print(
        f"Of {len(shares)} searches, the greedy one avoids as many defaults as the best in "
        f"{shares.count(1)}: on average {np.mean(shares):.1%} as many, at worst {min(shares):.0%}."
    )


def cpu_time(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def speed():
    """Time `culprits` and `crises` against a run that writes only the cascade log.

    The short runs are long enough to have left the calm of their first periods.
    """
    import pandas  # noqa: F401, so that importing it counts for neither

    heading("", "culprits", "crises", "culprits at ten times the periods", "crises")
    for model, settings, periods in (
        ("accelerator", {}, 300),
        ("regions", {"connectivity": 50}, 150),
        ("interbank", {}, 200),
        ("macroprudential", {}, 300),
    ):
        times = []
        for length in (periods, 10 * periods):
            ran, run = cpu_time(recorded, desim.Scenario(model, periods=length, **settings))
            times.append(
                [
                    min(cpu_time(method, desim.Run(run.path))[0] for _ in range(2))
                    for method in (desim.Run.culprits, desim.Run.crises)
                ]
            )
        short, long = np.array(times)
        cells = [f"{x:.1%}" for x in long / ran] + [f"× {x:.1f}" for x in long / short]
        row(model, *cells)


if __name__ == "__main__":
    with SCRATCH:
        parts = {each.__name__: each for each in (replays, channels, over_time, greed, speed)}
        if sys.argv[1:]:
            parts[sys.argv[1]](*sys.argv[2:])
        else:
            for part in parts.values():
                part()

"""How often replays bear out the tolls, how good the greedy search is, and what tracing costs.

`python -m tests.benchmarks.tolls [replays [CASE...] | channels | greed | speed]`. It is not a test.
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
from desim.whatif import rescue_budget
from desim.whatif.toll_check import check_tolls
from tests.systems import random_system, random_test

SEEDS, LARGEST = range(5), 10
MODELS = ("accelerator", "staggered", "regions", "interbank", "macroprudential")
SCRATCH = tempfile.TemporaryDirectory()


def recorded(scenario):
    return scenario.run(Path(tempfile.mkdtemp(dir=SCRATCH.name)), log="cascades")


def replays(*only):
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
    print("| | victims named | spared | of those, fail before the rescue ends |\n|---|---|---|---|")
    for name, scenarios in cases.items():
        checks = [desim.WhatIf(recorded(each)).check(LARGEST) for each in scenarios]
        named, spared, survived = (
            sum(each[column].sum() for each in checks) for column in ("toll", "spared", "survived")
        )
        share = f" ({spared / named:.0%})" if named else ""
        print(f"| {name} | {named:,} | {spared:,}{share} | {spared - survived:,} |", flush=True)


def channels():
    """Ten systems of 30 banks with firms and holdings, each under two default ratios and impacts.

    The last column is why markdowns count towards no toll.
    """
    cases = [(x, method) for x in ("both", "interbank") for method in IN_DEFAULT]
    print(
        "| channels | method | victims named | spared | if markdowns counted: more named | spared |"
    )
    print("|---" * 6 + "|")
    for channel, method in [*cases, ("fire_sales", "eisenberg_noe")]:
        named, further, impacts = [], [], (0.01,) if channel == "interbank" else (0.005, 0.02)
        for seed, ratio, impact in product(range(10), (0, 0.03), impacts):
            setting = {"channels": channel, "default_ratio": ratio, "price_impact": impact}
            out = tempfile.mkdtemp(dir=SCRATCH.name)
            run = random_test(seed, 30, method=method, log="cascades", out=out, **setting).run
            found = run.analysis
            others = [kind for kind in found.traits.shared if kind != "markdown"]
            ours, wider = (
                fates(run, found.attribution),
                fates(run, Attribution.of(found.each_record, others)),
            )
            named += ours.values()
            tolls = found.attribution.tolls.by_id.values()
            claimed = {(x.culprit.agent, victim.agent) for x in tolls for victim in x.victims}
            further += [spared for pair, spared in wider.items() if pair not in claimed]
        counts = " | ".join(f"{len(x):,} | {sum(x):,}" for x in (named, further))
        print(f"| `{channel}` | `{method}` | {counts} |", flush=True)


def fates(run, attribution):
    """For the largest tolls: whether a rescue of each culprit spares each of its victims."""
    tolls = list(attribution.tolls.by_id.values())[:LARGEST]
    return {
        (check.toll.culprit.agent, victim.agent): victim.agent in check.spared
        for check in check_tolls(desim.WhatIf(run)._replayed(), tolls)
        for victim in check.toll.victims
    }


def greed():
    """Random systems of ten banks, each with three budgets, searched in both ways."""
    shares = []
    for seed in range(60):
        run = recorded(random_system(seed, 10, list(IN_DEFAULT)[seed % len(IN_DEFAULT)], hit=3))
        for money in np.array([0.05, 0.2, 0.5]) * run.defaults().shortfall.sum():
            best = desim.WhatIf(run).best_rescue(money)
            with patch.object(rescue_budget, "MOST_CANDIDATES", 0):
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
    """Against a run that writes only the cascade log, which is the harder test.

    The short runs are long enough to have left the calm of their first periods.
    """
    import pandas  # noqa: F401, so that importing it counts for neither

    print(
        "| | culprits | crises | culprits at ten times the periods | crises |\n" + "|---" * 5 + "|"
    )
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
        print(f"| {model} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    with SCRATCH:
        parts = {each.__name__: each for each in (replays, channels, greed, speed)}
        if sys.argv[1:]:
            parts[sys.argv[1]](*sys.argv[2:])
        for part in () if sys.argv[1:] else parts.values():
            part()

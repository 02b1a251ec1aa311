"""Systems of banks for stress tests."""

from pathlib import Path

import numpy as np

import desim

CASES = Path(__file__).parent / "fixtures" / "cases"
EXAMPLE = Path(__file__).parents[1] / "scenarios" / "eight_banks"


def system(equities, loans, shock, method="furfine", **parameters):
    """Banks with these equities, and 1,000 of external assets. A loan names its lender first."""
    net = dict.fromkeys(equities, 0.0)
    for lender, borrower, amount in loans:
        net[lender] += amount
        net[borrower] -= amount
    banks = [(name, 1000.0, 1000.0 + net[name] - equity) for name, equity in equities.items()]
    return desim.Scenario(
        "exposures",
        banks=banks,
        exposures=loans,
        shock=list(shock.items()),
        method=method,
        **parameters,
    )


def random_system(seed, banks, method="furfine", hit=2):
    """Each bank lends to three others. A few lose from one to 30 times their equity."""
    random, names = np.random.default_rng(seed), [f"b{number}" for number in range(banks)]
    equities = dict(zip(names, random.uniform(2, 30, banks).tolist(), strict=True))
    loans = [
        (lender, borrower, random.uniform(5, 40 if method == "furfine" else 150))
        for lender in names
        for borrower in random.permutation([x for x in names if x != lender])[:3].tolist()
    ]
    shock = {name: equities[name] * random.uniform(1, 30) for name in names[:hit]}
    return system(equities, loans, shock, method)


def random_tables(seed, banks, assets=3, loans=4, links=3, interbank=0.12):
    """Tables for `desim.stress`. Each bank holds every asset, and has so many loans and links.

    Leverage ratios are from 4.5% to 9%. A firm has five loans on average, and one of ten sectors.
    """
    random, names = np.random.default_rng(seed), [f"b{number}" for number in range(banks)]
    sizes = 1000 * random.lognormal(0, 0.5, banks)

    def split(share, parts):
        weights = random.dirichlet(np.ones(parts), banks) * random.uniform(0.5, 1.5, (banks, 1))
        return zip(names, (share * sizes[:, None] * weights).tolist(), strict=True)

    exposures, net = [], dict.fromkeys(names, 0.0)
    for seat, (lender, amounts) in enumerate(split(interbank, links) if links else ()):
        for step, amount in zip(random.choice(banks - 1, links, False), amounts, strict=True):
            borrower = names[(seat + 1 + step) % banks]
            amount = min(amount, max(0.6 * sizes[int(borrower[1:])] + net[borrower], 0.0))
            exposures.append((lender, borrower, amount))
            net[lender] += amount
            net[borrower] -= amount
    lent = dict.fromkeys(names, 0.0)
    for lender, _, amount in exposures:
        lent[lender] += amount
    equity = random.uniform(0.045, 0.09, banks) * (sizes + list(lent.values()))
    firms = iter(random.integers(max(banks * loans // 5, 1), size=banks * loans).tolist())
    return {
        "banks": {
            "bank": names,
            "external_assets": sizes.tolist(),
            "external_liabilities": (sizes + list(net.values()) - equity).tolist(),
            "cash": (sizes * random.uniform(0, 0.05, banks)).tolist(),
        },
        "exposures": exposures or None,
        "holdings": [
            (bank, f"a{number}", amount)
            for bank, amounts in split(0.25, assets)
            for number, amount in enumerate(amounts)
        ],
        "loans": [
            (bank, f"f{firm}", amount, f"s{firm % 10}")
            for bank, amounts in split(0.2, loans)
            for amount, firm in zip(amounts, firms, strict=False)
        ],
    }


def random_test(seed, banks, hit=2, **options):
    """On such tables, a sector fails, and a few banks lose from 5% to 35% of their assets."""
    tables, random = random_tables(seed, banks), np.random.default_rng([seed, 1])
    sizes = zip(tables["banks"]["bank"][:hit], tables["banks"]["external_assets"], strict=False)
    shock = {name: size * random.uniform(0.05, 0.35) for name, size in sizes}
    return desim.stress(
        **tables, **{"shock": shock, "fail_sector": tables["loans"][0][3]} | options
    )


def case(folder):
    """The tables of a reference case, as arguments of `desim.stress`."""
    names = ("banks", "exposures", "holdings", "assets", "loans", "shock")
    return {x: path for x in names if (path := CASES.joinpath(folder) / f"{x}.csv").exists()}


def case_flags(name):
    """The same as a command, which ends with the shock."""
    return ["stress", *(x for flag, path in case(name).items() for x in (f"--{flag}", path))]


def random_run(seed, banks, periods=8, links=3, interbank=0.2):
    """Arguments for `desim.stress`: a run on one bank in twenty, with losses in every period.

    Up to 40% of a bank's deposits can run, and half of the links are overnight.
    """
    tables = random_tables(seed, banks, links=links, interbank=interbank, loans=1)
    del tables["loans"]
    random = np.random.default_rng([seed, 2])
    table = tables["banks"]
    sizes = np.array(table["external_assets"])
    table["runnable"] = (table["external_liabilities"] * random.uniform(0, 0.4, banks)).tolist()
    table["collateral"] = (sizes * random.uniform(0, 0.5, banks)).tolist()
    table["rwa"] = (sizes * random.uniform(0.4, 0.7, banks)).tolist()
    maturities = [1, 1, 1, 3, 6, None]
    tables["exposures"] = [(*link, maturities[random.integers(6)]) for link in tables["exposures"]]
    losses, income = sizes * random.uniform(0, 1, (2, periods, banks)) / periods
    shock = {
        "bank": table["bank"] * periods,
        "period": np.repeat(range(periods), banks).tolist(),
        "loss": (0.05 * losses).ravel().tolist(),
        "income": (0.02 * income).ravel().tolist(),
    }
    return tables | {"shock": shock, "run_on": table["bank"][::20]}

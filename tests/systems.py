"""Systems of banks for stress tests."""

import numpy as np

import desim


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

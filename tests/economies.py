"""Small economies that several tests share."""

import desim
from desim.models import accelerator

STORMY = {"firms": 30, "banks": 4, "price_sd": 0.3, "risk_sensitivity": 0.3}
"""Small and quick, with plenty of cascades."""

STORMY_FLAGS = [word for name, value in STORMY.items() for word in ("--set", f"{name}={value}")]


def stormy(seed=1, periods=40, **parameters):
    return desim.Scenario("accelerator", seed=seed, periods=periods, **(STORMY | parameters))


def scripted(prices, **parameters):
    """An accelerator with set prices, a row a period, in which sums can be done by hand.

    Firms borrow as much as their net worth, make one good per unit of capital, and pay 10% plus
    0.3 times the bad-debt ratio. Banks have no costs. Entrants have a net worth of 2.
    """

    class SetPrices(accelerator.Market):
        def draw_prices(self):
            return prices[self.clock.period]

    simple = {
        "firms": len(prices[0]),
        "banks": 1,
        "productivity": 1,
        "returns_to_scale": 1,
        "leverage_step": 0,
        "bank_cost": 0,
        "policy_rate": 0,
        "markup": 0.1,
        "risk_sensitivity": 0.3,
        "entry_low": 2,
        "entry_high": 2,
    }
    return desim.Scenario("accelerator", periods=len(prices), **simple | parameters).use(SetPrices)


def by_hand(**parameters):
    """Three firms and a bank, each with a net worth of 10.

    Period 0. Each firm borrows 10 at 10% and makes 20.
      firm-0 sells at -0.5: 10 - 10 - 1 = -1. It defaults, and the bank writes off 10.
      The others sell at 0.05: 10 + 1 - 1 = 10.  The bank has 10 + 2 - 10 = 2.
    Period 1. The bad-debt ratio is 1/3, so the rate is 10% + 10%.
      firm-1 sells at -0.425: 10 - 8.5 - 2 = -0.5. Its surcharge of 1 covers that: induced.
      firm-2 and the entrant sell at 0.1, and break even. They pay 2 and 0.4 in interest.
      The bank has 2 + 2.4 - 10 = -5.6. It has lost 10 on each of two firms: induced, and a tie.
    """
    return scripted([[-0.5, 0.05, 0.05], [0.1, -0.425, 0.1]], **parameters)


def records(simulation):
    return [event.record() for event in simulation]


SMALL = {
    "accelerator": stormy,
    "staggered": lambda: desim.Scenario("staggered", seed=1, periods=30, term_spread=0.5, **STORMY),
    "regions": lambda: desim.Scenario(
        "regions",
        regions=9,
        firms_per_region=3,
        connectivity=8,
        bank_equity=0.5,
        flag_threshold=0.5,
        periods=60,
    ),
    "interbank": lambda: desim.Scenario(
        "interbank", firms=60, banks=8, bank_cash=5000, most_entrants=2, periods=60
    ),
    "macroprudential": lambda: desim.Scenario(
        "macroprudential", firms=40, banks=5, periods=30, policy="permanent", policy_start=20
    ),
    "exposures": lambda: desim.Scenario("exposures"),
}
"""For each model, a quick scenario that has cascades."""

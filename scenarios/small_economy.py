"""Eight firms and two banks with round numbers, and one cascade that a pencil can follow."""

from dataclasses import replace

import desim
from desim.models import accelerator

scenario = desim.Scenario(
    replace(accelerator.MODEL, burn_in=0),  # it starts at rest, so it needs no burn-in
    seed=1,  # each bank starts with four of the firms
    periods=4,
    firms=8,
    banks=2,
    initial_net_worth=100,  # of every firm and bank
    entry_low=100,  # and of every entrant
    entry_high=100,
    leverage_step=0,  # a firm always borrows as much as its net worth
    productivity=1,  # a unit of capital makes a unit of output
    returns_to_scale=1,
    price_mean=0.05,  # a firm's revenue is 5% of its capital
    price_sd=0,  # and nothing is left to chance
    bank_cost=0.1,  # a bank lends at the 10% that its funds cost it
    markup=0,
    policy_rate=0,
    risk_sensitivity=0.16,  # bad debt of 1/8 of all loans adds 2% to the next period's rate
)
scenario.hit("firm-0", at=1, amount=120)
scenario.hit("firm-1", at=2, amount=99)

if __name__ == "__main__":
    scenario.main()

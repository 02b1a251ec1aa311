"""The central bank raises its rate from 2% to 8% in two steps, and lowers it again later.

The many bank failures during the hike come from the model's rule for rates, and not from contagion.
A bank with few loans posts the same rate whatever the policy rate. It wins customers, and must then
fund their loans with deposits that cost more than the loans earn.
"""

import desim

scenario = desim.Scenario(
    "accelerator",
    seed=1,
    periods=400,
    policy_rate=0.02,
    rate_schedule={250: 0.05, 260: 0.08, 330: 0.02},
)

# For a rule instead, which leans against growth and eases when loans go bad:
# scenario.set(rate_schedule={}, growth_response=0.2, bad_debt_response=0.3)

if __name__ == "__main__":
    scenario.main()

"""A capital requirement: from period 300, a bank's net worth must cover 8% of its loans."""

import desim


def credit_limit(net_worth, params, requirement=0.08):
    """The most that a bank may lend. If it is asked for more, it cuts all loans in proportion."""
    return net_worth / requirement


scenario = desim.Scenario("accelerator", seed=1, periods=600)
scenario.use(credit_limit, at=300)

if __name__ == "__main__":
    scenario.main()

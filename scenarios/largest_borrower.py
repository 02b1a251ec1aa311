"""The firm with the largest loan fails. Whom does it take with it?"""

import desim

scenario = desim.Scenario("accelerator", seed=1, periods=300)
scenario.fail("largest borrower", at=250)

# Other things that can be done to an economy:
# scenario.hit("largest lender", share=0.2, at=250)
# scenario.shock_prices(-0.05, at=250, periods=4)
# scenario.set(markup=0.03, at=251)
# scenario.rescue("largest lender", at=250, periods=8)

if __name__ == "__main__":
    scenario.main()

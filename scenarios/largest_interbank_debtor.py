"""The bank that owes other banks the most fails, and its creditors recover nothing."""

import desim

scenario = desim.Scenario("interbank", seed=1, periods=160, interbank_links=10)
scenario.fail("largest bank borrower", at=120)

if __name__ == "__main__":
    scenario.main()

"""A rule of your own: firms never borrow more than three times their net worth."""

import desim
from desim.models import accelerator


class CautiousFirm(accelerator.Firm):
    def adjust_leverage(self):
        super().adjust_leverage()
        self.leverage = min(self.leverage, 3.0)


scenario = desim.Scenario("accelerator", seed=1, periods=400)
scenario.use(CautiousFirm)

if __name__ == "__main__":
    scenario.main()

"""A deposit insurer charges banks a premium, and pays failed banks' depositors until it is dry."""

import desim
from desim.models import parts


class Premium(desim.Event):
    kind, posting, mailed = "premium", "income", False  # the receiver, a bank, pays the sender


class Payout(desim.Event):
    kind, posting, mailed, traced = "payout", "payment", False, True


class Insurer(parts.Business):
    role = "insurer"
    restartable = True

    def live(self):
        while True:
            yield self.clock.policy
            for bank in self.market.in_business("bank"):
                self.send(Premium(self.name, bank, 0.001 * self.market.equity_of(bank)))

            yield self.clock.entry  # the banks have taken their test of solvency
            for failure in self.market.events("default"):
                if failure.role == "bank":  # its depositors are in the outside world
                    payout = Payout(self.name, "outside", failure.shortfall, cause=failure.id)
                    self.record_contagion_loss(self.send_as_cause(payout), payout.amount)
            yield self.clock.next_round  # the payouts are booked

            if (yield from self.goes_bankrupt(-self.net_worth)):
                self.default(-self.net_worth, detail="promised depositors more than its fund held")
                return


scenario = desim.Scenario("accelerator", seed=1, periods=150).add(Insurer, equity=5000.0)

if __name__ == "__main__":
    scenario.main()

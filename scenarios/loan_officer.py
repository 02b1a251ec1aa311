"""Firms queue for their bank's one loan officer, who needs a tenth of a period for each.

A firm first sees the officer of its present bank, and then compares rates and borrows as usual.
"""

import simpy

import desim
from desim.models import staggered


class Bank(staggered.Bank):
    public = (*staggered.Bank.public, "officer")

    def set_up(self):
        super().set_up()
        self.officer = simpy.Resource(self.env, capacity=1)


class QueueingFirm(staggered.Firm):
    def borrow(self):
        with self.market.figure_of(self.bank, "officer").request() as appointment:
            yield appointment
            yield self.env.timeout(0.1)
        yield self.turn()  # it deals with the banks when nobody else does
        yield from super().borrow()


scenario = desim.Scenario("staggered", seed=1, periods=100, firms=100, banks=10)
scenario.use(Bank, QueueingFirm)

if __name__ == "__main__":
    scenario.main()

"""The market of a model in which firms sell goods and the central bank sets a rate."""

from desim.kernel.market import Market
from desim.kernel.summation import add_up
from desim.models.central_bank import MonetaryPolicy, PolicyRate


class CreditMarket(Market):
    """A market whose notice board shows the policy rate, and whose prices can be shocked."""

    has_prices = True
    parameters: MonetaryPolicy

    def set_up(self) -> None:
        self.policy_rate = self.parameters.policy_rate

    def post_policy_rate(self) -> None:
        """Put on the board what the central bank has decided in this period."""
        for change in self.events(PolicyRate):
            self.policy_rate = change.rate

    @property
    def price_shift(self) -> float:
        """What this period's shocks add to every selling price."""
        return add_up(shock.amount for shock in self.price_shocks)

"""The parameters of the model of regions."""

from dataclasses import dataclass

from desim.inputs.model_network import Edges, read_credit_edges
from desim.kernel.errors import InputError
from desim.kernel.parameters import Size, parameter
from desim.models.central_bank import MonetaryPolicy


@dataclass
class Parameters(MonetaryPolicy):
    regions: int = parameter(50, "regions, with one bank each", low=1, high=10**7, fixed=True)
    firms_per_region: int = parameter(10, "firms in a region", low=1, high=10_000, fixed=True)
    connectivity: int = parameter(
        5, "regions in which a firm borrows and sells", "k", low=1, high=1000, fixed=True
    )
    credit_links: int = parameter(0, "banks of a firm; 0 for k", low=0, high=1000, fixed=True)
    trade_links: int = parameter(0, "markets of a firm; 0 for k", "m", low=0, high=1000, fixed=True)
    network: str = parameter(
        "clockwise",
        "which banks a firm has",
        choices=("clockwise", "side_to_side", "uneven"),
        fixed=True,
    )
    edges: Edges = parameter(
        (),
        "your own network, in place of the regions",
        form="a file with the columns firm and bank, a list of such pairs, or a NetworkX graph",
        reader=read_credit_edges,
        fixed=True,
    )
    added_links: int = parameter(
        0, "random links added to the network, as far as there is room", low=0, fixed=True
    )
    acceleration: bool = parameter(True, "whether distress moves interest rates")
    premium_step: float = parameter(0.005, "move of a firm's own premium", "a", low=0, high=1)
    max_premium: float = parameter(0.04, "ceiling of that premium", "rf_max", low=0, high=1)
    max_surcharge: float = parameter(
        0.04, "a bank's surcharge if all its firms are flagged", "rb_max", low=0, high=1
    )
    flag_threshold: float = parameter(
        1.7, "rise of leverage that flags a firm, in s.d. of its price", "θ", low=0, high=1000
    )
    threshold_degree: str = parameter(
        "credit", "the degree that scales that threshold", choices=("credit", "trade")
    )
    default_is_flag: bool = parameter(
        True, "whether a firm's default counts as a flag at its banks"
    )
    borrowing: str = parameter(
        "cheapest_first", "how a firm splits its loans", choices=("cheapest_first", "shares")
    )
    capital_ratio: float = parameter(
        0.08, "a bank's equity per unit of credit", "α", low=1e-6, high=1
    )
    productivity: float = parameter(0.1, "output of one unit of capital", "γ", low=1e-6, high=100)
    variable_cost: float = parameter(0.75, "cost of one unit of output", "ψ", low=1e-6, high=2)
    bankruptcy_cost: float = parameter(
        1.0, "weight of bankruptcy in a firm's plan", "c", low=1e-6, high=1000
    )
    capital_floor: float = parameter(
        0.8, "share of its capital that a firm must keep", "η", low=0, high=1
    )
    min_capital: float = parameter(2.0, "least capital that a firm plans", "K_min", low=0, high=1e9)
    firm_equity: float = parameter(2.0, "a new firm's equity", "E0", low=1e-6, high=1e9)
    firm_capital: float = parameter(10.0, "a new firm's capital", "K0", low=1e-6, high=1e9)
    bank_equity: float = parameter(6.4, "a new bank's equity", "W0", low=1e-6, high=1e9)

    def check(self) -> None:
        name = "credit_links" if self.credit_links else "connectivity"
        links = getattr(self, name)
        if not self.edges and links > self.regions:
            raise InputError(f"{name} ({links}) must not exceed regions ({self.regions})")
        if self.edges and (self.credit_links or self.network != "clockwise"):
            raise InputError("edges gives the whole network: leave out credit_links and network")

    def shared_losses(self) -> tuple[str, ...]:
        """A surcharge counts towards no culprit's toll: many firms' distress has raised it."""
        return ("rate_change",)

    def size(self, periods: int) -> Size:
        if self.edges:
            return Size()
        firms = self.regions * self.firms_per_region
        cells_per_firm = max(self.connectivity, self.credit_links, self.trade_links)
        if self.added_links or self.network == "uneven":  # a draw for each firm and bank
            cells_per_firm = max(cells_per_firm, self.regions)
        return Size(agents=firms + self.regions, events=4 * firms, cells=firms * cells_per_firm)


def entrant_leverage(params: Parameters) -> float:
    """A new firm's debt over its equity. It is a function so that compiled code can call it."""
    return params.firm_capital / params.firm_equity - 1

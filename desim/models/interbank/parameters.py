"""The parameters of the interbank model."""

from dataclasses import dataclass

from desim.inputs.model_network import Edges, read_partner_edges
from desim.kernel.errors import InputError
from desim.kernel.parameters import Size, parameter
from desim.models.central_bank import MonetaryPolicy


@dataclass
class Parameters(MonetaryPolicy):
    firms: int = parameter(1000, "firms at the start", "F0", low=1, high=10**9, fixed=True)
    banks: int = parameter(50, "seats for banks", "B0", low=1, high=10**7, fixed=True)
    interbank_links: int = parameter(
        5, "partners that a bank can ask, as far as there are banks", "x", low=0, fixed=True
    )
    network: str = parameter(
        "random",
        "who has which partners",
        choices=("random", "core_periphery", "scale_free"),
        fixed=True,
    )
    core_banks: int = parameter(10, "banks in the core, under core_periphery", low=1, fixed=True)
    edges: Edges = parameter(
        (),
        "your own network, in place of banks, interbank_links, network and core_banks",
        form="a file with the columns bank and partner, a list of such pairs, or a NetworkX graph",
        reader=read_partner_edges,
        fixed=True,
    )
    partners: str = parameter(
        "fixed",
        "whether partners stay, or are drawn for each request",
        choices=("fixed", "redrawn"),
    )
    reserve_ratio: float = parameter(
        0.1, "a bank's caution: its chance of refusing a loan of all its cash", "β", low=0, high=1
    )
    caution_exponent: float = parameter(
        0.1, "exponent of loan over cash, in the chance of refusal", "σ", low=0, high=10
    )
    risk_premium: float = parameter(0.1, "weight of loan over cash, in a rate", "γ", low=0, high=10)
    premium_exponent: float = parameter(
        1.0, "exponent of loan over cash, in a rate", "a", low=0, high=10
    )
    pricing: str = parameter(
        "own_cash",
        "whether a firm's rate depends on the bank's cash before or after it borrows",
        choices=("own_cash", "after_borrowing"),
    )
    highest_rate: float = parameter(
        0.0, "a bank refuses a firm rather than charge more; 0 for no limit", low=0, high=1e6
    )
    instalments: int = parameter(
        12, "periods over which a loan is repaid", "τ", low=1, high=1000, fixed=True
    )
    bank_cash: float = parameter(
        500_000.0, "a bank's cash at the start", "S0", low=1e-6, high=1e15, fixed=True
    )
    firm_capital: float = parameter(
        150.0, "a firm's capital at the start", low=1e-6, high=1e15, fixed=True
    )
    productivity: float = parameter(0.1, "output of one unit of capital", "φ", low=1e-6, high=100)
    demand_growth: float = parameter(
        0.09, "mean growth of a firm's demand", "g0", above=-1, high=10
    )
    demand_sd: float = parameter(
        0.1, "standard deviation of the growth of a firm's demand", low=0, high=10
    )
    risk_appetite: float = parameter(
        1.0, "share of its need that a sound firm asks for", "α", low=0, high=100
    )
    banks_contacted: int = parameter(2, "banks that a firm tries", "m", low=1, high=1000)
    patience: int = parameter(1, "periods of refusals after which a firm leaves", "s", low=1)
    most_entrants: int = parameter(
        10, "entrants a period, at most", "N̄", low=0, high=10**7, fixed=True
    )
    entry_sensitivity: float = parameter(
        20.0, "how steeply entry follows the mean rate", "d", low=0, high=1e6
    )
    entry_rate: float = parameter(
        0.02, "the mean rate at which half of the possible firms enter", "e", low=0, high=1
    )
    entrant_size: str = parameter(
        "initial", "the capital around which firms enter", choices=("initial", "mode")
    )
    failure_rule: str = parameter(
        "write_offs",
        "whether write-offs above its cash fail a bank, or only a missed instalment",
        choices=("write_offs", "missed_instalment"),
    )
    bank_entry: bool = parameter(False, "whether new banks fill empty seats")
    lender_of_last_resort: bool = parameter(
        False, "whether the central bank lends to solvent banks that lack cash"
    )
    penalty: float = parameter(
        0.05, "what the lender of last resort charges on top of the policy rate", low=0, high=10
    )
    creditors_repaid: bool = parameter(
        False, "whether the outside world repays failed banks' creditors"
    )

    def check(self) -> None:
        if self.edges and self.network != "random":
            raise InputError("edges gives the whole network: leave out network")

    def warnings(self, periods: int) -> list[str]:
        found = super().warnings(periods)
        if self.penalty != Parameters.penalty and not self.lender_of_last_resort:
            found.append("penalty has no effect while lender_of_last_resort is off")
        return found

    def size(self, periods: int) -> Size:
        links = self.banks * min(self.interbank_links, self.banks)
        draws = self.firms * min(self.banks_contacted, self.banks)
        return Size(agents=self.firms + self.banks, events=self.firms / 2, cells=links + draws)

"""The parameters of the macroprudential model."""

from dataclasses import dataclass
from typing import Any

from desim.kernel.parameters import Size, parameter, window
from desim.models.central_bank import MonetaryPolicy

POLICIES = ("none", "permanent", "credit", "degree", "either", "random", "large", "connected")


def read_threshold(given: Any) -> float | str:
    """Accept the word "usual", or a number from 0 to 100."""
    if given == "usual":
        return "usual"
    if not 0 <= float(given) <= 100:
        raise ValueError
    return float(given)


@dataclass
class Parameters(MonetaryPolicy):
    firms: int = parameter(500, "firms", "N", low=1, high=10**9, fixed=True)
    banks: int = parameter(50, "banks", "M", low=1, high=10**7, fixed=True)
    policy: str = parameter(
        "none", "which banks must refuse leveraged firms, and when", choices=POLICIES
    )
    policy_start: int = parameter(432, "the first quarter of that policy", low=0)
    leverage_cap: float = parameter(
        5.0, "debt over equity above which a firm is refused", low=0, high=1000
    )
    threshold: float | str = parameter(
        "usual",
        "what triggers the policy; usual is 0.125, but 0.1 for large and 0.2 for connected",
        "x",
        form="a number from 0 to 100, or usual",
        reader=read_threshold,
    )
    credit_signal: str = parameter(
        "outstanding",
        "the credit whose growth triggers the policy",
        choices=("outstanding", "new_loans"),
    )
    intervention_probability: float = parameter(
        0.17, "chance of a quarter's policy, under random", low=0, high=1
    )
    firm_equity: float = parameter(
        1.0, "a firm's equity at the start", low=1e-6, high=1e9, fixed=True
    )
    bank_equity: float = parameter(
        5.0, "a bank's equity at the start", low=1e-6, high=1e9, fixed=True
    )
    productivity: float = parameter(0.5, "output of one unit of capital", "ρ", above=0, high=1000)
    returns_to_scale: float = parameter(0.8, "exponent of capital in output", "β", above=0, high=1)
    margin: float = parameter(0.04, "mean profit on a unit of output", "m", low=-10, high=10)
    margin_sd: float = parameter(0.209, "its standard deviation", "σ", low=0, high=10)
    policy_rate: float = parameter(0.001, "the central bank's base rate", "r", low=0, high=1)
    risk_premium: float = parameter(
        0.001, "rate per unit of a firm's target leverage", "α", low=0, high=1
    )
    screening: float = parameter(
        0.001, "chance of a refusal per unit of that leverage", "ι", low=0, high=1
    )
    fixed_cost: float = parameter(0.001, "everyone's cost of a quarter", "F", low=0, high=1e9)
    link_cost: float = parameter(0.001, "each side's cost of a loan", "F_a", low=0, high=1e9)
    rollover: float = parameter(
        0.5, "share of a loan that runs for a second quarter", "φ", low=0, high=1, fixed=True
    )
    payout: float = parameter(0.4, "share of a profit that is paid out", "τ", low=0, high=1)
    exposure_limit: float = parameter(
        0.04, "largest loan, as a share of a bank's supply", "ζ", low=0, high=1
    )
    link_cutting: float = parameter(
        0.01, "chance that a satisfied firm drops a lender", "p_cut", low=0, high=1
    )
    banks_visited: int = parameter(
        7, "banks that a rationed firm visits", "n_search", low=0, high=1000
    )
    learning_rate: float = parameter(
        0.4, "weight of the last profit in a score", "χ", low=0, high=1
    )
    forgetting: float = parameter(0.05, "decay of all scores", "ξ", low=0, high=1)
    score_scale: float = parameter(0.1, "scale of scores in a choice", "c", low=1e-6, high=1e9)
    score_exponent: float = parameter(0.5, "their exponent", "ν", above=0, high=2)
    exploration: float = parameter(0.05, "chance of a choice at random", "μ", low=0, high=1)
    exploration_range: str = parameter(
        "neighbours",
        "the admissible targets that a choice at random can reach",
        choices=("neighbours", "all"),
    )
    window: int = window(4)

    @property
    def trigger(self) -> float:
        """The threshold as a number, with "usual" replaced by the paper's value for the policy."""
        if isinstance(self.threshold, str):
            return {"large": 0.1, "connected": 0.2}.get(self.policy, 0.125)
        return self.threshold

    def size(self, periods: int) -> Size:
        return Size(
            agents=self.firms + self.banks,
            events=5 * self.firms,
            cells=self.firms * self.banks_visited,
        )

    def warnings(self, periods: int) -> list[str]:
        found = super().warnings(periods)
        if self.policy != "none" and self.policy_start >= periods:
            found.append(
                f"the run ends before policy_start, {self.policy_start}, so the policy never acts"
            )
        return found

    def warnings_about_change(self, name: str, at: int, periods: int) -> list[str]:
        found = super().warnings_about_change(name, at, periods)
        if name == "policy_start" and self.policy != "none" and self.policy_start >= periods:
            found.append(
                f"the run ends before policy_start, {self.policy_start}, "
                f"so the policy does not act from period {at} on"
            )
        return found

    def note_change(self, name: str, at: int) -> None:
        """A policy that is set during a run starts at once."""
        if name == "policy":
            self.policy_start = min(self.policy_start, at)

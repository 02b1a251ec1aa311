"""The parameters of the staggered model."""

from dataclasses import dataclass
from typing import ClassVar

from desim.kernel.parameters import parameter
from desim.models import accelerator


@dataclass
class Parameters(accelerator.Parameters):
    term_spread: float = parameter(
        0.0, "how far a loan's term can be from one period", "s", low=0, high=0.9
    )

    # The accelerator's variants are no parameters here.
    rate_rule: ClassVar[str] = "cost_plus"  # type: ignore[misc]
    gamma: ClassVar[float] = 0.0  # type: ignore[misc]
    loss_rule: ClassVar[str] = "full"  # type: ignore[misc]
    new_firm_every: ClassVar[int] = 0  # type: ignore[misc]
    new_bank_every: ClassVar[int] = 0  # type: ignore[misc]

"""Two histories side by side: the defaults avoided and the new ones, losses, output and cost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from desim.kernel.events import Default, Rescue, Shock, WriteOff
from desim.kernel.postbag import Period
from desim.tracing.wording import amount, counted, periods, printable

if TYPE_CHECKING:
    import pandas as pd

_NAMED = 8


class Outcome(NamedTuple):
    """What one period, or several together, came to."""

    defaults: dict[str, int]
    """Who defaulted, and in which period."""
    losses: float
    output: float
    rescues: float
    shocks: float

    @classmethod
    def of(cls, period: Period) -> Outcome:
        losses, rescues, shocks = (
            sum((float(each.amount) for each in period.events.of_kind(kind)), 0.0)
            for kind in (WriteOff, Rescue, Shock)
        )
        defaults = {each.sender: each.period for each in period.events.of_kind(Default)}
        return cls(defaults, losses, float(period.row["output"]), rescues, shocks)


def total(outcomes: list[Outcome]) -> Outcome:
    defaults, *sums = zip(*outcomes, strict=True)
    return Outcome(
        {name: when for each in defaults for name, when in each.items()}, *map(sum, sums)
    )


@dataclass(frozen=True, repr=False)
class Comparison:
    """A what-if beside the original, over the periods `start` to `end`. Print it for a report."""

    interventions: list[str]
    start: int
    end: int
    original: Outcome
    changed: Outcome
    drifting: bool = False
    """Whether the horizon is so long that chance accounts for much of the difference."""

    @property
    def avoided(self) -> list[str]:
        return [name for name in self.original.defaults if name not in self.changed.defaults]

    @property
    def new(self) -> list[str]:
        return [name for name in self.changed.defaults if name not in self.original.defaults]

    @property
    def cost(self) -> float:
        """What the central bank paid, beyond what it paid in the original."""
        return self.changed.rescues - self.original.rescues

    @property
    def loss_change(self) -> float:
        return self.changed.losses - self.original.losses

    @property
    def output_change(self) -> float:
        return self.changed.output - self.original.output

    @property
    def defaults(self) -> pd.DataFrame:
        """For each agent that defaults in either history, the period in which it does so."""
        import pandas as pd

        columns = {"original": self.original.defaults, "what_if": self.changed.defaults}
        return pd.DataFrame(columns, dtype="Int64").rename_axis("agent")

    def to_dict(self) -> dict[str, Any]:
        return {
            "interventions": self.interventions,
            "start": self.start,
            "end": self.end,
            "horizon": self.end - self.start + 1,
            "avoided": self.avoided,
            "new": self.new,
            "loss_change": self.loss_change,
            "output_change": self.output_change,
            "cost": self.cost,
            "original": self.original._asdict(),
            "what_if": self.changed._asdict(),
        }

    def __str__(self) -> str:
        before, after = self.original, self.changed
        horizon = counted(self.end - self.start + 1, "period")
        lines = [
            f"What if we {' and '.join(self.interventions)}?",
            f"Over a horizon of {horizon} ({periods(self.start, self.end)}):",
            _change("defaults", len(before.defaults), len(after.defaults)),
            _names("avoided", self.avoided),
            _names("new", self.new),
            _change("losses", before.losses, after.losses),
            _change("output", before.output, after.output),
            f"  cost      {amount(self.cost)} paid by the central bank",
        ]
        if destroyed := after.shocks - before.shocks:
            lines[-1] += f", and {amount(destroyed)} destroyed by shocks"
        if self.drifting:
            lines.append("Beyond the default horizon, many of these defaults differ by chance.")
        return "\n".join(map(printable, lines))

    __repr__ = __str__


def _change(label: str, before: float, after: float) -> str:
    if before == after:
        return f"  {label:<9} {amount(before)}, unchanged"
    relative = f", {(after - before) / before:+.1%}" if before else ""
    difference = ("+" if after > before else "") + amount(after - before)
    return f"  {label:<9} {amount(before)} -> {amount(after)} ({difference}{relative})"


def _names(label: str, names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return f"  {label:<9} {len(names):,}" + (
        f": {', '.join(names[:_NAMED])}{more}" if names else ""
    )

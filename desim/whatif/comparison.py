"""Two histories side by side: the defaults avoided and the new ones, losses, output and cost."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from desim.kernel.events import Default, Rescue, Shock, WriteOff
from desim.kernel.formatting import counted, first_of, format_amount, periods, printable
from desim.kernel.period_events import Period

if TYPE_CHECKING:
    import pandas as pd

_NAMED = 8

FIGURES = ("defaults", "losses", "output")


class Outcome(NamedTuple):
    """What one period, or several together, came to."""

    defaults: dict[str, int]
    """Who defaulted, and in which period."""
    losses: float
    output: float
    rescues: float
    shocks: float

    @property
    def figures(self) -> tuple[float, float, float]:
        return len(self.defaults), self.losses, self.output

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


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


class Futures(NamedTuple):
    """The changes under fresh luck from the period `fresh` on, counted up to the period `end`."""

    pairs: int
    fresh: int
    end: int
    changes: dict[str, Interval]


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
    _futures: Futures | None = None

    @property
    def futures(self) -> dict[str, dict[str, float]] | None:
        """The change in `defaults`, `losses` and `output`: its `mean`, from `low` to `high`."""
        return self._futures and {name: x._asdict() for name, x in self._futures.changes.items()}

    @property
    def avoided(self) -> list[str]:
        return [name for name in self.original.defaults if name not in self.changed.defaults]

    @property
    def new(self) -> list[str]:
        return [name for name in self.changed.defaults if name not in self.original.defaults]

    @property
    def _put_off(self) -> list[str]:
        later = self.changed.defaults
        return [name for name, when in self.original.defaults.items() if later.get(name, 0) > when]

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
        } | ({"futures": self.futures, "futures_end": self._futures.end} if self._futures else {})

    def figures(self) -> list[str]:
        before, after = self.original, self.changed
        horizon = counted(self.end - self.start + 1, "period")
        lines = [
            f"Over a horizon of {horizon} ({periods(self.start, self.end)}):",
            _change("defaults", len(before.defaults), len(after.defaults)),
            _names("avoided", self.avoided),
            _names("new", self.new),
            *[_names("put off", self._put_off)] * bool(self._put_off),
            _change("losses", before.losses, after.losses),
            _change("output", before.output, after.output),
            f"  cost      {format_amount(self.cost)} paid by the central bank",
        ]
        if destroyed := after.shocks - before.shocks:
            lines[-1] += f", and {format_amount(destroyed)} destroyed by shocks"
        return list(map(printable, lines))

    def __str__(self) -> str:
        lines = [printable(f"What if we {' and '.join(self.interventions)}?"), *self.figures()]
        if self._futures:
            lines += _in_futures(self._futures, self.start)
        elif self.drifting:
            lines.append(
                "Beyond the model's usual horizon, many of these defaults differ by chance."
            )
            lines.append("To tell an effect from chance, add --futures 20.")
        return "\n".join(lines)

    __repr__ = __str__


def _change(label: str, before: float, after: float) -> str:
    if before == after:
        return f"  {label:<9} {format_amount(before)}, unchanged"
    relative = f", {(after - before) / before:+.1%}" if before else ""
    return f"  {label:<9} {format_amount(before)} -> {format_amount(after)} ({_signed(after - before)}{relative})"


def _signed(change: float) -> str:
    return ("+" if change > 0 else "") + format_amount(change)


def _in_futures(futures: Futures, start: int) -> list[str]:
    lines = [
        f"In {futures.pairs:,} futures, with fresh luck from period {futures.fresh} on",
        f"(mean changes in {periods(start, futures.end)}, with 95% intervals):",
    ]
    for name, (mean, low, high) in futures.changes.items():
        doubt = ": may be chance" if low <= 0 <= high and low < high else ""
        lines.append(f"  {name:<9} {_signed(mean)} ({_signed(low)} to {_signed(high)}){doubt}")
    return lines


def _names(label: str, names: list[str]) -> str:
    return f"  {label:<9} {len(names):,}" + (f": {first_of(names, _NAMED)}" if names else "")

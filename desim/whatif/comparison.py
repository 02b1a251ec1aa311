"""`Comparison`: a counterfactual beside the original run, as figures and as a printed report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from desim.kernel.formatting import (
    counted,
    format_amount,
    format_list,
    format_periods,
    paragraph,
    printable,
)
from desim.whatif.outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

    from desim.whatif.mean_changes import MeanChanges

MAX_NAMES = 8
"""The most agents that one line of the report names."""

PERIODS_LATER = 20
"""How long after a rescue ends the defaults are counted again, to see whether its saving lasts."""

ONE_REPLAY = "One replay cannot separate this from chance; `desim risk` can."

_CLOSING_LABELS = {"equity": "equity", "breaches": "breaches", "capital_shortfall": "shortfall"}


class Later(NamedTuple):
    """The number of defaults in both histories, counted on until `PERIODS_LATER` after a rescue."""

    end: int
    """The last period that is counted."""
    original: int
    what_if: int

    @property
    def net(self) -> int:
        """The change in defaults. It is negative while some of the rescue's saving is left."""
        return self.what_if - self.original

    def to_dict(self) -> dict[str, int]:
        """The counts as plain data, as `whatif --json` prints them under `later`."""
        return self._asdict() | {"net": self.net}

    def __str__(self) -> str:
        return (
            f"By period {self.end}, {PERIODS_LATER} periods after the rescue ends, the replay has "
            f"{counted(self.what_if, 'default')} against the original's {self.original:,}, "
            f"a net change of {_signed(self.net)}."
        )


@dataclass(frozen=True, repr=False)
class Comparison:
    """A counterfactual beside the original, in the periods `start` to `end`. Print it to read."""

    interventions: list[str]
    start: int
    end: int
    original: Outcome
    changed: Outcome
    drifting: bool = False
    """Whether the horizon is so long that chance accounts for much of the difference."""
    later: Later | None = None
    """What is left of a rescue's saving. None without a rescue, or if the run ends too soon."""
    is_stress_test: bool = False
    """Whether to report the banks' equity and capital in place of output."""
    _replicated: MeanChanges | None = None

    @property
    def replications(self) -> dict[str, dict[str, float]] | None:
        """The changes over the Monte Carlo replications, or None if none were asked for.

        Each of `defaults`, `losses` and `output` has a `mean`, and a 95% interval from `low` to
        `high`.
        """
        if self._replicated is None:
            return None
        return {name: change.to_dict() for name, change in self._replicated.changes.items()}

    futures = replications  # its name in the first release

    @property
    def avoided(self) -> list[str]:
        """The agents that default in the original only."""
        return [name for name in self.original.defaults if name not in self.changed.defaults]

    @property
    def new(self) -> list[str]:
        """The agents that default in the counterfactual only."""
        return [name for name in self.changed.defaults if name not in self.original.defaults]

    @property
    def _postponed(self) -> list[str]:
        """The agents that default in both histories, but later in the counterfactual."""
        later = self.changed.defaults
        return [name for name, when in self.original.defaults.items() if later.get(name, 0) > when]

    @property
    def cost(self) -> float:
        """What the central bank paid for rescues, beyond what it paid in the original."""
        return self.changed.rescues - self.original.rescues

    @property
    def lent(self) -> dict[str, float]:
        """What the central bank lends in the counterfactual, by borrower, the largest first."""
        return dict(sorted(self.changed.lent.items(), key=lambda loan: -loan[1]))

    @property
    def net_later(self) -> int | None:
        """The change in defaults up to 20 periods after the rescue ends, if that is known."""
        return self.later.net if self.later else None

    @property
    def loss_change(self) -> float:
        """The change in the loans that are written off."""
        return self.changed.losses - self.original.losses

    @property
    def output_change(self) -> float:
        """The change in output, summed over the periods that are compared."""
        return self.changed.output - self.original.output

    @property
    def defaults(self) -> pd.DataFrame:
        """For each agent that defaults in either history, the period in which it does so."""
        import pandas as pd

        columns = {"original": self.original.defaults, "what_if": self.changed.defaults}
        return pd.DataFrame(columns, dtype="Int64").rename_axis("agent")

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain data, as `whatif --json` prints it."""
        facts = {
            "interventions": self.interventions,
            "start": self.start,
            "end": self.end,
            "horizon": self.end - self.start + 1,
            "avoided": self.avoided,
            "new": self.new,
            "loss_change": self.loss_change,
            "output_change": self.output_change,
            "cost": self.cost,
            "lent": self.lent,
            "original": self.original._asdict(),
            "what_if": self.changed._asdict(),
        }
        if self.later:
            facts["later"] = self.later.to_dict()
        if self._replicated:
            changes = self._replicated.changes.items()
            facts |= {
                "futures": self.replications,
                "futures_end": self._replicated.end,
                "cautions": {name: change.caution for name, change in changes if change.caution},
            }
        return facts

    def figures(self) -> list[str]:
        """The lines of the report that give the horizon, and each figure in both histories."""
        before, after = self.original, self.changed
        horizon = counted(self.end - self.start + 1, "period")
        lines = [
            f"Over a horizon of {horizon} ({format_periods(self.start, self.end)}):",
            _change_line("defaults", len(before.defaults), len(after.defaults)),
            _names_line("avoided", self.avoided),
            _names_line("new", self.new),
        ]
        if self._postponed:
            lines.append(_names_line("put off", self._postponed))
        lines.append(_change_line("losses", before.losses, after.losses))
        if self.is_stress_test:
            for name, figure in before.closing.items():
                lines.append(_change_line(_CLOSING_LABELS[name], figure, after.closing[name]))
        else:
            lines.append(_change_line("output", before.output, after.output))
        if after.lent != before.lent:
            lines += self._lending_lines()
        cost = f"  cost      {format_amount(self.cost)} paid by the central bank"
        destroyed = after.shocks - before.shocks
        if destroyed:
            cost += f", and {format_amount(destroyed)} destroyed by shocks"
        return [printable(line) for line in [*lines, cost]]

    def _lending_lines(self) -> list[str]:
        """The lines of the report on how much the central bank lends, and to whom."""
        before, after = sum(self.original.lent.values()), sum(self.changed.lent.values())
        lines = [_change_line("lent", before, after) + " by the central bank"]
        loans = []
        for name, amount in self.lent.items():
            fate = " (defaults)" if name in self.changed.defaults else ""
            loans.append(f"{format_amount(amount)} to {name}{fate}")
        if loans:
            lines.append(f"  {'':<9} {format_list(loans, MAX_NAMES)}")
        return lines

    def question(self) -> str:
        """The first line of the report, which names the interventions."""
        return printable(f"What if we {' and '.join(self.interventions)}?")

    def lines_on_lasting(self) -> list[str]:
        """The lines of the report on what is left of a rescue's saving, if that is known."""
        if self.later is None:
            return []
        return paragraph(f"{self.later} {ONE_REPLAY}").splitlines()

    def __str__(self) -> str:
        lines = [self.question(), *self.figures(), *self.lines_on_lasting()]
        if self._replicated:
            lines += self._replicated.lines()
        elif self.drifting:
            lines.append("Over so long a horizon, many of these defaults differ by chance.")
            lines.append("To tell an effect from chance, add --replications.")
        return "\n".join(lines)

    __repr__ = __str__


def _change_line(label: str, before: float, after: float) -> str:
    """A line such as `defaults  32 -> 23 (-9, -28.1%)`."""
    if before == after:
        return f"  {label:<9} {format_amount(before)}, unchanged"
    change = _signed(after - before)
    if before > 0:
        change += f", {(after - before) / before:+.1%}"
    return f"  {label:<9} {format_amount(before)} -> {format_amount(after)} ({change})"


def _names_line(label: str, names: list[str]) -> str:
    """A line such as `avoided   2: firm-1, firm-2`."""
    line = f"  {label:<9} {len(names):,}"
    return f"{line}: {format_list(names, MAX_NAMES)}" if names else line


def _signed(change: float) -> str:
    return format_amount(change, signed=True)

"""A cascade or a toll as a tree of defaults, and that tree as text."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from desim.kernel.formatting import (
    counted,
    format_amount,
    format_counts,
    format_list,
    format_percent,
    format_periods,
    printable,
)
from desim.tracing.cascades import cascade_row
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.stopped_credit import describe_recalls
from desim.tracing.tolls import Toll, Tolls


class Tree(NamedTuple):
    """A cascade, or a culprit with its victims."""

    root: Failure
    facts: dict[str, Any]
    """The tree's row among the cascades, or among the culprits."""
    headline: str
    meaning: str
    """How to read the tree."""

    @property
    def is_toll(self) -> bool:
        return "victims" in self.facts

    def rows(self) -> list[dict[str, Any]]:
        """List the members, each before its children. A toll knows nothing of their cascades."""
        unknown = ("cascade", "recalled") if self.is_toll else ()
        rows = [member.row() for member in self.root.descent()]
        return [{key: value for key, value in row.items() if key not in unknown} for row in rows]

    def text(self, limit: int | None = None) -> str:
        """Draw the tree. With a `limit`, it shows only so many members, and counts the rest."""
        shown = members_to_show(self.root, limit or self.root.size)
        lines = [self.headline]
        for branch, member in _branches(self.root, shown):
            line = branch + self._describe(member)
            shown_below = sum([child.size for child in member.children if child in shown])
            hidden = member.size - 1 - shown_below
            if hidden:
                own_toll = f"; its own toll is {member.toll:,}" if member.parent else ""
                line += f"  [+{hidden} more{own_toll}]"
            lines.append(line)
        return "\n".join(map(printable, lines))

    def outline(self, limit: int) -> str:
        """Draw at most `limit` of the defaults below the root, in few words, and count the rest."""
        shown = members_to_show(self.root, limit + 1)
        hidden = self.root.size - len(shown)
        lines = []
        for branch, member in _branches(self.root, shown, leave_open=hidden > 0):
            if member.parent:
                when = f"in period {member.event.period}"
                lines.append(f"{branch}{member.agent} {when}, through {channel(member.channel)}")
        if hidden:
            lines.append(f"└─ and {hidden:,} more")
        return "\n".join(map(printable, lines))

    def link(self, member: Failure) -> str:
        """Say how a member comes to be in the tree."""
        if member.parent:
            return _link_to_parent(member)
        if self.is_toll and member.children:
            return "the culprit"
        if member.illiquidity:
            return "ran out of cash"
        if member.made_forced_sales:
            return "insolvent after forced sales"
        if member.borrowers:
            return f"induced by losses on {format_list(member.borrowers, 2)}"
        if member.event.induced:
            return "induced" if self.is_toll else "induced by distress, not by a default"
        return "primary, after a shock" if member.shock_losses else "primary"

    def branch_and_toll(self, member: Failure) -> str:
        """Say why the number of defaults drawn below a member is not the same as its toll."""
        below = member.size - 1
        if not below and not member.toll:
            return ""
        if below == member.toll:
            return f"It has {counted(below, 'default')} below it here, and its toll is {below:,}."
        return (
            f"It has {counted(below, 'default')} below it here, since each default is drawn under "
            f"the one that cost it most. Its toll is {member.toll:,}: the log shows that so many "
            f"would not have failed then, had {member.agent} alone been rescued."
        )

    def _describe(self, member: Failure) -> str:
        words = [self.link(member)]
        if member.bad_debt:
            words.append(f"bad debt {format_amount(member.bad_debt)}")
        if member.recalls:
            words.append(f"recalled {describe_recalls(member.recalls, limit=2)}")
        return f"{member.agent}  period {member.event.period}: {', '.join(words)}"


def cascade_tree(root: Failure) -> Tree:
    """Return the tree of the cascade that has this root."""
    row = cascade_row(root)
    headline = (
        f"Cascade {row['id']}: {count_by_role(root.descent())} in "
        f"{format_periods(row['start'], row['end'])}, depth {row['depth']}, "
        f"bad debt {format_amount(row['loss'])}"
    )
    meaning = f"A cascade shows where losses flowed. The toll of its root is {root.toll:,}."
    return Tree(root, row, headline, meaning)


def toll_tree(tolls: Tolls, toll: Toll) -> Tree:
    """Return the tree of a culprit and its victims."""
    name = toll.culprit.agent
    headline = f"The log shows no default for which that of {name} was decisive"
    if toll.victims:
        when = format_periods(toll.victims[0].event.period, toll.end)
        headline = (
            f"{name} brought down {count_by_role(toll.victims)} in {when}, "
            f"bad debt {format_amount(toll.loss)}"
        )
    meaning = "Each victim stands under the one that cost it most in the period in which it failed."
    return Tree(tolls.tree(toll), toll.row(), headline, meaning)


def count_by_role(failures: Iterable[Failure]) -> str:
    """Write `3 firms, 1 bank and 1 insurer`. Firms and banks come before any other role."""
    counts = Counter({"firm": 0, "bank": 0})
    counts.update(failure.event.role for failure in failures)
    return format_counts(counts)


def members_to_show(root: Failure, limit: int) -> set[Failure]:
    """Choose a connected part of a tree that has at most `limit` members.

    The first half are those with most descendants. The rest lost the largest share to their parent.
    """
    shown = {root}
    _grow(shown, limit // 2, priority=lambda member: member.size)
    _grow(shown, limit, priority=lambda member: member.share)
    return shown


def _grow(shown: set[Failure], size: int, priority: Callable[[Failure], float]) -> None:
    """Add children of the members to `shown`, the highest priority first, until it has `size`."""
    candidates: list[tuple[float, int, Failure]] = []

    def offer_children(member: Failure) -> None:
        for child in member.children:
            if child not in shown:
                heapq.heappush(candidates, (-priority(child), child.event.id, child))

    for member in shown:
        offer_children(member)
    while candidates and len(shown) < size:
        _, _, best = heapq.heappop(candidates)
        shown.add(best)
        offer_children(best)


def _branches(
    root: Failure, shown: set[Failure], leave_open: bool = False
) -> Iterator[tuple[str, Failure]]:
    """Yield each shown member from the top down, with the branch that is drawn to its left.

    `leave_open` draws the trunk on past the root's last child, for one more line to follow.
    """
    stack = [(root, "", "")]
    while stack:
        member, branch, trunk = stack.pop()
        yield branch, member
        children = [child for child in member.children if child in shown]
        for child in reversed(children):
            is_last = child is children[-1] and not (leave_open and member is root)
            fork, stem = ("└─ ", "   ") if is_last else ("├─ ", "│  ")
            stack.append((child, trunk + fork, trunk + stem))


def _link_to_parent(member: Failure) -> str:
    """Say whether a member's parent was decisive, and for what share of which losses."""
    losses = channel(member.channel)
    if member.has_several_channels:
        losses = f"losses, mainly as {losses}"
    words = ["decisive" if member.decisive else "contributed"]
    words.append(f"{format_percent(member.share)} of its {losses}")
    if member.tied_origins > 1:
        words.append(f"one of {member.tied_origins} equal causes")
    return ", ".join(words)

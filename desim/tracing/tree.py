"""A cascade or a toll as a tree, and that tree as text."""

import heapq
from typing import Any, NamedTuple

from desim.kernel.formatting import (
    firms_and_banks,
    format_amount,
    paragraph,
    percent,
    periods,
    printable,
    some_of,
)
from desim.tracing.cascades import summary
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure
from desim.tracing.stopped_credit import withdrawn
from desim.tracing.tolls import Toll, Tolls

LINKS = (
    "A link is decisive if the lower one would not have failed then, had the upper one been "
    "rescued. Otherwise the log shows only that it contributed."
)


class Tree(NamedTuple):
    root: Failure
    facts: dict[str, Any]
    """Its row among the cascades, or among the culprits."""
    headline: str
    meaning: str

    @property
    def is_toll(self) -> bool:
        return "victims" in self.facts

    def rows(self) -> list[dict[str, Any]]:
        """Its members, each before its children. A toll knows nothing of their cascades."""
        unknown = ("cascade", "recalled") if self.is_toll else ()
        rows = [member.row() for member in self.root.descent()]
        return [{key: x for key, x in row.items() if key not in unknown} for row in rows]

    def text(self, most: int | None = None) -> str:
        """With `most`, only so many members, and a count of the rest."""
        shown = chosen(self.root, most or self.root.size)
        lines = [self.headline]
        stack: list[tuple[Failure, str, str]] = [(self.root, "", "")]
        while stack:
            member, branch, trunk = stack.pop()
            children = [child for child in member.children if child in shown]
            hidden = member.size - 1 - sum(child.size for child in children)
            more = f"  [+{hidden} more]" if hidden else ""
            lines.append(branch + self._describe(member) + more)
            for child in reversed(children):
                fork, stem = ("└─ ", "   ") if child is children[-1] else ("├─ ", "│  ")
                stack.append((child, trunk + fork, trunk + stem))
        key = [paragraph(f"{self.meaning} {LINKS}")] if len(shown) > 1 else []
        return "\n".join([*map(printable, lines), *key])

    def link(self, member: Failure) -> str:
        """How a member comes to be in the tree."""
        if member.parent:
            role = "decisive" if member.decisive else "contributed"
            tie = f", one of {member.equals} equal causes" if member.equals > 1 else ""
            losses = "losses, mainly as " * member.mixed + channel(member.channel)
            return f"{role}, {percent(member.share)} of its {losses}{tie}"
        if self.is_toll and member.children:
            return "the culprit"
        if member.borrowers:
            return f"induced by losses on {some_of(member.borrowers, 2)}"
        if member.event.induced:
            return "induced" if self.is_toll else "induced by distress, not by a default"
        return "primary, after a shock" if member.shocks else "primary"

    def _describe(self, member: Failure) -> str:
        debt = f", bad debt {format_amount(member.bad_debt)}" if member.bad_debt else ""
        if member.recalls:
            debt += f", recalled {withdrawn(member.recalls, most=2)}"
        return f"{member.agent}  period {member.event.period}: {self.link(member)}{debt}"


def cascade_tree(root: Failure) -> Tree:
    row = summary(root)
    span = periods(row["start"], row["end"])
    return Tree(
        root,
        row,
        f"Cascade {row['id']}: {firms_and_banks(row['firms'], row['banks'])} in "
        f"{span}, depth {row['depth']}, bad debt {format_amount(row['loss'])}",
        f"A cascade shows where losses flowed. The toll of its root is {root.toll:,}.",
    )


def toll_tree(tolls: Tolls, toll: Toll) -> Tree:
    name, roles = toll.culprit.agent, [each.event.role for each in toll.victims]
    headline = f"The log shows no default for which that of {name} was decisive"
    if toll.victims:
        headline = (
            f"{name} brought down {firms_and_banks(roles.count('firm'), roles.count('bank'))} in "
            f"{periods(toll.victims[0].event.period, toll.end)}, bad debt {format_amount(toll.loss)}"
        )
    meaning = "Each victim stands under the one that cost it most in the period in which it failed."
    return Tree(tolls.tree(toll), toll.row(), headline, meaning)


def chosen(root: Failure, most: int) -> set[Failure]:
    """Half are the trunk, with most descendants. The rest are its clearest victims."""
    shown = {root}
    for size, rank in ((most // 2, _by_descendants), (most, _by_share)):
        edge = [(rank(x), x.event.id, x) for y in shown for x in y.children if x not in shown]
        heapq.heapify(edge)
        while edge and len(shown) < size:
            shown.add(member := heapq.heappop(edge)[-1])
            for child in member.children:
                heapq.heappush(edge, (rank(child), child.event.id, child))
    return shown


def _by_descendants(member: Failure) -> float:
    return -member.size


def _by_share(member: Failure) -> float:
    return -member.share

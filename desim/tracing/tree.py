"""A cascade as a tree of text."""

import heapq

from desim.tracing.cascades import Failure, summary
from desim.tracing.stopped import withdrawn
from desim.tracing.wording import amount, channel, counted, percent, periods, printable


def headline(root: Failure) -> str:
    row = summary(root)
    who = " and ".join(counted(row[f"{x}s"], x) for x in ("firm", "bank") if row[f"{x}s"])
    return (
        f"Cascade {row['id']}: {who} in {periods(row['start'], row['end'])}, "
        f"depth {row['depth']}, bad debt {amount(row['loss'])}"
    )


def tree(root: Failure, most: int | None = None) -> str:
    """With `most`, only so many members, and a count of the rest."""
    shown = chosen(root, most or root.size)
    lines = [headline(root)]
    stack: list[tuple[Failure, str, str]] = [(root, "", "")]
    while stack:
        member, branch, trunk = stack.pop()
        children = [child for child in member.children if child in shown]
        hidden = member.size - 1 - sum(child.size for child in children)
        lines.append(branch + _describe(member) + (f"  [+{hidden} more]" if hidden else ""))
        for child in reversed(children):
            fork, stem = ("└─ ", "   ") if child is children[-1] else ("├─ ", "│  ")
            stack.append((child, trunk + fork, trunk + stem))
    return "\n".join(lines)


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


def _describe(member: Failure) -> str:
    event = member.event
    if member.parent:
        how = f"{percent(member.share)} of its {channel(member.channel)}"
        if member.equals > 1:
            how += f", one of {member.equals} equal causes"
    elif event.induced:
        how = "induced by distress, not by a default"
    else:
        how = "primary, after a shock" if member.shocks else "primary"
    debt = f", bad debt {amount(member.bad_debt)}" if member.bad_debt else ""
    if member.recalls:
        debt += f", recalled {withdrawn(member.recalls, most=2)}"
    return printable(f"{member.agent}  period {event.period}: {how}{debt}")

"""What can be seen of an agent."""

from desim.kernel.agent import Agent
from desim.kernel.economy import Economy
from desim.kernel.formatting import first_of, format_amount, printable
from desim.tracing.event_text import event_line

_LISTED = 8


def figures(agent: Agent) -> dict[str, float]:
    """Its books, then the numbers that it keeps for itself."""
    account = agent.account
    owed = account.debt
    lent = account.equity - account.cash + owed
    books = {"equity": account.equity, "cash": account.cash, "lent": lent, "owed": owed}
    own = {
        name: value
        for name, value in vars(agent).items()
        if isinstance(value, int | float) and name[0] != "_" and name not in ("seat", "doomed")
    }
    return books | own


def portrait(agent: Agent, economy: Economy) -> str:
    account, claims = agent.account, economy.ledger.claims_of(agent.name)
    own = list(figures(agent).items())[4:]
    lines = [
        f"{agent.name} ({type(agent).__name__})",
        f"  equity {format_amount(account.equity)} = cash {format_amount(account.cash)} "
        f"+ lent {format_amount(sum(claims.values()))} - owed {format_amount(account.debt)}",
        *_parties("lenders", account.debts),
        *_parties("borrowers", claims),
    ]
    if own:
        lines.append("  " + ", ".join(f"{name} {format_amount(value)}" for name, value in own))
    lines += [f"  unread: {event_line(each.record()).strip()}" for each in agent.inbox[:_LISTED]]
    if len(agent.inbox) > _LISTED:
        lines.append(f"  and {len(agent.inbox) - _LISTED:,} more unread")
    return "\n".join(map(printable, lines))


def _parties(label: str, loans: dict[str, float]) -> list[str]:
    largest = sorted(loans, key=loans.__getitem__, reverse=True)
    listed = first_of([f"{name} {format_amount(loans[name])}" for name in largest], _LISTED)
    return [f"  {label}: {listed}"] if loans else []

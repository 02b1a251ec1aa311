"""What the debugger shows of an agent: its balance sheet, its figures, and single attributes."""

import inspect
import re
import reprlib
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from desim.kernel import former_names
from desim.kernel.agent import Agent
from desim.kernel.business import Business
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, unknown, with_place
from desim.kernel.formatting import format_amount, format_list, printable
from desim.kernel.user_class_checks import is_user_class
from desim.tracing.analysis import STRESS_MODEL
from desim.tracing.event_text import event_line

_MAX_LISTED = 8
_BRIEF = reprlib.Repr()
_BRIEF.maxlist = _BRIEF.maxdict = _BRIEF.maxtuple = 20
_BRIEF.maxstring = _BRIEF.maxother = 200


def figures(agent: Agent) -> dict[str, float]:
    """The numbers that can be watched: those of the agent's books, and then its own."""
    return _book_figures(agent) | _own_figures(agent)


def figure_of(agent: Agent, name: str) -> float | None:
    """One of an agent's `figures`, also under a former name. None if it has no such figure."""
    alias = getattr(type(agent), name, None)
    if isinstance(alias, property) and inspect.getmodule(alias.fget) is former_names:
        value = getattr(agent, name, None)
        return value if isinstance(value, int | float) else None
    books = _book_figures(agent)
    return books[name] if name in books else _own_figures(agent).get(name)


def _book_figures(agent: Agent) -> dict[str, float]:
    account = agent.account
    owed = account.debt
    return {
        "equity": account.equity,
        "net_worth": account.equity,
        "cash": account.cash,
        "lent": account.equity - account.cash + owed,
        "owed": owed,
    }


def _own_figures(agent: Agent) -> dict[str, float]:
    """The numbers among the agent's attributes, and among its `public` properties.

    Properties of a user's class are left alone, since reading them might change the run.
    """
    attributes = dict(vars(agent))
    if not is_user_class(type(agent)):
        for name in agent.public:
            with suppress(ArithmeticError):  # such as a ratio to an equity of zero
                attributes[name] = getattr(agent, name)
    return {
        name: value
        for name, value in attributes.items()
        if isinstance(value, int | float)
        and not name.startswith("_")
        and name not in ("seat", "doomed")
        and not (isinstance(value, bool) and name in agent.public)
    }


def describe_agent(agent: Agent, economy: Economy) -> str:
    """An agent's balance sheet, its lenders and borrowers, its own figures and its unread mail."""
    account = agent.account
    claims = economy.ledger.claims_of(agent.name)
    cash = "net external assets" if economy.model.name == STRESS_MODEL else "cash"
    lines = [
        f"{agent.name} ({type(agent).__name__})",
        f"  equity {format_amount(account.equity)} = {cash} {format_amount(account.cash)} "
        f"+ lent {format_amount(sum(claims.values()))} - owed {format_amount(account.debt)}",
    ]
    if account.debts:
        lines.append(f"  lenders: {_largest_first(account.debts)}")
    if claims:
        lines.append(f"  borrowers: {_largest_first(claims)}")
    own = [f"{name} {format_amount(value)}" for name, value in _own_figures(agent).items()]
    if own:
        lines.append("  " + ", ".join(own))
    for letter in agent.inbox[:_MAX_LISTED]:
        lines.append(f"  unread: {event_line(letter.record()).strip()}")
    if len(agent.inbox) > _MAX_LISTED:
        lines.append(f"  and {len(agent.inbox) - _MAX_LISTED:,} more unread")
    return "\n".join(map(printable, lines))


def _largest_first(loans: dict[str, float]) -> str:
    """List the other parties to some loans, each with its amount."""
    names = sorted(loans, key=loans.__getitem__, reverse=True)
    return format_list([f"{name} {format_amount(loans[name])}" for name in names], _MAX_LISTED)


def attribute_at(owner: object, path: str) -> Any:
    """Follow a path such as `.account.debts` or `.prices[3]`. No method is called."""
    if not re.fullmatch(r"(\.\w+|\[[^]]+\])+", path):
        raise InputError(f"cannot read {path!r}. For calls and sums, use `pdb`.")
    value = owner
    for name, key in re.findall(r"\.(\w+)|\[([^]]+)\]", path):
        value = _attribute(value, name) if name else _item(value, key)
    if inspect.isroutine(value):
        raise InputError(f"{path.lstrip('.')} is a method. To call it, use `pdb`.")
    return value


def may_run_users_code(owner: object, path: str) -> bool:
    """Whether following a path could call a property, other than a plain reading of the books."""
    name, *further = re.findall(r"\w+", path)
    if further:
        return True
    attribute = inspect.getattr_static(owner, name, None)
    return hasattr(attribute, "__get__") and attribute is not Business.net_worth


def _attribute(owner: object, name: str) -> Any:
    known = [each for each in dir(owner) if not each.startswith("_")]
    books = _book_figures(owner) if isinstance(owner, Agent) else {}
    if name not in dir(owner):
        if name in books:
            return books[name]
        raise unknown("attribute", name, [*books, *known], "Tab completes attributes.")
    try:
        return getattr(owner, name)
    except Exception as error:
        raise InputError(f"{name} has no value now: {with_place(error)}") from None


def _item(container: Any, key: str) -> Any:
    try:
        return container[int(key) if re.fullmatch(r"-?\d+", key) else key.strip("'\"")]
    except (LookupError, TypeError):
        raise InputError(f"there is no item [{key}] in {_BRIEF.repr(container)}") from None


def format_value(value: object) -> str:
    """A number with up to ten significant digits, or anything else in brief."""
    if isinstance(value, Real) and not isinstance(value, Integral):
        return f"{float(value):,.10g}"
    return printable(_BRIEF.repr(value))

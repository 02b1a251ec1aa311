"""Reading the arguments of a debugger's command: numbers, names, periods and interventions."""

import math
import re
import shlex
from collections.abc import Iterable

from desim.kernel.errors import InputError
from desim.kernel.interventions import as_optional
from desim.running.scenario import Scenario
from desim.running.scripts import load_rules

INTERVENTIONS = ("rescue", "fail", "hit", "prices", "set", "rules")


class UsageError(Exception):
    """The words after a command do not have that command's form."""


def read_count(text: str, least: int = 1) -> int:
    """A whole number, which must be at least `least`."""
    if not text.isdecimal() or int(text) < least:
        raise UsageError
    return int(text)


def read_number(text: str) -> float:
    """Any finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a number")
    return value


def split_period(text: str, default: int) -> tuple[str, int]:
    """The text before a final `@T`, and the period T. Without one, all the text and `default`."""
    match = re.fullmatch(r"(.*)@(\d+)", text)
    if match is None:
        return text, default
    return match[1].strip(), int(match[2])


def split_words(text: str) -> list[str]:
    """Split at spaces, but not inside quotation marks."""
    try:
        return shlex.split(text)
    except ValueError:
        raise InputError("a quotation mark is not closed") from None


def unquoted(text: str) -> str:
    """The text without the pair of quotation marks around it, if it has one."""
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text


def with_name_quoted(text: str, agents: Iterable[str]) -> str:
    """Quote an agent's name that has a space or an apostrophe, so that the user need not."""
    awkward_names = [name for name in agents if name in text and re.search("[ ']", name)]
    name = max(awkward_names, key=len, default=None)
    if name is None or f'"{name}"' in text or f"'{name}'" in text:
        return text
    return text.replace(name, shlex.quote(name))


def with_intervention(scenario: Scenario, text: str, at: int) -> Scenario:
    """A copy of a scenario, with the intervention that the words after `do` describe."""
    changed = scenario.copy()
    changed.spec = changed.spec.replace(plan=as_optional(changed.spec.plan))
    if text.startswith("rules "):  # a file's name is taken as it is, with any backslashes
        file = unquoted(text.removeprefix("rules").strip())
        return changed.use(*load_rules(file, changed.spec.model), at=at)

    match split_words(re.sub(r"\b(largest (bank )?\w+)", r"'\1'", text)):
        case ["rescue", agent]:
            return changed.rescue(agent, at=at)
        case ["rescue", agent, periods]:
            return changed.rescue(agent, at=at, periods=read_count(periods))
        case ["fail", agent]:
            return changed.fail(agent, at=at)
        case ["hit", agent, percentage] if percentage.endswith("%"):
            return changed.hit(agent, at=at, share=read_number(percentage[:-1]) / 100)
        case ["hit", agent, loss]:
            return changed.hit(agent, at=at, amount=read_number(loss))
        case ["prices", by]:
            return changed.shock_prices(read_number(by), at=at)
        case ["prices", by, periods]:
            return changed.shock_prices(read_number(by), at=at, periods=read_count(periods))
        case ["set", *words] if "=" in " ".join(words):
            name, _, value = " ".join(words).partition("=")
            return changed.set({name.strip(): value.strip()}, at=at)
    raise InputError(f"do takes {', '.join(INTERVENTIONS)}, with their words. See `help do`.")

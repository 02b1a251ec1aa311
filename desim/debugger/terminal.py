"""The prompt on a terminal, with history and completion."""

from collections.abc import Iterator
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

from desim.debugger.agent_attributes import figures
from desim.debugger.breakpoints import kinds_of
from desim.debugger.commands import INTERVENTIONS, SHORT, Commands

_REPEATED = ("step", "next", "back", "continue", "reverse")


def typed_lines(commands: Commands, prompt: str) -> Iterator[str]:
    """An empty line repeats the last move."""
    session: PromptSession[str] = PromptSession(
        prompt, history=_history(), completer=Words(commands), complete_while_typing=False
    )
    again = ""
    while True:
        try:
            line = session.prompt().strip() or again
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        if line:
            word = line.split()[0]
            again = line if SHORT.get(word, word) in _REPEATED else ""
            yield line


def _history() -> History:
    try:
        path = Path.home() / ".desim_history"
        path.touch()
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


class Words(Completer):
    def __init__(self, commands: Commands) -> None:
        self.commands = commands

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        *before, begun = document.text_before_cursor.lstrip().split(" ")
        for word in self._possible([SHORT.get(each, each) for each in before if each]):
            if word.startswith(begun):
                yield Completion(word, -len(begun))

    def _possible(self, before: list[str]) -> list[str]:
        economy = self.commands.timeline.economy
        match before:
            case [] | ["help"]:
                return list(self.commands.table)
            case ["break", *_]:
                return [*kinds_of(economy), "amount>", "t=", *economy.agents]
            case ["do"]:
                return list(INTERVENTIONS)
            case ["do", "set"]:
                return [
                    f"{name}=" for name, x in economy.parameters.declared().items() if not x.fixed
                ]
            case ["why" | "cascade" | "culprits"]:
                return [each.agent for each in self.commands.timeline.forest().failures.values()]
            case ["watch", name] if name in economy.agents:
                return list(figures(economy.agents[name]))
            case ["show" | "events" | "watch" | "queue" | "pdb"] | [
                "do",
                "rescue" | "fail" | "hit",
            ]:
                return list(economy.agents)
        return []

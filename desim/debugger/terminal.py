"""The debugger's prompt on a terminal, with its history and its completion of words."""

from collections.abc import Iterator
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.history import FileHistory, History, InMemoryHistory

from desim.debugger.agent_attributes import figures
from desim.debugger.breakpoints import kinds_of
from desim.debugger.command_arguments import INTERVENTIONS
from desim.debugger.commands import ABBREVIATIONS, Commands

_MOVES = ("step", "next", "victim", "back", "continue", "reverse")


def typed_lines(commands: Commands, prompt: str) -> Iterator[str]:
    """The commands that the user types, until Ctrl-D. An empty line repeats the last move."""
    session: PromptSession[str] = PromptSession(
        prompt, history=_history(), completer=WordCompleter(commands), complete_while_typing=False
    )
    last_move = ""
    while True:
        try:
            line = session.prompt().strip() or last_move
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        if line:
            word = line.split()[0]
            last_move = line if ABBREVIATIONS.get(word, word) in _MOVES else ""
            yield line


def _history() -> History:
    """The history of commands: in the user's home folder, or in memory if that is not writable."""
    try:
        path = Path.home() / ".desim_history"
        path.touch()
    except (OSError, RuntimeError):
        return InMemoryHistory()
    return FileHistory(path)


class WordCompleter(Completer):
    """Completes commands, kinds of event, agents, figures and parameters."""

    def __init__(self, commands: Commands) -> None:
        self.commands = commands

    def get_completions(self, document: Document, _: CompleteEvent) -> Iterator[Completion]:
        *finished, begun = document.text_before_cursor.lstrip().split(" ")
        words = [ABBREVIATIONS.get(word, word) for word in finished if word]
        for candidate in self._candidates(words, begun):
            if candidate.startswith(begun):
                yield Completion(candidate, -len(begun))

    def _candidates(self, words: list[str], begun: str) -> list[str]:
        """What may follow these words. `begun` is what has been typed of the next."""
        timeline = self.commands.timeline
        economy = timeline.economy
        match words:
            case [] | ["help"]:
                return list(self.commands.by_name)
            case ["break", *_]:
                return [*kinds_of(economy), "amount>", "t=", *economy.agents]
            case ["do"]:
                return list(INTERVENTIONS)
            case ["do", "set"]:
                declared = economy.parameters.declared()
                return [f"{name}=" for name in declared if not declared[name].fixed]
            case ["do", "rescue" | "fail" | "hit"]:
                return list(economy.agents)
            case ["why" | "cascade" | "culprits" | "victim"]:
                return [failure.agent for failure in timeline.forest().failures.values()]
            case ["watch", name] if name in economy.agents:
                return list(figures(economy.agents[name]))
            case ["show" | "events" | "watch" | "queue" | "pdb"]:
                return list(economy.agents)
            case ["print"]:
                owners = {"parameters": economy.parameters, **economy.agents}
                owner = begun.rpartition(".")[0]
                attributes = dir(owners[owner]) if owner in owners else []
                public = [name for name in attributes if not name.startswith("_")]
                return [*owners, *(f"{owner}.{name}" for name in public)]
        return []

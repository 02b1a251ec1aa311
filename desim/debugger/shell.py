"""The loop that reads commands, from a terminal or from standard input."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.formatting import printable
from desim.running.progress_bar import progress_bar
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.tracing.run import Run
from desim.tracing.tree import cascade_tree

PROMPT = "(desim) "


def debug(
    source: Scenario | Run,
    *,
    cascade: int | None = None,
    event: int | None = None,
    script: Script = None,
) -> None:
    """Open the debugger: at the start, just before a cascade's root, or just after an event."""
    if cascade is not None and event is not None:
        raise InputError("give --cascade or --event, not both")
    if isinstance(source, Scenario):
        if cascade is not None or script is not None:
            raise InputError("--cascade and --script go with a run folder")
        shell = Shell(Timeline(source.copy()))
    else:
        root = None if cascade is None else source.analysis.forest.root(cascade)
        shell = Shell(
            Timeline(
                scenario_of(source.analysis.manifest, source.path, script),
                ReplayVerifier(source.analysis),
            )
        )
        if root:
            print(
                cascade_tree(root).headline,
                printable(f"Its root, {root.agent}, defaults at the next step."),
                sep="\n",
            )
            shell.obey(f"goto {root.event.id - 1}")
    if event is not None:
        shell.obey(f"goto {event}")
    shell.loop()


class Shell:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self.commands = Commands(timeline)
        self._warned = False

    def loop(self) -> None:
        if not self.timeline.position:
            print(self.commands.here(), "Try `help`.")
        if sys.stdin.isatty():
            from desim.debugger.terminal import typed_lines

            lines = typed_lines(self.commands, PROMPT)
        else:
            lines = _piped_lines()
        for line in lines:
            self.obey(line)
            if self.commands.done:
                break

    def obey(self, line: str) -> None:
        """Whatever goes wrong is one line, and the session goes on."""
        timeline = self.timeline
        try:
            with self._pausable(line), progress_bar(None, "period") as timeline.on_period:
                answer = self.commands.execute(line)
        except (InputError, SimulationError) as error:
            answer = printable(f"error: {error}")
        except KeyboardInterrupt:
            answer = "Interrupted."
        if timeline.interrupted:
            timeline.interrupted, answer = False, f"Paused.\n{answer}"
        if timeline.verifier and timeline.verifier.difference and not self._warned:
            self._warned = True
            print(printable(f"warning: {timeline.verifier.difference}"))
        if answer:
            print(answer, flush=True)

    @contextmanager
    def _pausable(self, line: str) -> Iterator[None]:
        """Ctrl-C must not raise inside an agent, whose process would die. `save` runs apart."""
        if threading.current_thread() is not threading.main_thread() or line.split()[0] == "save":
            yield
            return
        outer = signal.signal(signal.SIGINT, lambda *_: setattr(self.timeline, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, outer)


def _piped_lines() -> Iterator[str]:
    """Each is echoed, so that the output reads as a session."""
    while text := sys.stdin.readline():
        line = text.lstrip("\ufeff").strip()
        if line and not line.startswith("#"):
            print(PROMPT + printable(line), flush=True)
            yield line

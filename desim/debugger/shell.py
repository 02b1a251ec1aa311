"""`debug`, and the loop that reads the debugger's commands from a terminal or standard input."""

import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from desim.debugger.command_arguments import split_period
from desim.debugger.commands import Commands
from desim.debugger.timeline import Timeline
from desim.kernel.errors import InputError, SimulationError
from desim.kernel.formatting import printable
from desim.running.progress_bar import progress_bar
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.tracing.failures import Failure
from desim.tracing.run import Run
from desim.tracing.tree import cascade_tree, toll_tree

PROMPT = "(desim) "

_RUN_APART = ("save", "risk")
"""Commands that leave the timeline alone, and so can be broken off anywhere."""


def debug(
    source: Scenario | Run,
    *,
    culprit: str | None = None,
    cascade: int | None = None,
    event: int | None = None,
    script: Script = None,
) -> None:
    """Open the debugger on a scenario or a run, by default at its start.

    With `culprit` it opens just before that agent's default, with `cascade` just before that
    cascade's root, and with `event` just after that event. `script` has a run's own code.
    """
    Shell(source, script).start(culprit, cascade, event)


class Shell:
    """One session of the debugger."""

    def __init__(self, source: Scenario | Run, script: Script = None) -> None:
        if isinstance(source, Run):
            scenario = scenario_of(source.analysis.manifest, source.path, script)
            self.timeline = Timeline(scenario, source)
        elif script is None:
            self.timeline = Timeline(source.copy())
        else:
            raise InputError("--script goes with a run folder")
        self.commands = Commands(self.timeline)
        self._has_warned_of_difference = False

    def start(
        self, culprit: str | None, cascade: int | None, event: int | None, rules: Sequence[str] = ()
    ) -> None:
        """Branch off with each `FILE@T` of `rules`, go to the given place, and read commands."""
        if len([place for place in (culprit, cascade, event) if place is not None]) > 1:
            raise InputError("give one of --culprit, --cascade and --event, and no more")
        for text in rules:
            file, at = split_period(text, default=0)
            print(self.commands.execute(f"do rules {file}@{at}"))
        if culprit is not None:
            self._go_to_culprit(culprit)
        elif cascade is not None:
            root = self.timeline.final_forest().root(cascade)
            print(cascade_tree(root).headline)
            self._go_before(root, f"Its root, {root.agent}, defaults at the next step.")
        elif event is not None:
            self.obey(f"goto {event}")
        if not self.timeline.position:
            print(self.commands.here(), "Try `help`.")
        self._read_commands()

    def _go_to_culprit(self, culprit: str) -> None:
        toll = self.commands.final_toll_of(culprit)
        self.commands.culprit = culprit
        tolls = self.timeline.final_forest().attribution.tolls
        print(printable(toll_tree(tolls, toll).headline))
        advice = " `victim` goes to each victim in turn." if toll.victims else ""
        self._go_before(toll.culprit, f"It defaults at the next `step`.{advice}")

    def _go_before(self, failure: Failure, announcement: str) -> None:
        print(printable(announcement))
        self.obey(f"goto {failure.event.id - 1}")

    def _read_commands(self) -> None:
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
        """Carry out a command and print its answer. An error is one line, and ends no session."""
        timeline = self.timeline
        try:
            if line.split()[0] in _RUN_APART:
                answer = self.commands.execute(line)
            else:
                with self._pausing_on_ctrl_c(), progress_bar(None, "period") as advance_bar:
                    timeline.on_period = advance_bar
                    answer = self.commands.execute(line)
        except (InputError, SimulationError) as error:
            answer = printable(f"error: {error}")
        except KeyboardInterrupt:
            answer = "Interrupted."
        if timeline.interrupted:
            timeline.interrupted = False
            answer = f"Paused.\n{answer}"
        difference = timeline.verifier and timeline.verifier.difference
        if difference and not self._has_warned_of_difference:
            self._has_warned_of_difference = True
            print(printable(f"warning: {difference}"))
        if answer:
            print(answer, flush=True)

    @contextmanager
    def _pausing_on_ctrl_c(self) -> Iterator[None]:
        """Let Ctrl-C pause the timeline. It must not raise in an agent, whose process would die."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def pause(*_: object) -> None:
            self.timeline.interrupted = True

        outer_handler = signal.signal(signal.SIGINT, pause)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, outer_handler)


def _piped_lines() -> Iterator[str]:
    """The commands on standard input. Each is echoed, so that the output reads as a session."""
    while text := sys.stdin.readline():
        line = text.lstrip("\ufeff").strip()
        if line and not line.startswith("#"):
            print(PROMPT + printable(line), flush=True)
            yield line

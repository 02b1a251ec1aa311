"""Finishing a run that was cut short."""

from collections import Counter
from contextlib import suppress

from desim.kernel.errors import InputError
from desim.kernel.events import Event
from desim.log.folder import StrPath
from desim.log.lock import locked
from desim.log.reader import RunFolder
from desim.running import engine
from desim.running.progress_bar import progress_bar
from desim.running.recording import write_rest
from desim.running.replay_verifier import ReplayVerifier
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import Script, scenario_of
from desim.tracing.run import Run


def resume(run: Run | StrPath | None = None, script: Script = None) -> Run:
    """A folder holds no state, so this executes the run again, and writes from where it stopped.

    Nothing in the folder changes unless the replay matches it.
    """
    first_look = run if isinstance(run, Run) else Run(run)
    if first_look.status == "complete":
        return first_look
    with locked(first_look.path):
        folder = RunFolder(first_look.path)
        manifest = folder.manifest
        scenario = scenario_of(manifest, folder.path, script)
        if manifest.engine == engine.COMPILED and _finish_compiled(scenario, folder):
            return Run(folder.path)
        simulation = scenario.simulation()
        if (
            manifest.last_period >= 0
            and manifest.log != "none"
            and not (audit := first_look.verify())
        ):
            raise InputError(f"cannot resume {folder.path}, which is damaged: {audit.problems[0]}")

        earlier, verifier = Counter[type[Event]](), ReplayVerifier(folder)
        simulation.observers += [
            verifier,
            lambda period: earlier.update(period.events.counts()),
        ]
        with progress_bar(manifest.last_period + 1, "period") as advance:
            for period in range(manifest.last_period + 1):
                simulation.run(until=period + 1)
                verifier.raise_if_different()
                advance()
        simulation.observers.clear()
        write_rest(simulation, folder.path, manifest, earlier, progress=True)
    return Run(folder.path)


def _finish_compiled(scenario: Scenario, folder: RunFolder) -> bool:
    """False leaves it to the processes: to finish the run, or to say what is wrong with it."""
    if not engine.obstacle(scenario):
        with suppress(ArithmeticError):
            twin = engine.twin(scenario).run(until=folder.manifest.last_period + 1)
            if twin.rows == folder.rows:
                write_rest(twin, folder.path, folder.manifest, Counter(), progress=True)
                return True
    return False

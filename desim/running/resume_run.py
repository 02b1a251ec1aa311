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
    """Finish a run that was cut short, in its own folder.

    A folder holds no state, so the run is replayed up to where it stopped. Nothing in the folder
    changes unless that replay matches it.
    """
    unfinished = run if isinstance(run, Run) else Run(run)
    if unfinished.status == "complete":
        return unfinished
    with locked(unfinished.path):
        folder = RunFolder(unfinished.path)
        manifest = folder.manifest
        scenario = scenario_of(manifest, folder.path, script)
        if manifest.engine == engine.COMPILED and _finish_compiled(scenario, folder):
            return Run(folder.path)
        simulation = scenario.simulation()
        if manifest.last_period >= 0 and manifest.log != "none":
            audit = unfinished.verify()
            if not audit:
                problem = audit.problems[0]
                raise InputError(f"cannot resume {folder.path}, which is damaged: {problem}")

        earlier_events = Counter[type[Event]]()
        verifier = ReplayVerifier(folder)
        simulation.observers += [
            verifier,
            lambda period: earlier_events.update(period.events.counts()),
        ]
        with progress_bar(manifest.last_period + 1, "period") as advance:
            for period in range(manifest.last_period + 1):
                simulation.run(until=period + 1)
                verifier.raise_if_different()
                advance()
        simulation.observers.clear()
        write_rest(simulation, folder.path, manifest, earlier_events, progress=True)
    return Run(folder.path)


def _finish_compiled(scenario: Scenario, folder: RunFolder) -> bool:
    """Finish a run on the twin. After False, the processes finish it or say what is wrong."""
    if not engine.obstacle(scenario):
        with suppress(ArithmeticError):
            twin = engine.twin(scenario).run(until=folder.manifest.last_period + 1)
            if twin.rows == folder.rows:
                write_rest(twin, folder.path, folder.manifest, Counter(), progress=True)
                return True
    return False

"""Loading the scenario of a script that the user names."""

import runpy
import sys
from pathlib import Path

from desim import models
from desim.kernel.errors import InputError, with_place
from desim.log.folder import StrPath
from desim.log.reader import RunFolder
from desim.running.scenario import BEING_LOADED, Scenario


def find_scenario(source: str) -> Scenario:
    """A model's defaults, a script's scenario, or that of a run folder, such as a stress test's."""
    if source not in models.NAMES and Path(source).is_dir():
        return _of_folder(source)
    looks_like_file = source.endswith(".py") or Path(source).name != source
    if source not in models.NAMES and (looks_like_file or Path(source).is_file()):
        return load_script(source)
    return Scenario(source)


def _of_folder(place: StrPath) -> Scenario:
    from desim.running.scenario_from_folder import scenario_of  # which loads scripts itself

    folder = RunFolder(place)
    if classes := folder.manifest.own_classes:
        raise InputError(
            f"{folder.path} was run with your own {', '.join(classes)}, so name its script instead"
        )
    return scenario_of(folder.manifest, folder.path)


def load_script(script: StrPath) -> Scenario:
    """Execute a script, short of its `main()`, and return the scenario that it makes."""
    path = Path(script)
    if not path.is_file():
        raise InputError(f"there is no script {path}")
    handed_over: list[Scenario] = []
    token = BEING_LOADED.set(handed_over)
    if (beside := str(path.resolve().parent)) not in sys.path:
        sys.path.insert(0, beside)  # as under `python script.py`
    try:
        names = runpy.run_path(str(path), run_name="__scenario__")
    except (SyntaxError, UnicodeError) as error:
        raise InputError(_unreadable(path, error)) from error
    except Exception as error:
        raise InputError(with_place(error)) from error
    finally:
        BEING_LOADED.reset(token)

    made = [names["scenario"]] if "scenario" in names else names.values()
    found = handed_over or list({id(x): x for x in made if isinstance(x, Scenario)}.values())
    if len(found) != 1:
        raise InputError(
            f"{path} makes {'several scenarios' if found else 'no scenario'}. "
            "Write `scenario = desim.Scenario(...)` at its top level."
        )
    found[0].spec = found[0].spec.replace(script=str(path))
    return found[0]


def _unreadable(path: Path, error: Exception) -> str:
    try:
        if "\0" in path.read_text(encoding="utf-8"):
            raise UnicodeError
    except UnicodeError:
        return f"{path} is not UTF-8 text, which Python needs. Save it as UTF-8."
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg} ({error.filename}, line {error.lineno})"
    return with_place(error)

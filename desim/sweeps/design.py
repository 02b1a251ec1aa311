"""What a sweep is to run, checked before any run starts."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice, product
from math import prod
from pathlib import Path
from reprlib import repr as brief
from typing import Any
from zlib import crc32

import numpy as np

from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError
from desim.kernel.interventions import Change
from desim.kernel.parameters import Declaration
from desim.log.sweep_folder import Design
from desim.running.recording import versions
from desim.running.resource_limits import check_memory
from desim.running.scenario import SEED, Scenario
from desim.running.serialize import code_checks
from desim.sweeps import jobs
from desim.sweeps.paired_differences import describe_setting

Settings = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]

MOST_RUNS = 1_000_000
COUNT = Declaration(1, "", low=1, high=MOST_RUNS)
_PERIOD = Declaration(0, "", low=0)
_OWN_COLUMNS = ("run", "seed", "status", "error")
_FORMS = "a grid such as {'markup': [0.01, 0.02]}, a list of settings, or a DataFrame of them"


def read_scenario(scenario: Any) -> Scenario:
    """A copy, so that the user's own is left as it was."""
    if not isinstance(scenario, Scenario | str):
        raise InputError(f"a sweep needs a Scenario or the name of a model, not {scenario!r}")
    return Scenario(scenario) if isinstance(scenario, str) else scenario.copy()


def read_workers(workers: Any, scheduler: Any) -> int | None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    return None if workers is None else int(COUNT.read("workers", workers))


def design_of(
    scenario: Scenario,
    vary: Settings | None,
    seeds: int | Iterable[int],
    at: int | None,
    keep_series: bool,
) -> Design:
    given, recipe = _settings(vary), scenario.spec.record()
    numbers = read_seeds(seeds, len(given))
    at = None if at is None else _PERIOD.read("at", at)
    if at is not None and at >= scenario.periods:
        raise InputError(f"the settings cannot begin in period {at}: the runs end before it")
    names = list({name: None for each in given for name in each})
    for step in scenario.spec.plan:
        if isinstance(step, Change) and step.parameter in names and step.at <= (at or 0):
            raise InputError(
                f"{step.parameter} cannot be both varied and set from period {step.at}"
            )
    read = scenario.spec.model.parameters.read
    settings = [{name: read(name, value) for name, value in each.items()} for each in given]
    for setting in settings:
        check_memory(
            jobs.vary(scenario, setting, at, numbers[0]).spec.parameters(), scenario.periods
        )
    _try_out(jobs.vary(scenario, settings[0], at, numbers[0]))
    if clash := next((x for x in scenario.spec.measures if x in (*names, *_OWN_COLUMNS)), None):
        raise InputError(f"a measure cannot be named {clash}: runs.csv has that column already")
    labels = [
        {
            name: _label(raw.get(name), setting.get(name, recipe.parameters[name]), i)
            for name in names
        }
        for i, (raw, setting) in enumerate(zip(given, settings, strict=True))
    ]
    return Design(
        scenario=recipe,
        settings=settings,
        labels=labels,
        at=at,
        seeds=numbers,
        script_check=_check_of(recipe.script),
        code_checks=code_checks(scenario),
        own_measures=list(scenario.spec.measures),
        keep_series=bool(keep_series),
        versions=versions(),
    )


def voice_doubts(scenario: Scenario, design: Design) -> None:
    """What will have no effect, each thing once, with the settings that it is about."""
    doubted: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for setting, label in zip(design.settings, design.labels, strict=True):
        for doubt in dict.fromkeys(jobs.vary(scenario, setting, design.at, 0).spec.warnings()):
            doubted[doubt].append(label)
    for doubt, labels in doubted.items():
        which = "" if len(labels) == len(design.labels) else f"{_which(labels, design.labels)}: "
        warnings.warn(which + doubt, stacklevel=3)


def _try_out(scenario: Scenario) -> None:
    """Refuse what a run would, and pass on the warnings that `voice_doubts` does not give."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        scenario.simulation()
    doubts = scenario.spec.warnings()
    for warning in caught or ():
        if str(warning.message) not in doubts:
            warnings.warn(warning.message, stacklevel=4)


def _which(some: list[dict[str, Any]], every: list[dict[str, Any]]) -> str:
    """By the values of one parameter if these tell, or else by an example."""
    for name in some[0]:
        values = dict.fromkeys(label[name] for label in some)
        if len(values) <= 5 and sum(label[name] in values for label in every) == len(some):
            return f"with {name}={','.join(map(str, values))}"
    first = describe_setting(some[0])
    return f"with {first}" if len(some) == 1 else f"in {len(some):,} settings, such as {first}"


def read_seeds(seeds: Any, settings: int) -> list[int]:
    chosen = _listed(seeds, "seeds") if _is_list(seeds) else range(COUNT.read("seeds", seeds))
    _require_few(settings * len(chosen))
    numbers = [SEED.read("seed", _plain(each)) for each in chosen]
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("give one or more seeds, each once")
    return numbers


def _settings(vary: Any) -> list[dict[str, Any]]:
    if vary is None or (isinstance(vary, list | tuple) and not vary):
        vary = {}
    if isinstance(vary, Mapping):
        given = _grid(vary)
    elif hasattr(vary, "columns") and hasattr(vary, "notna"):
        given = _rows(vary)
    elif _is_list(vary):
        given = _listed(vary, "settings")
    else:
        raise InputError(f"vary must be {_FORMS}, not {brief(vary)}")
    if not given:
        raise InputError("there is no setting to run")
    return list(map(_setting, given))


def _grid(axes: Mapping[Any, Any]) -> list[Any]:
    for name, values in axes.items():
        if not _is_list(values):
            raise InputError(f"give a list of values for {name}, not {brief(values)}")
    lists = [_listed(values, f"values of {name}") for name, values in axes.items()]
    _require_few(prod(map(len, lists)))
    return [dict(zip(axes, point, strict=True)) for point in product(*lists)]


def _rows(frame: Any) -> list[Any]:
    """An empty cell leaves its parameter as the scenario has it."""
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise InputError(f"the settings have more than one column {twice[0]}")
    _require_few(len(frame))
    return [
        {name: value for name, value in row.items() if filled[name]}
        for row, filled in zip(*(x.to_dict("records") for x in (frame, frame.notna())), strict=True)
    ]


def _setting(given: Any) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise InputError(f"{brief(given)} is no setting. vary must be {_FORMS}.")
    return {str(name): _plain(value) for name, value in given.items()}


def _is_list(thing: Any) -> bool:
    text_or_scalar = isinstance(thing, str | bytes) or getattr(thing, "ndim", 1) == 0
    return isinstance(thing, Iterable) and not text_or_scalar


def _listed(things: Iterable[Any], what: str) -> list[Any]:
    """Without looking at more of them than a sweep can have."""
    if isinstance(things, range) and not things[MOST_RUNS:]:
        return list(things)
    if isinstance(things, range) or len(found := list(islice(things, MOST_RUNS + 1))) > MOST_RUNS:
        raise InputError(f"that is too many {what}: a sweep has at most {MOST_RUNS:,} runs")
    return found


def _require_few(runs: int) -> None:
    if runs > MOST_RUNS:
        raise InputError(f"that is {runs:,} runs, and a sweep has at most {MOST_RUNS:,}")


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _label(given: Any, value: Any, number: int) -> Any:
    if isinstance(value, bool | int | float | str):
        return _plain(value)
    given = given.source if isinstance(given, TableFile) else given
    return os.fspath(given) if isinstance(given, str | os.PathLike) else f"setting {number}"


def _check_of(script: str | None) -> int | None:
    return crc32(Path(script).read_bytes()) if script and Path(script).is_file() else None

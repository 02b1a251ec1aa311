"""Turning the arguments of a sweep into its `Design`, and checking it before any run starts."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from itertools import islice, product
from math import prod
from pathlib import Path
from reprlib import repr as brief
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from desim import models
from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError
from desim.kernel.interventions import Change
from desim.kernel.parameters import Declaration
from desim.log.sweep_folder import Design
from desim.running.recording import versions
from desim.running.resource_limits import check_memory
from desim.running.scenario import SEED, Scenario
from desim.running.worker_pickling import code_checks
from desim.sweeps.jobs import with_setting
from desim.sweeps.paired_differences import Label, describe_setting
from desim.sweeps.trial_run import trial_run
from desim.sweeps.user_code_fingerprints import fingerprints_of

Settings = Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]]

MAX_RUNS = 1_000_000
COUNT = Declaration(1, "", low=1, high=MAX_RUNS)
"""Reads a whole number from 1 up, such as a number of workers or of seeds."""

_PERIOD = Declaration(0, "", low=0)
_RESERVED_COLUMNS = ("run", "seed", "status", "error")
_FORMS_OF_VARY = (
    "a grid such as {'markup': [0.01, 0.02]}, a list of settings, or a DataFrame of them"
)


class Notice(NamedTuple):
    """A warning about a design."""

    text: str
    where: str = ""
    """The settings that the warning is about, unless it is about all of them."""

    def __str__(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text


def read_scenario(scenario: Any) -> Scenario:
    """A copy of the user's scenario, or the default scenario of the model of that name."""
    if isinstance(scenario, str):
        return Scenario(scenario)
    if isinstance(scenario, Scenario):
        return scenario.copy()
    raise InputError(f"a sweep needs a Scenario or the name of a model, not {scenario!r}")


def read_seeds(seeds: Any, setting_count: int = 1) -> list[int]:
    """The seeds that were listed, or for a number n, the seeds 0 to n - 1."""
    given = _limited_list(seeds, "seeds") if _is_list(seeds) else range(COUNT.read("seeds", seeds))
    _check_run_count(setting_count * len(given))
    numbers = [SEED.read("seed", _python_scalar(seed)) for seed in given]
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError("give one or more seeds, each once")
    return numbers


def design_of(
    scenario: Scenario,
    vary: Settings | None,
    seeds: int | Iterable[int],
    at: int | None = None,
    keep_series: bool = False,
) -> Design:
    """The design for these arguments of `sweep`. Raises `InputError` if a setting cannot run."""
    given_settings = _read_settings(vary)
    record = scenario.spec.record()
    seed_list = read_seeds(seeds, len(given_settings))
    if at is not None:
        at = int(_PERIOD.read("at", at))
        if at >= scenario.periods:
            raise InputError(f"the settings cannot begin in period {at}: the runs end before it")
    varied = list(dict.fromkeys(name for setting in given_settings for name in setting))
    _check_names(scenario, varied, at or 0)

    read_value = scenario.spec.parameter_class.read
    settings = []
    labels = []
    for number, given in enumerate(given_settings):
        setting = {name: read_value(name, value) for name, value in given.items()}
        params = with_setting(scenario, setting, at, seed_list[0]).spec.parameters()
        check_memory(params, scenario.periods)
        settings.append(setting)
        values = record.parameters | setting
        labels.append({name: _label(given.get(name), values.get(name), number) for name in varied})
    return Design(
        scenario=record,
        settings=settings,
        labels=labels,
        at=at,
        seeds=seed_list,
        script_check=script_check_of(scenario),
        code_checks=code_checks(scenario),
        own_code=fingerprints_of(scenario),
        own_measures=list(scenario.spec.measures),
        keep_series=bool(keep_series),
        versions=versions(),
    )


def script_check_of(scenario: Scenario) -> int | None:
    """The CRC-32 of the script that made the scenario, if there is one."""
    script = scenario.spec.script
    if script and Path(script).is_file():
        return crc32(Path(script).read_bytes())
    return None


def try_out(scenario: Scenario, design: Design) -> list[Notice]:
    """Set up the design's first run, so that it raises now if it cannot start.

    Returns the warnings that this gave, and those about interventions and policies that will have
    no effect. Each appears once, with the settings that it is about.
    """
    first_run = with_setting(scenario, design.settings[0], design.at, design.seeds[0])
    with warnings.catch_warnings(record=True, action="always") as caught:
        first_run.simulation()

    labels_by_text: dict[str, list[Label]] = defaultdict(list)
    for setting, label in zip(design.settings, design.labels, strict=True):
        for text in dict.fromkeys(with_setting(scenario, setting, design.at, 0).spec.warnings()):
            labels_by_text[text].append(label)

    texts = [str(warning.message) for warning in caught or ()]
    notices = [Notice(text) for text in texts if text not in labels_by_text]
    for text, labels in labels_by_text.items():
        notices.append(Notice(text, _describe_subset(labels, design.labels)))
    return notices


def _describe_subset(subset: list[Label], labels: list[Label]) -> str:
    """Name some of a sweep's settings, by the values of one parameter or else by an example."""
    if len(subset) == len(labels):
        return ""
    for name in subset[0]:
        values = dict.fromkeys(label[name] for label in subset)
        matches = sum(label[name] in values for label in labels)
        if len(values) <= 5 and matches == len(subset):
            return f"with {name}={','.join(map(str, values))}"
    example = describe_setting(subset[0])
    if len(subset) == 1:
        return f"with {example}"
    return f"in {len(subset):,} settings, such as {example}"


def _check_names(scenario: Scenario, varied: list[str], start: int) -> None:
    """Refuse a varied parameter that an intervention would override, and clashing columns."""
    for step in scenario.spec.plan:
        if isinstance(step, Change) and step.parameter in varied and step.at <= start:
            raise InputError(
                f"{step.parameter} cannot be both varied and set from period {step.at}"
            )
    for name in scenario.spec.measures:
        if name in varied or name in _RESERVED_COLUMNS:
            raise InputError(f"a measure cannot be named {name}: runs.csv has that column already")
    for name in varied:
        if name in _RESERVED_COLUMNS or _is_also_a_measure(name, scenario.spec.model.name):
            raise InputError(
                f"the parameter {name} cannot be varied, since runs.csv has another column of that "
                "name. Give the parameter another name."
            )


def _is_also_a_measure(parameter: str, model: str) -> bool:
    """Whether a parameter of the user's own has the name of a built-in model's measure."""
    if model not in models.NAMES or parameter in models.find(model).parameters.declared():
        return False
    return parameter in _measure_names(model)


@cache
def _measure_names(model: str) -> list[str]:
    """The names of a built-in model's measures, which only a run can tell, however short."""
    trial = trial_run(Scenario(model, periods=1))
    return trial.measures if trial else []


def _read_settings(vary: Any) -> list[dict[str, Any]]:
    """A dict for each setting, from a grid, a DataFrame or a list. The values are not yet read."""
    settings: list[Any]
    if vary is None or (isinstance(vary, list | tuple) and not vary):
        settings = [{}]
    elif isinstance(vary, Mapping):
        settings = _settings_of_grid(vary)
    elif hasattr(vary, "columns") and hasattr(vary, "notna"):
        settings = _settings_of_frame(vary)
    elif _is_list(vary):
        settings = _limited_list(vary, "settings")
    else:
        raise InputError(f"vary must be {_FORMS_OF_VARY}, not {brief(vary)}")
    if not settings:
        raise InputError("there is no setting to run")
    return [_as_dict(setting) for setting in settings]


def _settings_of_grid(grid: Mapping[Any, Any]) -> list[dict[Any, Any]]:
    """Every combination of the values that the grid lists for its parameters."""
    axes = []
    for name, values in grid.items():
        if not _is_list(values):
            raise InputError(f"give a list of values for {name}, not {brief(values)}")
        axes.append(_limited_list(values, f"values of {name}"))
    _check_run_count(prod(map(len, axes)))
    return [dict(zip(grid, combination, strict=True)) for combination in product(*axes)]


def _settings_of_frame(frame: Any) -> list[dict[Any, Any]]:
    """A setting for each row. An empty cell leaves its parameter as the scenario has it."""
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        raise InputError(f"the settings have more than one column {repeated[0]}")
    _check_run_count(len(frame))
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [{name: value for name, value in row.items() if filled[name]} for row, filled in rows]


def _as_dict(setting: Any) -> dict[str, Any]:
    if not hasattr(setting, "items"):
        raise InputError(f"{brief(setting)} is no setting. vary must be {_FORMS_OF_VARY}.")
    return {str(name): _python_scalar(value) for name, value in setting.items()}


def _is_list(value: Any) -> bool:
    """Whether the value holds several items. Text and NumPy's scalar arrays do not count."""
    if isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0:
        return False
    return isinstance(value, Iterable)


def _limited_list(items: Iterable[Any], noun: str) -> list[Any]:
    """The items as a list. More than a sweep can have are refused, even if they never end."""
    too_many = InputError(f"that is too many {noun}: a sweep has at most {MAX_RUNS:,} runs")
    if isinstance(items, range) and items[MAX_RUNS:]:
        raise too_many
    first_items = list(islice(items, MAX_RUNS + 1))
    if len(first_items) > MAX_RUNS:
        raise too_many
    return first_items


def _check_run_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"that is {runs:,} runs, and a sweep has at most {MAX_RUNS:,}")


def _python_scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _label(given: Any, value: Any, setting_number: int) -> Any:
    """How tables show a parameter's `value`, which was read from what the user had `given`.

    A number or a word stands for itself. A table is shown by its file, or by its setting's number.
    """
    if isinstance(value, bool | int | float | str):
        return _python_scalar(value)
    source = given.source if isinstance(given, TableFile) else given
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return f"setting {setting_number}"

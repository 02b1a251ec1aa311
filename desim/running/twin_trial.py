"""Compiling a twin, and comparing it with the processes before it is trusted.

Whenever the source or the user's rules are new, both engines simulate some short, small runs, and
each of the user's rules is called on both with many arguments. This is a sample, and no proof.
A trial that is passed leaves a mark in the cache, so it is made only once.
"""

from __future__ import annotations

import copy
import math
import random
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from importlib import import_module
from types import FunctionType
from typing import TYPE_CHECKING, Any

from desim import models
from desim.kernel.code_fingerprint import Fingerprints, names_used
from desim.kernel.economy import Economy
from desim.kernel.errors import InputError, SimulationError, where_defined
from desim.kernel.interventions import UseRule
from desim.kernel.rules import NO_STATE, Rule, adapted, arguments_of, own_parameters
from desim.kernel.simulation import Simulation
from desim.models.compiled.cache import cache_folder, digest, digest_of_sources
from desim.running.spec import ScenarioSpec

if TYPE_CHECKING:
    from desim.models.compiled.base import Twin

TRIAL_PERIODS = 30
SMALL_ECONOMIES: dict[str, dict[str, Any]] = {
    "accelerator": {"firms": 30, "banks": 4, "price_sd": 0.3, "risk_sensitivity": 0.3},
    "regions": {
        "regions": 9,
        "firms_per_region": 2,
        "connectivity": 6,
        "bank_equity": 0.5,
        "flag_threshold": 0.5,
    },
    "interbank": {"firms": 30, "banks": 6, "bank_cash": 1000, "most_entrants": 3},
    "macroprudential": {"firms": 20, "banks": 4, "bank_equity": 1, "policy_start": 15},
}
"""For each model with a twin, settings under which a run is quick and has defaults."""

CALLS_OF_EACH_RULE = 3000

_passed_trials: set[str] = set()
_failed_trials: dict[str, str] = {}


def make_twin(spec: ScenarioSpec, module: str | None = None) -> Twin:
    """A twin at the start of the scenario. `module` defines it: by default, the model's twin."""
    twin_class = import_module(module or f"desim.models.{spec.model.name}.twin").Twin
    twin: Twin = twin_class(spec.parameters(), spec.seed, spec.periods, spec.plan, spec.model.rules)
    return twin


def why_untrusted(spec: ScenarioSpec) -> str | None:
    """Compile and compare what the scenario needs, unless that is done. Returns what went wrong.

    The words follow "the compiled engine".
    """
    for rules in _sets_of_rules(spec):
        key = _key_of(spec, rules)
        if key not in _failed_trials and not _has_passed(key):
            _hold_trial(spec, rules, key)
        if key in _failed_trials:
            return _failed_trials[key]
    return None


def _sets_of_rules(spec: ScenarioSpec) -> Iterator[list[FunctionType]]:
    """The user's rules that are in force together, for each stretch of the run."""
    steps = [step for step in spec.plan if isinstance(step, UseRule)]
    in_force: dict[str, FunctionType] = {}
    for period in sorted({0} | {step.at for step in steps}):
        in_force |= {step.rule: step.function for step in steps if step.at == period}
        yield list(in_force.values())


def _key_of(spec: ScenarioSpec, rules: list[FunctionType]) -> str:
    """A name for a trial, which changes with anything that could change its outcome."""
    declared = spec.model.parameters.declared()
    layout = [(name, type(each.default), each.choices) for name, each in declared.items()]
    versions = [(rule.__name__, Fingerprints().of(rule)) for rule in rules]
    name = spec.model.name
    return f"{name}-{digest(digest_of_sources(name), layout, versions)}"


def _has_passed(key: str) -> bool:
    folder = cache_folder()
    if key not in _passed_trials and folder and (folder / f"{key}.passed").exists():
        _passed_trials.add(key)
    return key in _passed_trials


def _hold_trial(spec: ScenarioSpec, rules: list[FunctionType], key: str) -> None:
    """One process holds a trial at a time. Another that comes meanwhile waits for its outcome."""
    from filelock import FileLock

    folder = cache_folder()
    _announce(spec.model.name, rules)
    with FileLock(folder / f"{spec.model.name}.lock") if folder else nullcontext():
        if _has_passed(key):
            return
        with warnings.catch_warnings(action="ignore"):
            trouble = _find_trouble(spec, rules)
        if _key_of(spec, rules) != key:  # which covers all the variables that the rules read
            raise InputError(f"{_your(rules)} changed a global variable in a trial. {NO_STATE}")
        if trouble:
            _failed_trials[key] = trouble
            return
        _passed_trials.add(key)
        if folder:
            (folder / f"{key}.passed").touch()


def _announce(model: str, rules: list[FunctionType]) -> None:
    what = f"{model} with {_your(rules)}" if rules else model
    often = "once" if cache_folder() else "each time, as no folder for the code is writable"
    if sys.stderr:
        message = f"desim: compiling {what}, which takes some seconds. This happens {often}."
        print(message, file=sys.stderr)


def _find_trouble(spec: ScenarioSpec, rules: list[FunctionType]) -> str | None:
    trials = list(_small_scenarios(spec, rules))
    try:
        twins = [_run_as_far_as_possible(make_twin(trial)) for trial in trials]
    except Exception as error:  # Numba has no one class for all that can go wrong in it
        if rules:
            return (
                f"cannot compile {_your(rules)}: {_gist(error)} A rule compiles if it uses only "
                "numbers, `math`, `params` and functions that do the same."
            )
        return f"does not work with this version of Numba: {_gist(error)} Try another version."

    arguments: dict[str, list[tuple[Any, ...]]] = {rule.__name__: [] for rule in rules}
    difference = None
    for trial, twin in zip(trials, twins, strict=True):
        rows = _run_on_processes(trial, arguments)
        difference = difference or _first_difference(twin.rows, rows)
    if not any(twin.rows for twin in twins):
        return "gave up in the first period of every trial run, so it could not be checked."

    for rule in rules:
        trouble = _compare_rule(rule, spec.model.rules[rule.__name__], twins[0], arguments)
        if trouble:
            return trouble
    if difference:
        suspect = _your(rules) if rules else "an edit to desim's source"
        return (
            f"differs from the processes in a trial run of {spec.model.name}: {difference}. The "
            f"cause may be {suspect}. An edit to a model's rules.py reaches both engines, but "
            "any other edit must be made in its twin too."
        )
    return None


def _small_scenarios(spec: ScenarioSpec, rules: list[FunctionType]) -> Iterator[ScenarioSpec]:
    """A small economy with these rules: as it is, and with each other choice and switch in turn."""
    built_in = models.find(spec.model.name)
    model = built_in.using(spec.model.parameters)
    plan = tuple(UseRule(rule.__name__, function=rule, at=0) for rule in rules)
    settings = dict(SMALL_ECONOMIES[model.name])
    for rule in rules:
        settings |= {x: spec.settings[x] for x in own_parameters(rule) if x in spec.settings}

    variants: list[dict[str, Any]] = [{}]
    for name, declared in model.parameters.declared().items():
        variants += [{name: choice} for choice in declared.choices if choice != declared.default]
        if isinstance(declared.default, bool):
            variants.append({name: not declared.default})
    for seed, variant in enumerate(variants):
        trial = ScenarioSpec(model, seed, TRIAL_PERIODS, settings | variant, plan)
        try:
            trial.parameters()
        except InputError:  # this choice needs other settings beside it
            continue
        yield trial


def _run_as_far_as_possible(twin: Twin) -> Twin:
    """A twin may give up part of the way. Only a failure to compile is raised."""
    from numba.core.errors import NumbaError, UnsupportedBytecodeError

    try:
        twin.run()
    except ArithmeticError as error:
        if isinstance(error.__cause__, NumbaError | UnsupportedBytecodeError):
            raise error.__cause__ from None
    return twin


def _run_on_processes(
    trial: ScenarioSpec, arguments: dict[str, list[tuple[Any, ...]]]
) -> list[dict[str, float]]:
    """The series, as far as it gets. The calls of each rule in `arguments` are added there."""
    economy = Economy(trial.model, trial.parameters(), trial.seed)
    for step in trial.plan:
        if isinstance(step, UseRule):
            noting = _noting_calls(adapted(step.function), arguments[step.rule])
            setattr(economy.rules, step.rule, noting)
    simulation = Simulation(economy, trial.periods)
    with suppress(SimulationError, InputError):
        simulation.run()
    return simulation.rows


def _noting_calls(rule: Rule, calls: list[tuple[Any, ...]]) -> Rule:
    def noting(*arguments: Any) -> Any:
        calls.append(arguments[:-1])
        return rule(*arguments)

    return noting


def _first_difference(compiled: list[dict[str, float]], rows: list[dict[str, float]]) -> str | None:
    for ours, theirs in zip(compiled, rows, strict=False):
        for name, value in theirs.items():
            if ours.get(name) != value:
                return f"{name} in period {theirs['period']} is {ours.get(name)}, not {value}"
    if len(compiled) > len(rows):
        return f"the processes stop with an error in period {len(rows)}"
    return None


def _compare_rule(
    users_rule: FunctionType, replaced: Rule, twin: Twin, calls: dict[str, list[tuple[Any, ...]]]
) -> str | None:
    """Call a user's rule on both engines, with arguments near and far from those of the trial."""
    if replaced not in twin.linker.fingerprints.replaced:
        return None  # the twin calls it from Python, as the processes do
    names = arguments_of(replaced)[:-1]
    typical = calls[users_rule.__name__] or [(1.0,) * len(names)]
    in_python, compiled = adapted(users_rule), twin.linker.compile_users_rule(replaced)
    chance = random.Random(0)

    parameters = copy.copy(twin.parameters)
    record = twin.record_of(parameters)
    mentioned = {*own_parameters(users_rule), *names_used(users_rule.__code__)}
    parameters_read = [name for name in record.dtype.names if name in mentioned]
    parameters_read = [x for x in parameters_read if not parameters.declared()[x].choices]
    for _ in range(CALLS_OF_EACH_RULE):
        spread = chance.choice([0.1, 1.0, 3.0])
        numbers = [_varied(number, spread, chance) for number in chance.choice(typical)]
        for name in parameters_read:
            record[name] = value = _varied(getattr(twin.parameters, name), spread, chance)
            setattr(parameters, name, value)

        theirs = _result_or_none(in_python, *numbers, parameters)
        ours = _result_or_none(compiled, *numbers, record)
        if ours is None or ours == theirs:  # where the compiled rule raises, the twin gives up
            continue
        if theirs is not None or math.isfinite(ours):
            return (
                f"does not compute {_your([users_rule])} exactly as Python does: {ours} for "
                f"{'an error' if theirs is None else theirs}. Write x * x * x for x**3, and "
                "math.pow(x, y) for any other power. Use `math` in place of NumPy."
            )
    return None


def _varied(number: Any, spread: float, chance: random.Random) -> Any:
    """Another number of the same type. `spread` is the s.d. of the log of its factor."""
    if isinstance(number, bool):
        return chance.random() < 0.5
    scaled = number * chance.lognormvariate(0, spread)
    if isinstance(number, int):
        return round(scaled + chance.gauss(0, spread))
    if number == 0 and chance.random() < 0.5:  # no factor moves a parameter that is off
        return chance.lognormvariate(0, spread)
    return scaled


def _result_or_none(rule: Callable[..., Any], *arguments: Any) -> Any:
    """Varied arguments may lie where a rule is not defined, and so may make it raise."""
    try:
        return rule(*arguments)
    except Exception:
        return None


def _your(rules: list[FunctionType]) -> str:
    named = " and ".join(f"{rule.__name__} {where_defined(rule)}" for rule in rules)
    return f"your rule {named}" if len(rules) == 1 else f"your rules {named}"


def _gist(error: Exception) -> str:
    """The innermost cause in one of Numba's long messages, as one sentence."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    innermost = re.split(r"Failed in \w+ mode pipeline.*\n", text)[-1]
    lines = [line.strip() for line in innermost.splitlines() if line.strip()]
    return (lines[0] if lines else type(error).__name__).rstrip(".:") + "."

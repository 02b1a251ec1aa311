"""Running a study, which is a sensitivity analysis or a calibration, into its folder.

A study runs sweeps at points that it chooses. To resume, it starts from the top: the finished
runs are only read, and lead it to the same points as before.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import counted
from desim.log.folder import SWEEP, StrPath, is_free
from desim.log.manifest import as_json, read_state, write_json
from desim.log.study_folder import Study
from desim.log.sweep_folder import Design, read_design
from desim.running import engine as engines
from desim.running.local_workers import keeping_workers
from desim.running.progress_bar import one_bar
from desim.running.scenario import Scenario
from desim.running.worker_pickling import pack
from desim.sweeps import growth_moments
from desim.sweeps.design import MAX_RUNS
from desim.sweeps.evaluator import Evaluator
from desim.sweeps.jobs import with_setting
from desim.sweeps.ranges import Range
from desim.sweeps.resuming import PARTS, ResumableFolder, nothing_was_run
from desim.sweeps.runner import SweepRunner
from desim.sweeps.trial_run import trial_run
from desim.sweeps.user_code_fingerprints import fingerprints_of

MAX_DAYS = 7
"""A study that would take longer than this on the user's machine is refused."""

_TWIN_SPEEDUP = 50


@dataclass(frozen=True)
class StudyPlan:
    """What a study is about to do."""

    marker: str
    """The name of its folder's main file."""
    scenario: Scenario
    ranges: list[Range]
    measures: list[str]
    seeds: list[int]
    question: dict[str, Any]
    """Whatever else defines the study, such as its method or its targets."""
    run_count: int
    advice_if_too_large: str


def run_study(
    plan: StudyPlan,
    runner: SweepRunner,
    out: StrPath | None,
    find_answer: Callable[[Evaluator], dict[str, Any]],
) -> Path:
    """Check the plan, let `find_answer` do its runs, and store its answer. Returns the folder."""
    own_code = fingerprints_of(plan.scenario)  # before a trial run can change its globals
    asked_engine = runner.engine
    runner.engine = engines.choose(plan.scenario, asked_engine)
    _check_size(plan, runner)
    scenario = _with_measures(plan)
    pack(scenario)  # raises if the scenario cannot be sent to workers
    study = Study(
        scenario=scenario.spec.record(),
        own_code=own_code,
        ranges={each.name: (each.low, each.high) for each in plan.ranges},
        seeds=plan.seeds,
        question=plan.question,
    )
    place = ResumableFolder(out, plan.marker)
    if place.begun:
        earlier = read_state(place.begun / plan.marker, Study)
        place.require_same_scenario(earlier, study)
        place.require_same(_definition(earlier), _definition(study))
        if not runner.retry:
            place.require_same_code(earlier, study, _sweeps_in(place.begun), scenario)
        if earlier.status == "complete" and not runner.retry:
            warnings.warn(nothing_was_run(place.begun), stacklevel=3)
            return place.begun

    label = f"{Path(plan.marker).stem}-{study.scenario.model}"
    with runner.connected(), place.opened(label, as_json(study)) as folder:
        if asked_engine == "auto":
            engines.advise(scenario, plan.run_count)
        with keeping_workers(), one_bar(plan.run_count, "run", runner.progress) as advance_bar:
            evaluator = Evaluator(scenario, plan.ranges, plan.measures, runner, folder, advance_bar)
            answer = find_answer(evaluator)
        study.answer = _with_account_of_runs(answer, evaluator)
        study.status = "complete"
        write_json(folder / plan.marker, study)
    return folder


def _sweeps_in(folder: Path) -> list[Design]:
    """The designs of the sweeps that a study has begun."""
    parts = [path.parent for path in sorted(folder.glob(f"{PARTS}/*/{SWEEP}"))]
    return [read_design(part) for part in parts if not is_free(part)]


def _definition(study: Study) -> dict[str, Any]:
    """What must be the same, besides the scenario, for a study to be resumed."""
    return {**study.question, "ranges": list(study.ranges.items()), "seeds": study.seeds}


def _with_account_of_runs(answer: dict[str, Any], evaluator: Evaluator) -> dict[str, Any]:
    """Add to an answer how many runs it took, where they are, and which points were lost."""
    notes = list(answer["notes"])
    if evaluator.lost:
        points = counted(len(evaluator.lost), "point")
        notes.append(f"Left out, for want of a result: {points}. The first: {evaluator.lost[0]}.")
    return answer | {
        "notes": notes,
        "runs": evaluator.run_count,
        "lost": len(evaluator.lost),
        "sweeps": evaluator.sweep_folders,
    }


def _check_size(plan: StudyPlan, runner: SweepRunner) -> None:
    """Refuse a study that has too many runs, or that would take more than `MAX_DAYS` here."""
    import loky

    size = f"that is {plan.run_count:,} runs"
    if plan.run_count > MAX_RUNS:
        raise InputError(f"{size}, and the most is {MAX_RUNS:,}. {plan.advice_if_too_large}")
    if runner.scheduler is not None:
        return
    seconds = plan.run_count * engines.seconds_on_processes(_typical_scenario(plan))
    if runner.engine == engines.COMPILED:
        seconds /= _TWIN_SPEEDUP
    cores = min(runner.workers or math.inf, loky.cpu_count())
    days = seconds / cores / 86_400
    if days > MAX_DAYS:
        raise InputError(
            f"{size}, which would take about {days:,.0f} days here. "
            f"{plan.advice_if_too_large} Or use a cluster."
        )


def _typical_scenario(plan: StudyPlan) -> Scenario:
    """The scenario at the middle of every range, unless those values do not go together."""
    middle = with_setting(plan.scenario, {each.name: each.at(0.5) for each in plan.ranges}, None, 0)
    try:
        middle.spec.parameters()
    except InputError:
        return plan.scenario
    return middle


def _with_measures(plan: StudyPlan) -> Scenario:
    """The plan's scenario, with the moments of growth that the plan asks for as its measures.

    An unknown measure is refused here if a short trial run works, and else after the first sweep.
    """
    scenario = plan.scenario.copy()
    trial = trial_run(_typical_scenario(plan)) or trial_run(scenario)
    known = [*(trial.measures if trial else ()), *scenario.spec.measures]
    for name in plan.measures:
        if name in known:
            continue
        if name in growth_moments.MOMENTS:
            if trial and "output" not in trial.series_columns:
                raise InputError(f"{scenario.spec.model.name} has no output, and so no {name}")
            scenario.measure(**{name: partial(growth_moments.of_run, name)})
        elif trial:
            raise unknown("measure", name, [*known, *growth_moments.MOMENTS])
    return scenario

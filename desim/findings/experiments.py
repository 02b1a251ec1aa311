"""What a paper's experiments are given to work with."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from desim.kernel.errors import SimulationError
from desim.kernel.simulation import Simulation
from desim.log.spreadsheet import write_csv
from desim.report.style import label
from desim.report.sweep import curve
from desim.running import engine
from desim.running.scenario import Scenario
from desim.sweeps.paired_differences import paired
from desim.sweeps.sweeps import Settings, Sweep, sweep
from desim.tracing.statistics import Estimate

if TYPE_CHECKING:
    from desim.models.compiled.base import Twin

T = TypeVar("T")


@dataclass
class Lab:
    folder: Path
    full: bool
    workers: int | None = None
    scheduler: Any = None

    def size(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def sweep(
        self, name: str, scenario: Scenario, vary: Settings, seeds: int | range, **more: Any
    ) -> Sweep:
        """Each experiment is a sweep of its own, so that an interrupted reproduction resumes."""
        result = sweep(
            scenario,
            vary,
            seeds=seeds,
            out=self.folder / "sweeps" / name,
            keep_series=True,
            workers=self.workers,
            scheduler=self.scheduler,
            retry=True,
            **more,
        )
        for row, error in result.runs["error"].dropna().items():
            raise SimulationError(f"row {row} of {result.path} failed: {error}")
        return result

    def save(self, name: str, figure: Any) -> None:
        figure.savefig(self.folder / f"{name}.png", dpi=130)

    def save_table(self, name: str, rows: list[dict[str, Any]]) -> None:
        write_csv(self.folder / f"{name}.csv", rows)


def start(scenario: Scenario) -> "Simulation | Twin":
    """One run in this process, for a figure that needs to look at its agents."""
    return scenario.simulation() if engine.obstacle(scenario) else engine.twin(scenario)


def pick(runs: Any, **setting: Any) -> Any:
    """The runs of one setting."""
    for name, wanted in setting.items():
        runs = runs[runs[name] == wanted]
    return runs


def level(runs: Any, measure: str, **setting: Any) -> Estimate:
    return Estimate.of(pick(runs, **setting)[measure])


def effect(runs: Any, measure: str, parameter: str, before: Any, after: Any) -> Estimate:
    return paired(pick(runs, **{parameter: before}), pick(runs, **{parameter: after}), measure)


def curves(
    axes: Iterable[Any], runs: Any, x: str, x_label: str, measures: Mapping[str, str]
) -> None:
    """A panel for each measure, which `measures` maps to its label."""
    for panel, (measure, y_label) in zip(axes, measures.items(), strict=False):
        curve(panel, runs, x, measure)
        label(panel, x_label, y_label)


def series_of(result: Sweep, **setting: Any) -> list[Any]:
    """The series of each seed of one setting."""
    return [result.series(row) for row in pick(result.runs, **setting).index]

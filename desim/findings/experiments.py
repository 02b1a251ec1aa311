"""`Lab`, which runs a paper's experiments as sweeps, and helpers that read their results."""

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
from desim.sweeps.resuming import PARTS
from desim.sweeps.sweeps import Settings, Sweep, sweep
from desim.tracing.estimators import Estimate

if TYPE_CHECKING:
    from desim.models.compiled.base import Twin

T = TypeVar("T")


@dataclass
class Lab:
    """Where and how a reproduction runs. `full` asks for the paper's own, larger design."""

    folder: Path
    full: bool
    workers: int | None = None
    scheduler: Any = None

    def size(self, quick: T, full: T) -> T:
        """Choose between a value for the quick design and one for the full design."""
        return full if self.full else quick

    def sweep(
        self, name: str, scenario: Scenario, vary: Settings, seeds: int | range, **more: Any
    ) -> Sweep:
        """Run or resume the experiment `name`, keeping its series. Raises if any run fails."""
        result = sweep(
            scenario,
            vary,
            seeds=seeds,
            out=self.folder / PARTS / name,
            keep_series=True,
            workers=self.workers,
            scheduler=self.scheduler,
            retry=True,
            **more,
        )
        errors = result.runs["error"].dropna()
        if len(errors):
            row = errors.index[0]
            raise SimulationError(f"row {row} of {result.path} failed: {errors[row]}")
        return result

    def save(self, name: str, figure: Any) -> None:
        """Write a figure into the folder, as `name.png`."""
        figure.savefig(self.folder / f"{name}.png", dpi=130)

    def save_table(self, name: str, rows: list[dict[str, Any]]) -> None:
        """Write a table into the folder, as `name.csv`."""
        write_csv(self.folder / f"{name}.csv", rows)


def start(scenario: Scenario) -> "Simulation | Twin":
    """Set up a run in this process, on the faster engine, for a figure that needs its agents."""
    return scenario.simulation() if engine.obstacle(scenario) else engine.twin(scenario)


def pick(runs: Any, **setting: Any) -> Any:
    """The rows of a sweep's `runs` whose parameters have these values."""
    for name, wanted in setting.items():
        runs = runs[runs[name] == wanted]
    return runs


def level(runs: Any, measure: str, **setting: Any) -> Estimate:
    """The mean of a measure over the runs of one setting."""
    return Estimate.of(pick(runs, **setting)[measure])


def effect(runs: Any, measure: str, parameter: str, before: Any, after: Any) -> Estimate:
    """The change in a measure as a parameter goes from `before` to `after`, paired by seed."""
    return paired(pick(runs, **{parameter: before}), pick(runs, **{parameter: after}), measure)


def curves(
    axes: Iterable[Any], runs: Any, x: str, x_label: str, measures: Mapping[str, str]
) -> None:
    """Plot each measure against the parameter `x`, a panel each. `measures` gives their labels."""
    for panel, (measure, y_label) in zip(axes, measures.items(), strict=False):
        curve(panel, runs, x, measure)
        label(panel, x_label, y_label)


def series_of(result: Sweep, **setting: Any) -> list[Any]:
    """The series of each seed of one setting."""
    return [result.series(row) for row in pick(result.runs, **setting).index]

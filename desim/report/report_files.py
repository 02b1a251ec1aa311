"""Writing the report of any folder, as a page, a workbook or a figure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from desim.kernel.errors import InputError
from desim.log.folder import CALIBRATION, SENSITIVITY, SWEEP, StrPath, as_path, unused, write_new
from desim.report.explorer_page import stress_report, write_explorer
from desim.report.overview import plot_overview
from desim.report.stress_workbook import workbook
from desim.report.sweep_page import study_page, sweep_page
from desim.sweeps.calibration import Calibration
from desim.sweeps.sensitivity import Sensitivity
from desim.sweeps.sweeps import Sweep
from desim.tracing.run import Run
from desim.whatif.risk_results import RiskOverTime

ManyRuns = Sweep | Sensitivity | Calibration

_RESULTS_BY_MARKER: dict[str, type[ManyRuns]] = {
    SWEEP: Sweep,
    SENSITIVITY: Sensitivity,
    CALIBRATION: Calibration,
}


def open_many_runs(place: StrPath) -> ManyRuns | None:
    """The sweep or the study in a folder, or None if the folder holds neither."""
    folder = as_path(place)
    for marker, result_class in _RESULTS_BY_MARKER.items():
        if (folder / marker).is_file():
            return result_class(folder)
    return None


def write_report(
    run: Run | ManyRuns,
    file: StrPath | None = None,
    *,
    against: Mapping[str, Any] | None = None,
    risk: RiskOverTime | None = None,
) -> Path:
    """Write the page to `file`, or else under a new name in the folder.

    A sweep's differences are from the setting `against`, by default its first. A run's page also
    shows `risk`, the result of `desim.risk(run, every=K)`. A stress test gets a workbook beside its
    page, or only that if `file` ends in .xlsx.
    """
    _check_baseline(run, against)
    if risk is not None and not (isinstance(run, Run) and isinstance(risk, RiskOverTime)):
        raise InputError("risk goes with one run, and is the result of desim.risk(run, every=K)")
    file = unused(run.path / "report.html") if file is None else as_path(file)
    if file.suffix.lower() == ".xlsx":
        stress_test = stress_report(run) if isinstance(run, Run) else None
        if stress_test is None:
            raise InputError(f"cannot write {file}: only a whole stress test has a workbook")
        return write_new(file, workbook(stress_test))
    if isinstance(run, Run):
        return write_explorer(run, file, risk)
    page = sweep_page(run, against) if isinstance(run, Sweep) else study_page(run)
    return write_new(file, page.encode())


def write_figure(run: Run | ManyRuns, file: StrPath, against: Mapping[str, Any] | None) -> None:
    """Write the main figure of a run, a sweep or a study."""
    _check_baseline(run, against)
    if isinstance(run, Run):
        plot_overview(run, file)
    elif isinstance(run, Sweep):
        run.plot(file=file, against=against)
    else:
        run.plot(file)


def _check_baseline(run: Run | ManyRuns, against: Mapping[str, Any] | None) -> None:
    if against and not isinstance(run, Sweep):
        raise InputError(f"only a sweep has a baseline to compare against, and {run.path} is none")

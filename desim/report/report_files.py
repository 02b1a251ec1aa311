"""Which report a result gets, and where it goes."""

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

ManyRuns = Sweep | Sensitivity | Calibration

_OPENERS: dict[str, type[ManyRuns]] = {
    SWEEP: Sweep,
    SENSITIVITY: Sensitivity,
    CALIBRATION: Calibration,
}


def open_many(place: StrPath) -> ManyRuns | None:
    """What the folder holds, if that is many runs."""
    folder = as_path(place)
    return next((kind(folder) for x, kind in _OPENERS.items() if (folder / x).is_file()), None)


def write_report(
    run: Run | ManyRuns, file: StrPath | None = None, *, against: Mapping[str, Any] | None = None
) -> Path:
    """Write the page to `file`, or else under a new name in the folder.

    A sweep's differences are from the setting `against`, by default its first. A stress test also
    gets a workbook beside its page, or only that if `file` ends in .xlsx.
    """
    _check_baseline(run, against)
    file = unused(run.path / "report.html") if file is None else as_path(file)
    if file.suffix.lower() == ".xlsx":
        if not (stress := isinstance(run, Run) and stress_report(run)):
            raise InputError(f"cannot write {file}: only a whole stress test has a workbook")
        return write_new(file, workbook(stress))
    if isinstance(run, Run):
        return write_explorer(run, file)
    page = sweep_page(run, against) if isinstance(run, Sweep) else study_page(run)
    return write_new(file, page.encode())


def write_figure(run: Run | ManyRuns, file: StrPath, against: Mapping[str, Any] | None) -> None:
    """The main one."""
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

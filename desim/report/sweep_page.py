"""The HTML pages of a sweep, a sensitivity analysis and a calibration."""

import math
import shlex
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from desim.kernel.formatting import counted, format_cell
from desim.log.manifest import ScenarioRecord
from desim.report import sweep as figures
from desim.report.pages import changed_parameters, render
from desim.report.style import chart_svg, inline_svg
from desim.sweeps.calibration import Calibration
from desim.sweeps.sensitivity import Sensitivity
from desim.sweeps.sweeps import Sweep

MAX_ROWS = 2000
MAX_CURVE_GROUPS = 4
"""When many parameters vary, so many of them get a group of curves of their own."""

_COMMAND_COLUMN = "to trace it"


class Column(NamedTuple):
    name: str
    kind: str
    """`number`, `text` or `command`."""


class Table(NamedTuple):
    columns: list[Column]
    rows: list[list[str]]
    total: int
    """The number of rows before the table was cut to `MAX_ROWS`."""


class ChartGroup(NamedTuple):
    caption: str
    figures: list[str]


class Section(NamedTuple):
    charts: list[ChartGroup]
    table: Table


def sweep_page(result: Sweep, against: Mapping[str, Any] | None) -> str:
    """The page of a sweep. Its differences are from the setting `against`, or else the first."""
    design = result.design
    measures = differences = series = None
    if (result.runs["status"] == "ok").any():
        summary = _table(result.summary().to_dict("records"), result.tables.setting_columns)
        measures = Section(_charts_of_measures(result), summary)
        if against or len(design.settings) > 1:
            comparison = _table(
                result.compare(against).to_dict("records"), result.tables.setting_columns
            )
            differences = Section(
                [_chart_group(result, "differences", against=against)], comparison
            )
        if design.keep_series:
            series = _chart_group(result, "fan")
    return render(
        "sweep.html",
        heading=f"A sweep of {design.scenario.model}",
        path=result.path,
        scenario_facts=_scenario_facts(design.scenario, design.varied),
        design=design,
        warnings=_warnings(result),
        measures=measures,
        differences=differences,
        series=series,
        runs=_table_of_runs(result),
    )


def study_page(result: Sensitivity | Calibration) -> str:
    """The page of a sensitivity analysis or a calibration."""
    study = result.study
    if isinstance(result, Calibration):
        heading = f"A calibration of {study.scenario.model}"
        run_command = shlex.join(["desim", "run", str(result.script)])
        runs_heading = "The runs on the validation seeds"
        runs = result.sweep("fit")
    else:
        heading = f"A sensitivity analysis of {study.scenario.model}"
        run_command = None
        runs_heading = "The runs"
        runs = result.sweep("points")
    return render(
        "study.html",
        heading=heading,
        path=result.path,
        scenario_facts=_scenario_facts(study.scenario, study.ranges),
        verdict=[result.headline(), *result.notes],
        tables=[_table(rows) for rows in result.report_tables()],
        run_command=run_command,
        figure=inline_svg(result.plot()),
        runs_heading=runs_heading,
        runs=_table_of_runs(runs),
    )


def _scenario_facts(scenario: ScenarioRecord, varied: Collection[str]) -> list[str]:
    """What all the runs have in common: their length, changed parameters and interventions."""
    fixed = [text for name, text in changed_parameters(scenario).items() if name not in varied]
    return [counted(scenario.periods, "period"), *fixed, *map(str, scenario.interventions)]


def _warnings(result: Sweep) -> list[str]:
    warnings = []
    if result.status != "complete":
        ended, planned = len(result.runs), result.design.size
        warnings.append(f"It is incomplete: {ended:,} of {planned:,} runs have ended.")
    failed = int((result.runs["status"] == "failed").sum())
    if failed:
        warnings.append(f"{counted(failed, 'run')} failed, and no figure counts them.")
    return warnings


def _charts_of_measures(result: Sweep) -> list[ChartGroup]:
    """The kind of chart that suits the sweep's design. A heat map is followed by curves."""
    kind = figures.usual_kind(result)
    varied = figures.axes_of(result)
    if kind == "curve" and len(varied) > 2:
        return [_chart_group(result, "curve", x=name) for name in varied[:MAX_CURVE_GROUPS]]
    if kind == "heat":
        return [_chart_group(result, "heat"), _chart_group(result, "curve")]
    return [_chart_group(result, kind)]


def _chart_group(result: Sweep, kind: str, **choices: Any) -> ChartGroup:
    caption, charts = figures.charts(result, kind, **choices)
    size = (4.4, figures.height(result, kind))
    return ChartGroup(caption, [chart_svg(chart, size) for chart in charts.values()])


def _table_of_runs(result: Sweep) -> Table:
    """A row for each run, with the command that runs it again with a log."""
    design = result.design
    runs = result.runs.drop(columns="status")
    if runs["error"].isna().all():
        runs = runs.drop(columns="error")
    commands = [design.command_for(result.path, row) for row in runs.index]
    runs.insert(runs.columns.get_loc("seed") + 1, _COMMAND_COLUMN, commands)
    return _table(runs.reset_index().to_dict("records"), design.varied)


def _table(rows: Sequence[Mapping[str, Any]], unrounded: Collection[str] = ()) -> Table:
    """Format rows for a page. The columns `unrounded` hold settings, which are shown in full."""
    if not rows:
        return Table([], [], 0)
    columns = [Column(name, _column_kind(name, rows)) for name in rows[0]]
    texts = [
        [_cell_text(value, name in unrounded) for name, value in row.items()]
        for row in rows[:MAX_ROWS]
    ]
    return Table(columns, texts, len(rows))


def _column_kind(name: str, rows: Sequence[Mapping[str, Any]]) -> str:
    if name == _COMMAND_COLUMN:
        return "command"
    return "text" if any(isinstance(row[name], str) for row in rows) else "number"


def _cell_text(value: Any, unrounded: bool) -> str:
    if isinstance(value, float) and math.isnan(value):
        return ""
    return format_cell(str(value) if unrounded else value)

"""The page of a sweep, a sensitivity analysis or a calibration: one HTML file, with no script."""

import math
import shlex
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from desim.kernel.formatting import cell, counted
from desim.log.manifest import ScenarioRecord
from desim.log.text_files import storable
from desim.report.page_parts import asset, settings
from desim.report.style import inline_svg, panels
from desim.report.sweep import axes_of, charts, height, usual_kind
from desim.sweeps.calibration import Calibration
from desim.sweeps.sensitivity import Sensitivity
from desim.sweeps.sweeps import Sweep

ManyRuns = Sweep | Sensitivity | Calibration
Rows = Sequence[Mapping[str, Any]]

MOST_ROWS = 2000
MOST_CURVES = 4
"""Parameters that each get their own curves, where the settings are no grid."""

_COMMAND = "to trace it"
_STYLE = """
.charts { grid-template-columns: repeat(auto-fill, minmax(min(340px, 100%), 1fr)); }
.scroll { max-height: 420px; width: fit-content; max-width: 100%; margin: 12px 0; }
.whole { max-width: 900px; margin-top: 16px; }
code { font-size: 12px; user-select: all; }
"""


def page_of(run: ManyRuns, against: Mapping[str, Any] | None) -> bytes:
    body = "\n".join(_of_sweep(run, against) if isinstance(run, Sweep) else _of_study(run))
    text = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{escape(run.path.resolve().name)}: desim</title>
<style>{asset("page.css")}{_STYLE}</style>
</head>
<body>
{body}
</body>
</html>
"""
    return storable(text).encode()


def _of_sweep(result: Sweep, against: Mapping[str, Any] | None) -> Iterator[str]:
    design, runs, varied = result._design, result.runs, axes_of(result)
    yield from _header("A sweep", result.path, design.scenario, result._varied)
    yield _tag(
        "p",
        f"{counted(len(design.settings), 'setting')}"
        f"{f' from period {design.at}' if design.at else ''}, "
        f"each with the same {counted(len(design.seeds), 'seed')}.",
    )
    yield '<div id="warnings">'
    if result.status != "complete":
        yield _tag("p", f"It is incomplete: {len(runs):,} of {design.size:,} runs have ended.")
    if failed := int((runs["status"] == "failed").sum()):
        yield _tag("p", f"{counted(failed, 'run')} failed, and no figure counts them.")
    yield "</div>"
    if failed < len(runs):
        yield "<h2>The measures</h2>"
        kind = usual_kind(result)
        if kind == "curve" and len(varied) > 2:
            for name in varied[:MOST_CURVES]:
                yield from _charts(result, kind, x=name)
        else:
            yield from _charts(result, kind)
        if kind == "heat":
            yield from _charts(result, "curve")
        yield _table(result.summary().to_dict("records"), result._headings)
        if against or len(design.settings) > 1:
            yield "<h2>The differences</h2>"
            yield from _charts(result, "differences", against=against)
            yield _table(result.compare(against).to_dict("records"), result._headings)
            yield _tag("p", "For another baseline, add --against NAME=VALUE.", "quiet")
        yield "<h2>The series</h2>"
        if design.keep_series:
            yield from _charts(result, "fan")
        else:
            yield _tag("p", "They were not kept. To see them as fans, sweep with --series.")
    yield "<h2>The runs</h2>"
    yield _runs(result)


def _of_study(result: Sensitivity | Calibration) -> Iterator[str]:
    study, fitted = result._study, isinstance(result, Calibration)
    title = "A calibration" if fitted else "A sensitivity analysis"
    yield from _header(title, result.path, study.scenario, list(study.ranges))
    said = [result._headline(), *result.notes]
    yield f'<div id="verdict">{"".join(_tag("p", each) for each in said)}</div>'
    yield from map(_table, result._tables())
    if isinstance(result, Calibration):
        command = _tag("code", shlex.join(["desim", "run", str(result.script)]))
        yield f"<p>To run the fitted scenario: {command}</p>"
    yield f'<figure class="whole">{inline_svg(result.plot())}</figure>'
    yield f"<h2>The runs{' on fresh seeds' * fitted}</h2>"
    yield _runs(result._sweep("fit" if fitted else "points"))


def _header(what: str, path: Path, recipe: ScenarioRecord, varied: list[str]) -> Iterator[str]:
    facts = [counted(recipe.periods, "period")]
    facts += [each for each in settings(recipe) if each.split()[0].rstrip(":") not in varied]
    yield _tag("h1", f"{what} of {recipe.model}")
    yield _tag("p", str(path), "quiet")
    yield _tag("p", ", ".join([*facts, *map(str, recipe.interventions)]), "quiet")


def _charts(result: Sweep, kind: str, **choices: Any) -> Iterator[str]:
    meaning, found = charts(result, kind, **choices)
    yield _tag("p", f"{meaning}.")
    yield '<div class="charts">'
    for chart in found.values():
        drawing, (axes,) = panels("", size=(4.4, height(result, kind)))
        chart(axes)
        yield f"<figure>{inline_svg(drawing)}</figure>"
    yield "</div>"


def _runs(result: Sweep) -> str:
    recipe, runs = result._design.scenario, result.runs.drop(columns="status")
    commands = [
        shlex.join(["desim", "run", str(result.path), "--row", str(row), *recipe.script_flag])
        for row in runs.index
    ]
    runs.insert(len(result._varied) + 1, _COMMAND, commands)
    shown = runs if runs["error"].notna().any() else runs.drop(columns="error")
    return _table(shown.reset_index().to_dict("records"), result._varied)


def _table(rows: Rows, exact: Sequence[str] = ()) -> str:
    """The columns `exact` are settings, which are not rounded."""
    if not rows:
        return _tag("p", "There are none yet.")
    sides = {x: "text" * any(isinstance(row[x], str) for row in rows) for x in rows[0]}

    def data(name: str, value: Any) -> str:
        blank = isinstance(value, float) and math.isnan(value)
        text = "" if blank else cell(str(value) if name in exact else value)
        if name == _COMMAND:
            return f'<td class="text">{_tag("code", text)}</td>'
        return _tag("td", text, sides[name])

    head = "".join(_tag("th", name, side) for name, side in sides.items())
    body = "".join(f"<tr>{''.join(map(data, x, x.values()))}</tr>\n" for x in rows[:MOST_ROWS])
    cut = _tag("p", f"These are the first {MOST_ROWS:,} of {len(rows):,} rows.", "quiet")
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
        f"</div>{cut * (len(rows) > MOST_ROWS)}"
    )


def _tag(name: str, text: str, look: str = "") -> str:
    """All text reaches the page through here, or through matplotlib."""
    attribute = f' class="{look}"' if look else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"

"""The cascade explorer: one HTML file with its data, its figures, its style and its script.

The user's text reaches the page only inside JSON, and the script only ever sets it as text.
"""

import json
import shlex
from functools import partial
from importlib import resources
from itertools import count
from pathlib import Path
from string import Template
from typing import Any

from desim.kernel.market import ratio
from desim.log.folder import Place, write_new
from desim.report import overview
from desim.report.layout import ROLES, Layout, lay_out, link_style, link_text
from desim.report.style import chart_svg
from desim.tracing.books import equity_paths
from desim.tracing.cascades import Failure, summary
from desim.tracing.run import Run, evidence
from desim.tracing.tree import headline
from desim.tracing.why import sentences
from desim.tracing.wording import amount, channel, counted, percent, periods

MOST_CASCADES = 300
MOST_MEMBERS = 5000
MOST_IN_ONE = 2500
LIFE_POINTS = 60
MOST_NAMES = 300


def write_report(run: Run, file: Place | None = None) -> Path:
    """Write the page to `file`, or else under a new name in the run's folder."""
    if file is None:
        names = (run.path / f"report{f'-{n}' * (n > 1)}.html" for n in count(1))
        file = next(path for path in names if not path.exists())
    parts = {
        kind: (resources.files(__package__) / f"explorer.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    }
    page = Template(parts.pop("html")).substitute(
        parts,
        overview="".join(_figure(*each) for each in overview.charts(run).items()),
        what_if=_figure("Defaults since the intervention", partial(overview.what_if_chart, run))
        if evidence(run).what_if
        else "",
        data=json.dumps(_data(run), separators=(",", ":")).replace("<", "\\u003c"),
    )
    return write_new(file, page.encode())


def _figure(title: str, chart: overview.Chart) -> str:
    return f"<figure><figcaption>{title}</figcaption>{chart_svg(chart)}</figure>"


def _data(run: Run) -> dict[str, Any]:
    facts, manifest = run.summary(), evidence(run).manifest
    roots = [] if manifest.log == "none" else evidence(run).forest.roots(min_size=2)
    layouts = _affordable(roots)
    ends = {member.agent: member.event.t for layout in layouts for member in layout.members}
    lives = equity_paths(evidence(run), ends) if ends and manifest.log == "full" else {}
    script = ["--script", manifest.script or "SCRIPT"] if manifest.own_classes else []
    defaults = facts["firm_defaults"] + facts["bank_defaults"]
    figures = {
        "periods": f"{facts['periods']:,}",
        "firms defaulted": f"{facts['firm_defaults']:,}",
        "banks defaulted": f"{facts['bank_defaults']:,}",
        "through others": percent(ratio(facts["induced_defaults"], defaults)),
        "cascades": "–" if manifest.log == "none" else f"{len(roots):,}",
    }
    return {
        "title": overview.title_of(run),
        "path": str(run.path),
        "figures": {
            name: text
            for name, text in figures.items()
            if manifest.periods > 1 or name not in ("periods", "firms defaulted")
        },
        "warnings": _warnings(run),
        "key": overview.KEY if manifest.periods > 1 else "",
        "interventions": [str(step) for step in manifest.interventions],
        "omissions": _omissions(run, roots, layouts),
        "noCascade": "This run was not logged, so its cascades are unknown."
        if manifest.log == "none"
        else "This run has no cascade: no default brought down another.",
        "debug": shlex.join(["desim", "debug", str(run.path), *script, "--event"]),
        "oneperiod": manifest.periods == 1,
        "colours": {role: colour for role, (colour, _) in ROLES.items()},
        "cascades": [_cascade(run, layout, lives) for layout in layouts],
        "whatIf": _what_if(run),
    }


def _affordable(roots: list[Failure]) -> list[Layout]:
    layouts, left = [], MOST_MEMBERS
    for root in roots[:MOST_CASCADES]:
        if (left := left - min(root.size, MOST_IN_ONE)) < 0:
            break
        layouts.append(lay_out(root, MOST_IN_ONE))
    return layouts


def _cascade(run: Run, layout: Layout, lives: dict[str, Any]) -> dict[str, Any]:
    root, rows = layout.members[0], {member: row for row, member in enumerate(layout.members)}
    row = summary(root)
    return row | {
        "lossText": amount(row["loss"]),
        "headline": headline(root),
        "axis": layout.axis,
        "ticks": list(layout.ticks.items()),
        "rounds": [(slot, int(t)) for t, slot in layout.slots.items()],
        "channels": {channel(x.channel): link_style(x) for x in layout.members if x.parent},
        "members": [
            {
                "name": member.agent,
                "role": member.event.role,
                "event": member.event.id,
                "x": layout.x(member),
                "parent": rows[member.parent] if member.parent else None,
                "size": member.size,
                "share": round(member.share, 3),
                "channel": channel(member.channel),
                "link": link_text(member),
                "why": " ".join(sentences(evidence(run).forest, member)),
                "life": _life(lives[member.agent]) if member.agent in lives else None,
            }
            for member in layout.members
        ],
    }


def _life(path: Any) -> list[list[float]]:
    """Times and equities. A long life is thinned, but for its last periods."""
    recent = LIFE_POINTS // 4
    if len(path) > LIFE_POINTS:
        step = -(-(len(path) - recent) // (LIFE_POINTS - recent))
        path = path.iloc[
            [*range(0, len(path) - recent, step), *range(len(path) - recent, len(path))]
        ]
    return [
        [round(t, 2) if t % 1 else int(t) for t in path.index],
        [float(f"{x:.4g}") for x in path],
    ]


def _warnings(run: Run) -> list[str]:
    found = []
    if run.status != "complete":
        whole = counted(evidence(run).manifest.last_period + 1, "whole period")
        found.append(f"This run is incomplete ({run.status}). The page shows its {whole}.")
    if run.parameters.get("estimated"):
        found.append(
            "The links between these banks are estimated, not observed, and so is every result."
        )
    return found


def _omissions(run: Run, roots: list[Failure], layouts: list[Layout]) -> list[str]:
    found, manifest = [], evidence(run).manifest
    if len(layouts) < len(roots):
        found.append(
            f"To stay small, this page has the {len(layouts):,} largest "
            f"of {len(roots):,} cascades. `desim cascades` lists them all."
        )
    if roots and roots[0].size > MOST_IN_ONE:
        found.append(f"Of a cascade, it draws at most {MOST_IN_ONE:,} members. See `desim trace`.")
    if manifest.last_period >= overview.MOST_POINTS:
        step = (manifest.last_period + 1) // overview.MOST_POINTS + 1
        found.append(f"The overview shows means over {step} periods.")
    if layouts and manifest.log == "full" and manifest.periods > LIFE_POINTS:
        found.append(f"An agent's equity is shown at up to {LIFE_POINTS} points of its life.")
    return found


def _what_if(run: Run) -> dict[str, Any] | None:
    compared = evidence(run).what_if
    if compared is None:
        return None
    before, after = compared.original, compared.what_if
    return {
        "question": f"What if we {' and '.join(compared.interventions)}?",
        "horizon": f"Compared with {compared.of}, over {periods(compared.start, compared.end)}. "
        "The rest of this page shows the new history.",
        "rows": [
            ["defaults", f"{len(before.defaults):,}", f"{len(after.defaults):,}"],
            ["losses", amount(before.losses), amount(after.losses)],
            ["output", amount(before.output), amount(after.output)],
            ["cost of rescues", "", amount(compared.cost)],
        ],
        "lists": [
            {
                "title": f"{title}: {len(names):,}",
                "names": [f"{x} (period {history.defaults[x]})" for x in names[:MOST_NAMES]]
                + [f"and {len(names) - MOST_NAMES:,} more"] * (len(names) > MOST_NAMES),
            }
            for title, names, history in (
                ("Defaults avoided", compared.avoided, before),
                ("New defaults", compared.new, after),
            )
        ],
    }

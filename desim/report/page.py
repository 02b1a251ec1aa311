"""The explorer: one HTML file with its data, its figures, its style and its script.

The user's text reaches the page only inside JSON, and the script only ever sets it as text.
"""

import json
import shlex
from collections.abc import Iterable
from functools import partial
from importlib import resources
from itertools import count
from pathlib import Path
from string import Template
from typing import Any

from desim.log.folder import Place, write_new
from desim.report import overview
from desim.report.layout import ROLES, Layout, lay_out, link_style
from desim.report.style import chart_svg
from desim.tracing.books import equity_paths
from desim.tracing.cascades import NO_CASCADE
from desim.tracing.crises import Crisis
from desim.tracing.evidence import Evidence
from desim.tracing.run import Run, evidence
from desim.tracing.tree import Tree, cascade_tree, toll_tree
from desim.tracing.verdict import on_defaults, verdict
from desim.tracing.why import story
from desim.tracing.wording import amount, channel, counted, percent, periods

MOST_CASCADES = 300
MOST_CULPRITS = 100
MOST_MEMBERS = 5000
"""In all the cascades together, and again in all the tolls."""
MOST_IN_ONE = 2500
LIFE_POINTS = 60
MOST_NAMES = 300


Drawing = tuple[Tree, Layout]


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
    found, facts = evidence(run), run.summary()
    manifest = found.manifest
    roots = found.forest.roots(min_size=2) if found.logged else []
    tolls = list(found.survey.tolls.by_id.values()) if found.logged else []
    cascades = _affordable(map(cascade_tree, roots[:MOST_CASCADES]))
    culprits = _affordable(toll_tree(found.survey.tolls, x) for x in tolls[:MOST_CULPRITS])
    members = {x.agent: x.event.t for _, layout in cascades + culprits for x in layout.members}
    script = ["--script", manifest.script or "SCRIPT"] if manifest.own_classes else []
    figures = {
        "period": facts["periods"],
        "firm default": facts["firm_defaults"],
        "bank default": facts["bank_defaults"],
    }
    if found.logged:
        figures |= {"culprit": len(tolls), "cascade": len(roots)}
    return {
        "title": overview.title_of(run),
        "path": str(run.path),
        "figures": [
            counted(number, noun).split(" ", 1)
            for noun, number in figures.items()
            if manifest.periods > 1 or noun not in ("period", "firm default")
        ],
        "verdict": [on_defaults(found, facts), *verdict(found)],
        "warnings": _warnings(run),
        "key": overview.KEY if manifest.periods > 1 else "",
        "interventions": [str(step) for step in manifest.interventions],
        "omissions": _omissions(
            found, {"toll": (culprits, len(tolls)), "cascade": (cascades, len(roots))}
        ),
        "noCascade": NO_CASCADE
        if found.logged
        else "This run was not logged, so its cascades are unknown.",
        "noCulprit": "" if tolls else verdict(found)[-1],
        "debug": shlex.join(["desim", "debug", str(run.path), *script, "--event"]),
        "oneperiod": manifest.periods == 1,
        "colours": {role: colour for role, (colour, _) in ROLES.items()},
        "crises": [_crisis(x) for x in found.crises[:MOST_CASCADES] if manifest.periods > 1],
        "culprits": [_tree(*each) for each in culprits],
        "cascades": [_tree(*each) for each in cascades],
        "agents": _agents(found, members),
        "whatIf": _what_if(run),
    }


def _affordable(trees: Iterable[Tree]) -> list[Drawing]:
    drawings, left = [], MOST_MEMBERS
    for tree in trees:
        if (left := left - min(tree.root.size, MOST_IN_ONE)) < 0:
            break
        drawings.append((tree, lay_out(tree.root, MOST_IN_ONE)))
    return drawings


def _crisis(crisis: Crisis) -> dict[str, Any]:
    return crisis.row() | {
        "channel": channel(crisis.channel or ""),
        "text": {"output_fall": percent(crisis.output_fall), "usual": amount(crisis.usual)},
    }


def _tree(tree: Tree, layout: Layout) -> dict[str, Any]:
    rows = {member: row for row, member in enumerate(layout.members)}
    return {key: value for key, value in tree.facts.items() if key != "victims"} | {
        "text": {"loss": amount(tree.facts["loss"])},
        "headline": tree.headline,
        "meaning": tree.meaning,
        "axis": layout.axis,
        "ticks": list(layout.ticks.items()),
        "rounds": [(slot, int(t)) for t, slot in layout.slots.items()],
        "channels": {channel(x.channel): link_style(x)[0] for x in layout.members if x.parent},
        "members": [
            {
                "name": member.agent,
                "role": member.event.role,
                "x": layout.x(member),
                "parent": rows[member.parent] if member.parent else None,
                "size": member.size,
                "share": round(member.share, 3),
                "channel": channel(member.channel),
                "decisive": member.decisive,
                "link": tree.link(member),
            }
            for member in layout.members
        ],
    }


def _agents(found: Evidence, ends: dict[str, float]) -> list[tuple[str, dict[str, Any]]]:
    """The story of each default that a tree shows, once however many show it."""
    lives = equity_paths(found, ends) if ends and found.manifest.log == "full" else {}
    equities = {name: float(path.iloc[-1]) for name, path in lives.items()}
    failures = [found.forest.by_agent[name] for name in ends]
    return [
        (
            each.agent,
            {
                "event": each.event.id,
                "why": story(found.forest, each, equities),
                "life": _life(lives[each.agent]) if each.agent in lives else None,
            },
        )
        for each in failures
    ]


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


def _omissions(folder: Evidence, kinds: dict[str, tuple[list[Drawing], int]]) -> list[str]:
    found, manifest = [], folder.manifest
    trees = [tree for drawings, _ in kinds.values() for tree, _ in drawings]
    for noun, (drawings, total) in kinds.items():
        if len(drawings) < total:
            found.append(
                f"To stay small, this page has the {len(drawings):,} largest "
                f"of {counted(total, noun)}."
            )
    if any(tree.root.size > MOST_IN_ONE for tree in trees):
        found.append(f"Of a tree, it draws at most {MOST_IN_ONE:,} members.")
    if manifest.last_period >= overview.MOST_POINTS:
        step = (manifest.last_period + 1) // overview.MOST_POINTS + 1
        found.append(f"The overview shows means over {step} periods.")
    if trees and manifest.log == "full" and manifest.periods > LIFE_POINTS:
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

"""The explorer: one HTML file with its data, its figures, its style and its script.

The user's text reaches the page only inside JSON, and the script only ever sets it as text.
"""

import shlex
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from desim.kernel.formatting import counted, format_amount, format_percent, format_periods
from desim.log.folder import unused, write_new
from desim.report import overview
from desim.report.agent_directory import LIFE_POINTS, directory
from desim.report.agent_directory import MOST_NAMES as MOST_AGENTS
from desim.report.network import network_figure
from desim.report.network_scene import scenes
from desim.report.pages import changed_parameters, render
from desim.report.stress_page import StressReport
from desim.report.stress_workbook import workbook
from desim.report.style import chart_svg, inline_svg
from desim.report.tree_layout import ROLES, Layout, lay_out, link_style
from desim.stress_tests.read_results import results_of
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import NO_CASCADE
from desim.tracing.crises import Crisis
from desim.tracing.event_text import channel
from desim.tracing.headlines import describe_blame, describe_defaults, headlines
from desim.tracing.run import Run
from desim.tracing.tree import Tree, cascade_tree, toll_tree

MOST_CASCADES = 300
MOST_CULPRITS = 100
MOST_MEMBERS = 5000
"""In all the cascades together, and again in all the tolls."""
MOST_IN_ONE = 2500
MOST_SCENES = 20
MOST_NAMES = 300


Drawing = tuple[Tree, Layout]


def write_explorer(run: Run, file: Path) -> Path:
    """A stress test also gets a workbook beside it."""
    if not (stress := stress_report(run)):
        return write_new(file, _page(run, _data(run)))
    book = unused(file.with_name(f"{file.stem}.xlsx"))
    data = _data(run) | stress.data() | {"workbook": book.name}
    written = write_new(file, _page(run, data, "stress_test.html", **stress.template_values()))
    write_new(book, workbook(stress))
    return written


def stress_report(run: Run) -> StressReport | None:
    results = results_of(run.analysis)
    return StressReport(results, run.analysis) if results else None


def _page(run: Run, data: dict[str, Any], template: str = "explorer.html", **more: Any) -> bytes:
    found = run.analysis
    calm = (
        data["journal"]
        and found.manifest.last_period >= 0
        and not (data["culprits"] or data["cascades"])
    )
    network = run.network() if calm else None
    has_loans = network is not None and network.number_of_edges()
    page = render(
        template,
        **more,
        data=data,
        overview={title: chart_svg(chart) for title, chart in overview.charts(run).items()},
        what_if=_what_if(run),
        calm_network=inline_svg(network_figure(network)) if network and has_loans else None,
    )
    return page.encode()


def _data(run: Run) -> dict[str, Any]:
    found, facts = run.analysis, run.summary()
    manifest = found.manifest
    roots = found.forest.roots(min_size=2) if found.logged else []
    tolls = list(found.attribution.tolls.by_id.values()) if found.logged else []
    cascades = _affordable(map(cascade_tree, roots[:MOST_CASCADES]))
    culprits = _affordable(toll_tree(found.attribution.tolls, x) for x in tolls[:MOST_CULPRITS])
    trees = [_tree(*each) for each in culprits + cascades]
    staged = [*range(len(culprits))[:MOST_SCENES], *range(len(culprits), len(trees))[:MOST_SCENES]]
    layouts = [layout for _, layout in culprits + cascades]
    for number, scene in zip(
        staged, scenes(found, [layouts[x] for x in staged]) if staged else (), strict=True
    ):
        trees[number]["scene"] = scene
    names = [x["name"] for number in staged for x in trees[number]["scene"]["nodes"]]
    names += [member.agent for layout in layouts for member in layout.members]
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
        "verdict": [describe_defaults(found, facts), *headlines(found)],
        "warnings": _warnings(run),
        "key": overview.KEY if found.has_usual_level else "",
        "interventions": [str(step) for step in manifest.interventions]
        + [f"{text} in period {at}" for at, text in overview.policy_changes(manifest)],
        "omissions": _omissions(
            found, {"toll": (culprits, len(tolls)), "cascade": (cascades, len(roots))}
        ),
        "noCascade": NO_CASCADE
        if found.logged
        else "This run was not logged, so its cascades are unknown.",
        "noCulprit": "" if tolls else describe_blame(found),
        "why": shlex.join(["desim", "why", str(run.path)]),
        "debug": shlex.join(["desim", "debug", str(run.path), *manifest.script_flag, "--event"]),
        "oneperiod": manifest.periods == 1,
        "colours": {role: colour for role, (colour, _) in ROLES.items()},
        "crises": [_crisis(x) for x in found.crises[:MOST_CASCADES] if manifest.periods > 1],
        "culprits": trees[: len(culprits)],
        "cascades": trees[len(culprits) :],
        "agents": directory(found, names) if found.logged else [],
        "journal": manifest.log == "full",
        "settings": list(changed_parameters(manifest).values()),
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
        "text": {
            "output_fall": format_percent(crisis.output_fall),
            "usual": format_amount(crisis.usual),
        },
    }


def _tree(tree: Tree, layout: Layout) -> dict[str, Any]:
    rows = {member: row for row, member in enumerate(layout.members)}
    return {key: value for key, value in tree.facts.items() if key != "victims"} | {
        "text": {"loss": format_amount(tree.facts["loss"])},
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


def _warnings(run: Run) -> list[str]:
    found = []
    if run.status != "complete":
        whole = counted(run.analysis.manifest.last_period + 1, "whole period")
        found.append(f"This run is incomplete ({run.status}). The page shows its {whole}.")
    if run.parameters.get("estimated"):
        found.append(
            "The links between these banks are estimated, not observed, and so is every result."
        )
    return found


def _omissions(folder: RunAnalysis, kinds: dict[str, tuple[list[Drawing], int]]) -> list[str]:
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
    if (agents := manifest.events.get("entry", 0)) > MOST_AGENTS:
        found.append(f"The search knows {MOST_AGENTS:,} of the {agents:,} firms and banks.")
    if (step := overview.periods_per_point(manifest.last_period + 1)) > 1:
        found.append(f"The overview shows means over {step} periods.")
    if trees and manifest.log == "full" and manifest.periods > LIFE_POINTS:
        found.append(f"An agent's equity is shown at up to {LIFE_POINTS} points of its life.")
    return found


def _what_if(run: Run) -> dict[str, Any] | None:
    compared = run.analysis.what_if
    if compared is None:
        return None
    before, after = compared.original, compared.what_if
    return {
        "question": f"What if we {' and '.join(compared.interventions)}?",
        "horizon": f"Compared with {compared.of}, "
        f"over {format_periods(compared.start, compared.end)}. "
        "The rest of this page shows the new history.",
        "chart": chart_svg(partial(overview.what_if_chart, run)),
        "rows": [
            ["defaults", f"{len(before.defaults):,}", f"{len(after.defaults):,}"],
            ["losses", format_amount(before.losses), format_amount(after.losses)],
            ["output", format_amount(before.output), format_amount(after.output)],
            ["cost of rescues", "", format_amount(compared.cost)],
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

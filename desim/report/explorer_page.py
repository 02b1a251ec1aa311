"""The explorer, which is the page of one run: a single HTML file with its data and its script."""

import shlex
from functools import partial
from pathlib import Path
from typing import Any

from markupsafe import Markup

from desim.kernel.formatting import counted, format_amount, format_list, format_periods
from desim.log.folder import unused, write_new
from desim.log.manifest import History
from desim.report import agent_directory, explorer_trees, overview
from desim.report.explorer_trees import TreeList
from desim.report.network import network_figure
from desim.report.pages import changed_parameters, render
from desim.report.risk import risk_chart
from desim.report.stress_page import StressReport
from desim.report.stress_workbook import workbook
from desim.report.style import chart_svg, inline_svg
from desim.report.tree_layout import role_styles
from desim.stress_tests.read_results import results_of
from desim.tracing.analysis import RunAnalysis
from desim.tracing.cascades import NO_CASCADE
from desim.tracing.headlines import describe_blame, describe_defaults, headlines
from desim.tracing.run import Run
from desim.whatif.risk_results import RiskOverTime

MAX_LISTED_DEFAULTS = 300
"""Of the defaults that a what-if avoids, and of those that it adds."""
MAX_LISTED_ADDED_AGENTS = 12


def write_explorer(run: Run, file: Path, risk: RiskOverTime | None = None) -> Path:
    """Write a run's page, with `risk` if given. A stress test also gets a workbook beside it."""
    stress_test = stress_report(run)
    if stress_test is None:
        return write_new(file, _page("explorer.html", run, _data(run), risk))
    workbook_file = unused(file.with_name(f"{file.stem}.xlsx"))
    data = _data(run) | stress_test.data() | {"workbook": workbook_file.name}
    page = _page("stress_test.html", run, data, risk, **stress_test.template_values())
    written = write_new(file, page)
    write_new(workbook_file, workbook(stress_test))
    return written


def stress_report(run: Run) -> StressReport | None:
    """The parts of the page that only a complete stress test has."""
    results = results_of(run.analysis)
    return StressReport(results, run.analysis) if results else None


def _page(
    template: str, run: Run, data: dict[str, Any], risk: RiskOverTime | None, **more_values: Any
) -> bytes:
    has_trees = data["culprits"] or data["cascades"]
    page = render(
        template,
        data=data,
        overview={title: chart_svg(chart) for title, chart in overview.charts(run).items()},
        what_if=_what_if_section(run),
        risk=_risk_section(risk) if risk else None,
        calm_network=None if has_trees else _last_network(run),
        **more_values,
    )
    return page.encode()


def _data(run: Run) -> dict[str, Any]:
    """What the template and the page's script both read."""
    analysis = run.analysis
    manifest = analysis.manifest
    tolls = explorer_trees.tolls(analysis)
    cascades = explorer_trees.cascades(analysis)
    added: list[str] = []
    agents, roles = [], {}
    no_cascade = "This run was not logged, so its cascades are unknown."
    if analysis.logged:
        added = agent_directory.added_agents(analysis)[:MAX_LISTED_ADDED_AGENTS]
        agents = agent_directory.directory(analysis, [*added, *tolls.agents(), *cascades.agents()])
        roles = role_styles(analysis.forest.agents().values())
        no_cascade = NO_CASCADE
    policies = [f"{text} in period {at}" for at, text in overview.policy_changes(manifest)]
    path = str(run.path)
    return {
        "title": overview.title_of(run),
        "path": path,
        "settings": list(changed_parameters(manifest).values()),
        "warnings": _warnings(run),
        "figures": _key_figures(run, tolls, cascades),
        "verdict": [describe_defaults(analysis, run.summary()), *headlines(analysis)],
        "added": [[name, _fate_of(name, analysis)] for name in added],
        "key": overview.key_of(analysis),
        "interventions": [*map(str, manifest.interventions), *policies],
        "crises": explorer_trees.crisis_rows(analysis),
        "culprits": tolls.trees,
        "cascades": cascades.trees,
        "noCulprit": "" if tolls.total else describe_blame(analysis),
        "noCascade": no_cascade,
        "agents": agents,
        "colours": {role: style.colour for role, style in roles.items()},
        "whyCommand": shlex.join(["desim", "why", path]),
        "debugCommand": shlex.join(["desim", "debug", path, *manifest.script_flag, "--event"]),
        "onePeriod": manifest.periods == 1,
        "marksBurnIn": explorer_trees.marks_burn_in(analysis),
        "journal": manifest.log == "full",
        "omissions": [*tolls.omissions(), *cascades.omissions(), *_other_omissions(analysis)],
    }


def _key_figures(run: Run, tolls: TreeList, cascades: TreeList) -> list[list[str]]:
    """The counts at the head of the page, each as its number and its noun."""
    analysis, summary = run.analysis, run.summary()
    counts = {}
    if analysis.manifest.periods > 1:
        counts = {"period": summary["periods"], "firm default": summary["firm_defaults"]}
    counts["bank default"] = summary["bank_defaults"]
    if analysis.logged:
        counts |= {"culprit": tolls.total, "cascade": cascades.total}
    return [counted(count, noun).split(" ", 1) for noun, count in counts.items()]


def _fate_of(agent: str, analysis: RunAnalysis) -> str:
    failure = analysis.forest.by_agent.get(agent)
    return f"defaulted in period {failure.event.period}" if failure else "did not default"


def _warnings(run: Run) -> list[str]:
    sentences = []
    if run.status != "complete":
        whole = counted(run.analysis.manifest.last_period + 1, "whole period")
        sentences.append(f"This run is incomplete ({run.status}). The page shows its {whole}.")
    if run.parameters.get("estimated"):
        sentences.append(
            "The links between these banks are estimated, not observed, and so is every result."
        )
    return sentences


def _other_omissions(analysis: RunAnalysis) -> list[str]:
    """Sentences on how the search and the charts were cut down to keep the page small."""
    manifest = analysis.manifest
    sentences = []
    agent_count = manifest.events.get("entry", 0)
    if agent_count > agent_directory.MAX_NAMES:
        known = agent_directory.MAX_NAMES
        sentences.append(f"The search knows {known:,} of the {agent_count:,} agents.")
    step = overview.periods_per_point(manifest.last_period + 1)
    if step > 1:
        sentences.append(f"The overview shows means over {step} periods.")
    points = agent_directory.MAX_EQUITY_POINTS
    if manifest.log == "full" and manifest.periods > points:
        sentences.append(f"An agent's equity is shown at up to {points} points of its life.")
    return sentences


def _last_network(run: Run) -> Markup | None:
    """The figure of the loans in the last period, for a page that has no tree to show."""
    manifest = run.analysis.manifest
    if manifest.log != "full" or manifest.last_period < 0:
        return None
    network = run.network()
    return inline_svg(network_figure(network)) if network.number_of_edges() else None


def _risk_section(risk: RiskOverTime) -> dict[str, Any]:
    """The figure of risk over time, with its method, and the report that `desim risk` prints."""
    first = risk[0]
    method = (
        f"From each date, the run was continued in {counted(first.replications, 'replication')} "
        "with independent random draws. A point is the share of those that had a crisis within "
        f"{counted(first.horizon, 'period')}, and a band is its 95% interval."
    )
    if risk.interventions:
        method += f" The intervention is to {format_list(risk.interventions)}."
    return {"method": method, "chart": chart_svg(risk_chart(risk), (8.4, 3.4)), "report": str(risk)}


def _what_if_section(run: Run) -> dict[str, Any] | None:
    """For the folder of a what-if: its history beside the original one."""
    comparison = run.analysis.what_if
    if comparison is None:
        return None
    before, after = comparison.original, comparison.what_if
    horizon = format_periods(comparison.start, comparison.end)
    return {
        "question": f"What if we {format_list(comparison.interventions)}?",
        "horizon": f"Compared with {comparison.of}, over {horizon}. "
        "The rest of this page shows the new history.",
        "chart": chart_svg(partial(overview.what_if_chart, comparison)),
        "rows": [
            ["defaults", f"{len(before.defaults):,}", f"{len(after.defaults):,}"],
            ["losses", format_amount(before.losses), format_amount(after.losses)],
            ["output", format_amount(before.output), format_amount(after.output)],
            ["cost of rescues", "", format_amount(comparison.cost)],
        ],
        "lists": [
            _list_of_defaults("Defaults avoided", comparison.avoided, before),
            _list_of_defaults("New defaults", comparison.new, after),
        ],
    }


def _list_of_defaults(title: str, agents: list[str], history: History) -> dict[str, Any]:
    names = [f"{name} (period {history.defaults[name]})" for name in agents]
    return {"title": f"{title}: {len(agents):,}", "text": format_list(names, MAX_LISTED_DEFAULTS)}

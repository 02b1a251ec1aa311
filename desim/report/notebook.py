"""How runs and trees show themselves in a notebook."""

from html import escape

from desim.report.cascade import tree_figure
from desim.report.overview import plot_overview
from desim.report.style import inline_svg
from desim.tracing.headlines import describe_defaults, verdict
from desim.tracing.run import Run
from desim.tracing.tree import Tree

MOST_MEMBERS = 20


def run_html(run: Run) -> str:
    found = run.analysis
    said = [describe_defaults(found, run.summary()), *verdict(found)]
    parts = [f"<p><b>{escape(str(run.path))}</b>: {run.status}</p>"]
    parts += [f"<p>{escape(text)}</p>" for text in said]
    if found.logged and (toll := found.attribution.tolls.largest):
        parts.append(_fitted(tree_figure(found.tree(culprit=toll.culprit.agent), MOST_MEMBERS)))
    return "".join([*parts, _fitted(plot_overview(run))])


def tree_html(tree: Tree) -> str:
    return _fitted(tree_figure(tree))


def _fitted(figure: object) -> str:
    return inline_svg(figure).replace("<svg", '<svg style="max-width: 100%; height: auto"', 1)

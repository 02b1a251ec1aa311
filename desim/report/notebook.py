"""How runs and trees show themselves in a notebook."""

from desim.report.cascade import tree_figure
from desim.report.overview import plot_overview
from desim.report.pages import render
from desim.report.style import inline_svg
from desim.tracing.headlines import describe_defaults, headlines
from desim.tracing.run import Run
from desim.tracing.tree import Tree

MAX_MEMBERS = 20
"""The most members that are drawn of the toll in a run's summary."""


def run_html(run: Run) -> str:
    """A run's headlines, its largest toll after the burn-in, and its series."""
    analysis = run.analysis
    figures = []
    if toll := analysis.largest_toll:
        figures.append(tree_figure(analysis.tree(culprit=toll.culprit.agent), MAX_MEMBERS))
    figures.append(plot_overview(run))
    sentences = [describe_defaults(analysis, run.summary()), *headlines(analysis)]
    return str(
        render("notebook.html", run=run, sentences=sentences, figures=map(inline_svg, figures))
    )


def tree_html(tree: Tree) -> str:
    """The figure of a toll or a cascade."""
    figure = inline_svg(tree_figure(tree))
    return str(render("notebook.html", run=None, sentences=[], figures=[figure]))

"""How runs and cascades show themselves in a notebook."""

from html import escape

from desim.report.cascade import cascade_figure
from desim.report.overview import plot_overview
from desim.report.style import inline_svg
from desim.tracing.cascades import Failure
from desim.tracing.run import Run, evidence


def run_html(run: Run) -> str:
    logged = evidence(run).manifest.log != "none"
    largest = run.cascades().head(5).to_html(index=False) if logged else ""
    return (
        f"<p><b>{escape(str(run.path))}</b>: {run.status}</p>{_fitted(plot_overview(run))}{largest}"
    )


def cascade_html(root: Failure) -> str:
    return _fitted(cascade_figure(root))


def _fitted(figure: object) -> str:
    return inline_svg(figure).replace("<svg", '<svg style="max-width: 100%; height: auto"', 1)

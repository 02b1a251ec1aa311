"""The terms of tracing, each defined once, for the end of a command's `--help`."""

import textwrap

from desim.kernel.formatting import LINE_WIDTH

TERMS = {
    "shortfall": "how much more equity, or cash, an agent needed in order not to default",
    "bad debt": "what a defaulter's lenders lose",
    "induced": "a default whose shortfall is covered by recent contagion losses, which are "
    "losses passed on by others. Any other default is primary",
    "channel": "the way in which a loss is passed on, such as a write-off or a higher rate. A "
    "crisis lists its commonest channel, which explains only `by_channel` of its defaults",
    "culprit": "a default without which others, its victims, would not have failed when they did",
    "toll": "the number of a culprit's victims. Tolls overlap, since a default may have needed "
    "several earlier ones",
    "cascade": "a tree of defaults, each under the earlier default that cost it most. It shows "
    "where losses flowed, and not who was to blame",
    "decisive": "a link in a tree at which the lower agent would not have failed then, had the "
    "upper one been rescued. At any other link the upper one only contributed",
    "+N more": "the defaults that stand below an agent, and are not shown. They need not be its "
    "victims: its own toll counts only those whom its rescue alone would have spared",
    "crisis": "a stretch of periods with far more defaults than the run's median",
    "burn-in": "the first periods of a run, in which the economy still shows how it started. "
    "Summaries lead with what comes after it",
}


def define(*terms: str) -> str:
    """Lay out some terms with their definitions."""
    lines = ["terms:"]
    for term in terms:
        text = f"  {term:<11}{TERMS[term]}"
        lines.append(textwrap.fill(text, LINE_WIDTH, subsequent_indent=" " * 13))
    return "\n".join(lines)

"""Findings as two tables, the paper's claims and our own checks, in plain text or Markdown."""

import math
from collections.abc import Iterable

from desim.findings.verdicts import Finding
from desim.kernel.formatting import format_table

CLAIMS_TITLE = "The paper's claims"
CHECKS_TITLE = "Checks of our own, which pass no verdict on a paper"

Row = dict[str, str]


def as_text(findings: Iterable[Finding]) -> str:
    """The tables for a terminal. Each claim is a heading, above the findings that test it."""
    claims, checks = _split(findings)
    sections = []
    if claims:
        sections.append(f"{CLAIMS_TITLE}\n\n{_claims_as_text(claims)}")
    if checks:
        sections.append(f"{CHECKS_TITLE}\n\n{format_table([_check_row(each) for each in checks])}")
    return "\n\n".join(sections)


def as_markdown(findings: Iterable[Finding]) -> str:
    """The tables as the content of findings.md."""
    claims, checks = _split(findings)
    sections = []
    if claims:
        rows = [{"place": each.place, "claim": each.claim} | _claim_row(each) for each in claims]
        sections.append(f"## {CLAIMS_TITLE}\n\n{_markdown_table(rows)}")
    if checks:
        rows = [_check_row(each) for each in checks]
        sections.append(f"## {CHECKS_TITLE}\n\n{_markdown_table(rows)}")
    return "\n".join(sections)


def with_error(mean: float, se: float) -> str:
    """A mean and its standard error, such as "3.18 ± 0.17"."""
    if math.isnan(mean):
        return "undefined"
    mean_text = f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.3g}"
    if math.isnan(se):
        return mean_text
    se_text = f"{se:,.0f}" if se >= 99.5 else f"{se:.2g}"
    return f"{mean_text} ± {se_text}"


def _split(findings: Iterable[Finding]) -> tuple[list[Finding], list[Finding]]:
    """The findings that test a claim, with those of one claim together, and the other findings."""
    by_claim: dict[tuple[str, str], list[Finding]] = {}
    checks = []
    for each in findings:
        if each.claim:
            by_claim.setdefault((each.place, each.claim), []).append(each)
        else:
            checks.append(each)
    return [each for group in by_claim.values() for each in group], checks


def _claim_row(finding: Finding) -> Row:
    return {
        "finding": finding.finding,
        "paper": finding.paper,
        "ours ± s.e.": with_error(finding.ours, finding.se),
        "verdict": finding.verdict,
    }


def _check_row(finding: Finding) -> Row:
    return {
        "check": finding.finding,
        "target": finding.paper,
        "ours ± s.e.": with_error(finding.ours, finding.se),
        "result": finding.verdict,
    }


def _claims_as_text(findings: list[Finding]) -> str:
    header, *rows = format_table([_claim_row(each) for each in findings]).splitlines()
    lines = [f"  {header}"]
    last_heading = ""
    for finding, row in zip(findings, rows, strict=True):
        heading = f"{finding.place}: {finding.claim}"
        if heading != last_heading:
            lines.append(heading)
            last_heading = heading
        lines.append(f"  {row}")
    return "\n".join(lines)


def _markdown_table(rows: list[Row]) -> str:
    header = list(rows[0])
    lines = [header, ["---"] * len(header), *(list(row.values()) for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)

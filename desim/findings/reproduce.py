"""Running a paper's experiments into a folder of figures and a table of findings."""

import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from desim.findings.experiments import Lab
from desim.findings.verdicts import Finding
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import printable, table
from desim.log.folder import REPRODUCTION, StrPath, claim
from desim.running.local_workers import keeping_workers

PAPERS = ("accelerator", "staggered", "regions", "interbank", "macroprudential")


@dataclass(frozen=True, repr=False)
class Findings:
    """Print it for the table."""

    path: Path
    table: pd.DataFrame

    def __str__(self) -> str:
        place = printable(f"The figures and this table are in {self.path}")
        return f"{table(_shown(self.table))}\n\n{place}"

    __repr__ = __str__


def reproduce(
    model: str,
    *,
    full: bool = False,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Findings:
    """By default this takes some minutes. `full` is the paper's own design.

    Called again with the `out` of one that was interrupted, it resumes.
    """
    if model not in PAPERS:
        raise unknown("paper", model, PAPERS)
    lab = Lab(
        _folder(out, json.dumps({"model": model, "full": full}), model), full, workers, scheduler
    )
    with keeping_workers():
        found: list[Finding] = list(import_module(f"desim.findings.{model}").experiments(lab))
    findings = Findings(lab.folder, pd.DataFrame(found))
    rows = _shown(findings.table)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    markdown = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    (lab.folder / "findings.md").write_text(markdown, encoding="utf-8")
    lab.save_table("findings", [each._asdict() for each in found])
    return findings


def _folder(out: StrPath | None, design: str, model: str) -> Path:
    if out is not None and (marker := Path(out).expanduser() / REPRODUCTION).is_file():
        if marker.read_bytes() != design.encode() or marker.with_name("findings.csv").exists():
            raise InputError(f"{out} already holds results. Name a new or empty folder.")
        return marker.parent
    return claim(out, f"reproduce-{model}", REPRODUCTION, design.encode())


def _shown(findings: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {
            "finding": x.finding,
            "paper": x.paper,
            "ours ± s.e.": _with_error(x.ours, x.se),
            "verdict": x.verdict,
        }
        for x in findings.itertuples()
    ]


def _with_error(mean: float, se: float) -> str:
    if pd.isna(mean):
        return "undefined"
    text = f"{mean:,.0f}" if abs(mean) >= 1000 else f"{mean:.3g}"
    return text if pd.isna(se) else f"{text} ± {f'{se:,.0f}' if se >= 100 else f'{se:.2g}'}"

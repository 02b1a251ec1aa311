"""Running a paper's experiments into a folder of figures and tables of findings."""

import json
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from desim.findings import verdict_tables
from desim.findings.experiments import Lab
from desim.findings.verdicts import Finding
from desim.kernel.errors import InputError, unknown
from desim.kernel.formatting import printable
from desim.log.folder import REPRODUCTION, StrPath
from desim.running.local_workers import keeping_workers
from desim.sweeps.resuming import ResumableFolder

PAPERS = ("accelerator", "staggered", "regions", "interbank", "macroprudential")


@dataclass(frozen=True, repr=False)
class Findings:
    """The result of `reproduce`. Printing it gives the tables of findings."""

    path: Path
    table: pd.DataFrame

    def __str__(self) -> str:
        findings = [Finding(*row) for row in self.table.itertuples(index=False)]
        place = printable(f"The figures and these findings are in {self.path}")
        return f"{verdict_tables.as_text(findings)}\n\n{place}"

    __repr__ = __str__


def reproduce(
    model: str,
    *,
    full: bool = False,
    out: StrPath | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Findings:
    """Run the experiments of a model's paper, draw its figures, and judge its claims.

    By default this takes some minutes. `full` is the paper's own design, which takes longer.
    Called again with the `out` of a reproduction that was interrupted, it resumes.
    """
    if model not in PAPERS:
        raise unknown("paper", model, PAPERS)
    request = {"model": model, "full": full}
    place = ResumableFolder(out, REPRODUCTION)
    if place.begun:
        if (place.begun / "findings.csv").exists():
            raise InputError(f"{out} already holds results. Name a new or empty folder.")
        place.require_same(_definition(_read_request(place.begun)), _definition(request))
    experiments = import_module(f"desim.findings.{model}").experiments
    with place.opened(f"reproduce-{model}", json.dumps(request).encode()) as folder:
        lab = Lab(folder, full, workers, scheduler)
        with keeping_workers():
            findings: list[Finding] = list(experiments(lab))
        (folder / "findings.md").write_text(verdict_tables.as_markdown(findings), encoding="utf-8")
        lab.save_table("findings", [finding._asdict() for finding in findings])
    return Findings(folder, pd.DataFrame(findings))


def _read_request(folder: Path) -> dict[str, Any]:
    """What the reproduction in this folder was asked for."""
    path = folder / REPRODUCTION
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}") from None


def _definition(request: dict[str, Any]) -> dict[str, Any]:
    """What must be the same for a reproduction to be resumed, in the words of the refusal."""
    return {"arguments": {"model": request.get("model"), "--full": request.get("full")}}

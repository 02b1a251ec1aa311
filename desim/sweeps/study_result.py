"""`StudyResult`: what the results of a sensitivity analysis and a calibration have in common."""

from typing import Any, ClassVar

from desim.kernel.errors import InputError
from desim.kernel.formatting import format_table, paragraph
from desim.log.folder import StrPath, as_path
from desim.log.manifest import read_state
from desim.log.study_folder import Study
from desim.sweeps.resuming import PARTS, how_to_resume
from desim.sweeps.sweeps import Sweep


class StudyResult:
    """The folder of a complete study. Printing it gives a report."""

    marker: ClassVar[str]
    """The name of the folder's main file."""

    def __init__(self, path: StrPath) -> None:
        self.path = as_path(path)
        if not (self.path / self.marker).is_file():
            raise InputError(f"{self.path} has no {self.marker}, so it is not such a folder")
        self.study = read_state(self.path / self.marker, Study)
        """The question and the answer, as the folder records them."""
        if self.study.status != "complete":
            raise InputError(
                f"{self.path} is not complete ({self.study.status}). "
                f"To finish it: {how_to_resume(self.path)}"
            )

    @property
    def notes(self) -> list[str]:
        """What the numbers mean, and what is in doubt, in sentences."""
        return list(self.study.answer["notes"])

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {"path": str(self.path), **self.study.answer}

    def sweep(self, name: str) -> Sweep:
        """One of the study's sweeps, such as `points` or `fit`."""
        return Sweep(self.path / PARTS / self.study.answer["sweeps"][name])

    def headline(self) -> str:
        """The first paragraph of the report."""
        raise NotImplementedError

    def report_tables(self) -> list[list[dict[str, Any]]]:
        """The tables of the report, each as a list of rows."""
        raise NotImplementedError

    def __str__(self) -> str:
        parts = [paragraph(self.headline()), *map(format_table, self.report_tables())]
        if self.notes:
            parts.append("\n".join(map(paragraph, self.notes)))
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path}>"

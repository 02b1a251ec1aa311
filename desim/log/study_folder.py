"""The main file of a study's folder. A study is a sensitivity analysis or a calibration."""

from typing import Any

from msgspec import Struct

from desim.log.manifest import FORMAT_VERSION, ScenarioRecord, Status


class Study(Struct, kw_only=True):
    """The content of `sensitivity.json` or `calibration.json`."""

    format_version: int = FORMAT_VERSION
    status: Status = "running"
    scenario: ScenarioRecord
    own_code: dict[str, str] | None = None
    """Fingerprints of the user's classes, patches and measures. Older folders have none."""
    ranges: dict[str, tuple[int | float, int | float]]
    seeds: list[int]
    question: dict[str, Any]
    """Whatever else defines the study, such as its measure or its targets."""
    answer: dict[str, Any] = {}
    """The result as `--json` prints it. It is empty until the study is complete."""

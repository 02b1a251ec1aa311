"""The folder of a sensitivity analysis or a calibration: a question, its sweeps, and the answer."""

from typing import Any

from msgspec import Struct

from desim.log.manifest import FORMAT_VERSION, ScenarioRecord, Status


class Study(Struct, kw_only=True):
    format_version: int = FORMAT_VERSION
    status: Status = "running"
    scenario: ScenarioRecord
    ranges: dict[str, tuple[int | float, int | float]]
    seeds: list[int]
    question: dict[str, Any]
    """Whatever else defines it, such as the measure or the targets."""
    answer: dict[str, Any] = {}
    """What `--json` prints, once it is complete."""

"""The statistics that a sweep reports for each run of the macroprudential model."""

from typing import Any

import numpy as np

BASELINE_YEARS = 33
"""The paper's baseline statistics cover so many years at the end of a run."""
POLICY_YEARS = 17
"""The paper's policies act in so many years at the end of a run."""


def measures(series: Any) -> dict[str, float]:
    """Statistics of the last 33 years, and with the prefix `late_` of the last 17."""
    output_per_firm = (series.output / series.firms).to_numpy()
    whole_years = len(output_per_firm) // 4
    yearly_output = output_per_firm[: 4 * whole_years].reshape(-1, 4).sum(axis=1)
    log_output = np.log(yearly_output)
    found = {
        "leverage": series.leverage[-4 * BASELINE_YEARS :].mean(),
        "degree": series.degree[-4 * BASELINE_YEARS :].mean(),
    }
    for prefix, years in (("", BASELINE_YEARS), ("late_", POLICY_YEARS)):
        growth = np.diff(log_output)[-years:]
        found |= {
            f"{prefix}log_output": log_output[-years:].mean(),
            f"{prefix}growth_sd": growth.std(ddof=1),
            f"{prefix}crises_5": (growth < -0.05).mean(),
            f"{prefix}crises_10": (growth < -0.10).mean(),
        }
    return found | {"late_intervention": series.intervention[-4 * POLICY_YEARS :].mean()}

"""What a sweep reports of a run of the macroprudential model."""

from typing import Any

import numpy as np

BASELINE_YEARS, POLICY_YEARS = 33, 17


def measures(series: Any) -> dict[str, float]:
    """The paper's baseline covers the last 33 years, and its policy figures the last 17."""
    quarters = (series.output / series.firms).to_numpy()
    log_output = np.log(quarters[: len(quarters) // 4 * 4].reshape(-1, 4).sum(axis=1))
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

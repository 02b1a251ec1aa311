"""What a sweep reports of a run of the accelerator."""

from typing import Any

import numpy as np

from desim.kernel.market import ratio


def measures(series: Any) -> dict[str, float]:
    """The measures of one run. Means skip its first fifth, in which firms grow to their size."""
    late = series[len(series) // 5 :]
    defaults = series.firm_defaults.sum() + series.bank_defaults.sum()
    return {
        "output": late.output.mean(),
        "growth_sd_pct": 100 * np.log(late.output).diff().std(),
        "leverage": late.leverage.mean(),
        "firms_failing_pct": 100 * (late.firm_defaults / late.firms).mean(),
        "banks_failing_pct": 100 * (late.bank_defaults / late.banks).mean(),
        "mean_rate_pct": 100 * late.mean_rate.mean(),
        "induced_pct": 100 * ratio(series.induced_defaults.sum(), defaults),
    }

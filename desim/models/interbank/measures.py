"""What a sweep reports of a run of the interbank model."""

from typing import Any

import numpy as np


def measures(series: Any) -> dict[str, float]:
    """Counts of banks cover the whole run. The rest leaves out its first fifth."""
    late = series[len(series) // 5 :]
    growth = 100 * np.log(late.output).diff()
    return {
        "mean_banks": series.banks.mean(),
        "banks_left": series.banks.iloc[-1],
        "largest_cluster": series.largest_cluster.iloc[-1],
        "largest_cluster_in_a_period": series.cluster_in_period.max(),
        "induced_bank_defaults": series.induced_defaults.sum(),
        "bank_leverage": np.divide(
            (late.bank_leverage * late.solvent_banks).sum(), late.solvent_banks.sum()
        ),
        "growth_pct": growth[late.banks > 0].mean(),
        "growth_sd_pct": growth[late.banks > 0].std(),
        "central_bank_equity": series.central_bank_equity.iloc[-1],
    }

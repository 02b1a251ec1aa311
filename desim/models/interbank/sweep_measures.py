"""The summary figures of the interbank model: a bank's leverage, and a sweep's figures of a run."""

from typing import Any

import numpy as np


def bank_leverage(net_worth: float, cash: float, debt: float) -> float:
    """A solvent bank's loans over its net worth. Its loans are the assets that are not cash."""
    return (net_worth - cash + debt) / net_worth


def measures(series: Any) -> dict[str, float]:
    """What a sweep reports of a run, from its series.

    Leverage and growth leave out a burn-in of a fifth of the run. Growth also leaves out the
    periods after the last bank has failed. The other figures cover the whole run.
    """
    settled = series[len(series) // 5 :]
    growth = 100 * np.log(settled.output).diff()
    growth_with_banks = growth[settled.banks > 0]
    leverage_sum = (settled.bank_leverage * settled.solvent_banks).sum()
    return {
        "mean_banks": series.banks.mean(),
        "banks_left": series.banks.iloc[-1],
        "largest_cluster": series.largest_cluster.iloc[-1],
        "largest_cluster_in_a_period": series.cluster_in_period.max(),
        "induced_bank_defaults": series.induced_defaults.sum(),
        "bank_leverage": np.divide(leverage_sum, settled.solvent_banks.sum()),
        "growth_pct": growth_with_banks.mean(),
        "growth_sd_pct": growth_with_banks.std(),
        "central_bank_equity": series.central_bank_equity.iloc[-1],
    }

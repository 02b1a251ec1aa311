"""The statistics that a sweep reports for each run of the model of regions."""

from typing import Any

from desim.kernel.market import ratio

WAVES = (3, 6, 9, 12, 15)
"""The sizes of a wave of failures that the paper counts, in per cent of all firms."""


def measures(series: Any) -> dict[str, float]:
    """Statistics of the whole run. Only the peak and the swings cover just its last fifth."""
    failing = 100 * series.firm_defaults / series.firms
    late = slice(len(series) * 4 // 5, None)
    defaults = series.firm_defaults.sum() + series.bank_defaults.sum()
    return {
        "firms_failing_pct": failing.mean(),
        "failures_sd": series.firm_defaults.std(),
        "peak_failing_pct": failing[late].max(),
        **{f"periods_above_{level}_pct": 100 * (failing > level).mean() for level in WAVES},
        "flagged_pct": 100 * (series.flagged / series.firms).mean(),
        "induced_pct": 100 * ratio(series.induced_defaults.sum(), defaults),
        "equity_swings_pct": 100 * ratio(series.equity[late].std(), series.equity[late].mean()),
        "bank_defaults": series.bank_defaults.sum(),
    }

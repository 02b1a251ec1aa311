"""What a sweep reports of a run of the staggered model."""

from typing import Any

import numpy as np

from desim.models import accelerator


def measures(series: Any) -> dict[str, float]:
    """The accelerator's measures, and the s.d. of log output.

    The number of sales in a period varies by chance here. That blurs the s.d. of growth far more.
    """
    swings = 100 * np.log(series.output[len(series) // 5 :]).std()
    return accelerator.MODEL.measures(series) | {"log_output_sd_pct": swings}

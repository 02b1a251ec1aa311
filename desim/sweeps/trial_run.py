"""A short run that shows a model's measures and columns, before a sweep or a study begins."""

import warnings
from typing import NamedTuple

from desim.running.scenario import Scenario
from desim.sweeps.jobs import refusing_breakpoints

_TRIAL_PERIODS = 5


class Trial(NamedTuple):
    """The names that a short run showed a model to have."""

    measures: list[str]
    series_columns: list[str]


def trial_run(scenario: Scenario) -> Trial | None:
    """Run a few periods without the user's loggers. Returns None if that fails in any way."""
    import pandas as pd

    quiet = scenario.copy()
    quiet.spec = quiet.spec.replace(loggers=())
    try:
        with warnings.catch_warnings(action="ignore"), refusing_breakpoints():
            rows = quiet.simulation().run(until=min(scenario.periods, _TRIAL_PERIODS)).rows
            series = pd.DataFrame(rows).set_index("period")
            return Trial(list(scenario.spec.model.measures(series)), list(series.columns))
    except Exception:
        return None

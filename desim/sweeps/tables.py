"""The tables of a sweep: its runs, the means by setting, and the differences between settings."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desim.log import sweep_folder
from desim.log.spreadsheet import write_csv
from desim.log.sweep_folder import Design, Result
from desim.sweeps import paired_differences
from desim.tracing.estimators import Estimate

if TYPE_CHECKING:
    import pandas as pd

_SUMMARY_COLUMNS = ("measure", "n", "mean", "se", "low", "high")
_COMPARISON_COLUMNS = ("measure", "n", "baseline", "difference", "se", "low", "high")


def setting_column(parameter: str) -> str:
    """The column of a varied parameter. A name such as `n` or `mean` gets `_setting` added."""
    if parameter in _SUMMARY_COLUMNS or parameter in _COMPARISON_COLUMNS:
        return f"{parameter}_setting"
    return parameter


class SweepTables:
    """The tables that follow from a design and from the results so far, which are by row."""

    def __init__(self, design: Design, results: Mapping[int, Result]) -> None:
        self._design = design
        self._results = results

    @cached_property
    def measures(self) -> list[str]:
        """The names of the measures. They are unknown until a run has succeeded."""
        for result in self._results.values():
            if not result.error:
                return list(result.measures)
        return []

    @property
    def setting_columns(self) -> list[str]:
        """The columns that name the setting in a summary or a comparison."""
        return [setting_column(name) for name in self._design.varied]

    @cached_property
    def runs(self) -> pd.DataFrame:
        import pandas as pd

        columns = ["run", *self._design.varied, "seed", *self.measures, "status", "error"]
        table = pd.DataFrame(self._run_rows(), columns=columns).set_index("run")
        return table.astype(dict.fromkeys(self.measures, float))

    @cached_property
    def runs_by_setting(self) -> dict[int, pd.DataFrame]:
        """The runs that have ended, by the index of their setting."""
        setting_of_each = self.runs.index // len(self._design.seeds)
        return dict(list(self.runs.groupby(setting_of_each)))

    def summary(self, confidence: float = 0.95) -> pd.DataFrame:
        import pandas as pd

        rows = []
        for setting, runs in self.runs_by_setting.items():
            for measure in self.measures:
                figures = Estimate.of(runs[measure]).row(confidence)
                rows.append(self._row_heading(setting, measure) | figures)
        return pd.DataFrame(rows, columns=[*self.setting_columns, *_SUMMARY_COLUMNS])

    def comparison(self, against: Mapping[str, Any] | None, confidence: float) -> pd.DataFrame:
        import pandas as pd

        runs = self.runs_by_setting
        rows = []
        for setting, baseline in paired_differences.baselines(self._design.labels, against).items():
            if setting not in runs or baseline not in runs:
                continue
            before, after = runs[baseline], runs[setting]
            for measure in self.measures:
                figures = paired_differences.paired(before, after, measure).row(confidence)
                is_paired = before["seed"].isin(after["seed"][after[measure].notna()])
                figures["baseline"] = before[measure][is_paired].mean()
                figures["difference"] = figures["mean"]
                rows.append(self._row_heading(setting, measure) | figures)
        return pd.DataFrame(rows, columns=[*self.setting_columns, *_COMPARISON_COLUMNS])

    def write(self, folder: Path) -> None:
        """Write `runs.csv` and `summary.csv`."""
        write_csv(folder / sweep_folder.RUNS, self._run_rows())
        write_csv(folder / sweep_folder.SUMMARY, self.summary().to_dict("records"))

    def _row_heading(self, setting: int, measure: str) -> dict[str, Any]:
        label = self._design.labels[setting]
        return {setting_column(name): value for name, value in label.items()} | {"measure": measure}

    def _run_rows(self) -> list[dict[str, Any]]:
        no_measures = dict.fromkeys(self.measures)
        rows = []
        for row, result in self._results.items():
            setting, seed = self._design.setting_and_seed(row)
            rows.append(
                {
                    "run": row,
                    **self._design.labels[setting],
                    "seed": seed,
                    **no_measures,
                    **result.measures,
                    "status": "failed" if result.error else "ok",
                    "error": result.error,
                }
            )
        return rows

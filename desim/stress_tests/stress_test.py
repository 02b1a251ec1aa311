"""`StressTest`: the result that `desim.stress` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from desim.kernel.errors import InputError
from desim.log.folder import StrPath
from desim.models.exposures import Market
from desim.models.exposures.result_tables import Rows
from desim.running.recording import record
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import scenario_of
from desim.stress_tests import text_report
from desim.stress_tests.percent_arguments import is_share, read_shares
from desim.stress_tests.results import Inputs, Results, files_of
from desim.tracing.run import Run

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class StressTest:
    """A finished stress test. Print it for a report. Its `run` can be traced like any other."""

    run: Run
    _results: Results

    @property
    def estimated(self) -> bool:
        """Whether the links between the banks are estimated, and not observed."""
        return bool(self.run.parameters["estimated"])

    @property
    def notices(self) -> list[str]:
        """All that reading the tables had to say."""
        return list(self._results.inputs.notices)

    @property
    def equity(self) -> pd.DataFrame:
        """By bank: the columns of `equity.csv`, and `estimated`."""
        return self._frame(self._results.banks, "there are no banks")

    @property
    def by_period(self) -> pd.DataFrame:
        """By period and bank: the columns of `equity_by_period.csv`, and `estimated`."""
        lacking = "there are paths only with several periods, income, rwa or outflows"
        return self._frame(self._results.paths, lacking).set_index("bank", append=True)

    @property
    def prices(self) -> pd.DataFrame:
        """By asset: its last `price`, and the units `sold`."""
        return self._frame(self._results.final_prices, "there are prices only with holdings")

    @property
    def ranking(self) -> pd.DataFrame:
        """By bank, the worst first: the `defaults` and `loss` that its failure brings others."""
        return self._study("each", "there is a ranking only with each=True")

    @property
    def ensemble(self) -> pd.DataFrame:
        """By bank: its `default_probability` over the networks, and percentiles of its loss."""
        return self._study("ensemble", "there is an ensemble only with estimate='minimum_density'")

    @property
    def curve(self) -> pd.DataFrame:
        """By `shock_share`: the defaults, and the losses through each channel."""
        return self._study("curve", "there is a curve only with a range, such as shock='1%:10%'")

    @property
    def reverse(self) -> pd.DataFrame:
        """The smallest `shock_share` for the first `default`, `contagion` and `breach`."""
        return self._study("reverse", "there is a reverse test only with a range of shocks")

    def at(self, shock: str, out: StrPath | None = None) -> StressTest:
        """Run the same test, with events, under another shock to all, such as "4.5%"."""
        shares = read_shares(shock) if is_share(shock) else []
        if len(shares) != 1:
            raise InputError(f"write the shock as one percentage, such as '4%', not {shock!r}")
        manifest = self.run.analysis.manifest
        scenario = scenario_of(manifest, self.run.path).set(shock_share=shares[0])
        return run_into_folder(scenario, self._results.inputs, {}, out, manifest.log)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data, as `--json` prints them."""
        results = self._results
        figures = {
            "path": str(self.run.path),
            "method": self.run.parameters["method"],
            "estimated": self.estimated,
            "defaults": results.total("bank_defaults"),
            **{kind: float(results.total(kind)) for kind in results.losses},
            "equity_before": results.equity_before,
            "equity_lost": results.share_of_equity(results.lost),
            "rounds": results.total("rounds"),
            "clearings": results.clearings,
            "cut_short": bool(results.total("cut_short")),
        }
        if results.has_capital:
            figures["breaches"] = len(results.breaches)
            figures["capital_shortfall"] = results.sum_of("capital_shortfall")
        if results.has_runs:
            figures["illiquid_defaults"] = results.total("illiquid_defaults")
            figures |= {name: results.sum_of(name) for name in ("withdrawn", "borrowed")}
        if results.paths:
            figures |= {"periods": results.periods, "income": results.sum_of("income")}
        tables = {"notices": self.notices, "banks": results.banks, "prices": results.final_prices}
        if results.paths:
            tables["by_period"] = results.paths
        for name, rows in results.studies.items():
            tables["ranking" if name == "each" else name] = rows
        return figures | tables

    def __str__(self) -> str:
        return text_report.text(self._results, str(self.run.path))

    __repr__ = __str__

    def _study(self, name: str, lacking: str) -> pd.DataFrame:
        return self._frame(self._results.studies.get(name, []), lacking)

    def _frame(self, rows: Rows, lacking: str) -> pd.DataFrame:
        """Return rows as a DataFrame, indexed by their first column. With none, raise `lacking`."""
        import pandas as pd

        if not rows:
            raise InputError(lacking)
        first_column = next(iter(rows[0]))
        return pd.DataFrame(rows).set_index(first_column).assign(estimated=self.estimated)


def run_into_folder(
    scenario: Scenario, inputs: Inputs, studies: dict[str, Rows], out: StrPath | None, log: str
) -> StressTest:
    """Run a test's scenario with events, into a folder that also keeps `inputs` and `studies`."""
    simulation = scenario.simulation()
    stored = scenario.spec.record()
    files = files_of(inputs, studies, stored.parameters["estimated"])
    run = Run(record(simulation, stored, out, log, False, files))
    market = cast(Market, simulation.economy.market)
    results = Results(
        scenario=run.analysis.manifest,
        series=run.analysis.rows,
        banks=market.outcomes(),
        paths=market.recorder.by_period() if market.recorder.is_over_time else [],
        prices=market.exchange.history,
        inputs=inputs,
        studies=studies,
    )
    return StressTest(run, results)

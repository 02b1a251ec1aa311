"""A stress test on the user's own banks."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from desim.inputs.banking_system import Given, System, read_system
from desim.inputs.notices import collected, notify
from desim.inputs.portfolios import Assets
from desim.inputs.python_objects import is_graph
from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, some_of
from desim.log.folder import StrPath, require_empty
from desim.models.exposures import Market, Parameters
from desim.models.exposures.balance_sheets import opening_sheets
from desim.models.exposures.methods import shortfall
from desim.models.exposures.result_tables import Rows
from desim.running.recording import record
from desim.running.scenario import Scenario
from desim.running.scenario_from_folder import scenario_of
from desim.stress_tests import arguments, text_report
from desim.stress_tests.from_simulation import Moment, moment_of
from desim.stress_tests.percentages import is_share, read_shares
from desim.stress_tests.results import Inputs, Results, files_of
from desim.tracing.run import Run

if TYPE_CHECKING:
    import pandas as pd

Names = str | int | Iterable[str | int]

_EQUITY_WILL_DO = ("furfine", "linear_debtrank")


@dataclass(frozen=True, repr=False)
class StressTest:
    """Print it for a report. `run` is there to be traced, debugged and changed like any other."""

    run: Run
    _results: Results

    @property
    def estimated(self) -> bool:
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
        """The smallest `shock_share` for the first `default`, and for the first by `contagion`."""
        return self._study("reverse", "there is a reverse test only with a range of shocks")

    def at(self, shock: str, out: StrPath | None = None) -> StressTest:
        """The same test, with events, under another shock to all, such as "4.5%"."""
        if not is_share(shock) or len(shares := read_shares(shock)) > 1:
            raise InputError(f"write the shock as one percentage, such as '4%', not {shock!r}")
        manifest = self.run.analysis.manifest
        scenario = scenario_of(manifest, self.run.path).set(shock_share=shares[0])
        return _run(scenario, self._results.inputs, {}, out, manifest.log)

    def to_dict(self) -> dict[str, Any]:
        results = self._results
        return {
            "path": str(self.run.path),
            "method": self.run.parameters["method"],
            "estimated": self.estimated,
            "defaults": results.totals["bank_defaults"],
            **{name: results.totals.get(name, 0.0) for name in results.losses},
            "equity_before": results.equity_before,
            "equity_lost": results.share_of_equity(results.lost),
            **{name: results.totals.get(name, 0) for name in ("rounds", "clearings")},
            "cut_short": bool(results.totals.get("cut_short")),
            "notices": self.notices,
            "banks": results.banks,
            "prices": results.final_prices,
            **{"ranking" if x == "each" else x: rows for x, rows in results.studies.items()},
        }

    def __str__(self) -> str:
        return text_report.text(self._results, str(self.run.path))

    __repr__ = __str__

    def _study(self, name: str, lacking: str) -> pd.DataFrame:
        return self._frame(self._results.studies.get(name, []), lacking)

    def _frame(self, rows: Rows, lacking: str) -> pd.DataFrame:
        import pandas as pd

        if not rows:
            raise InputError(lacking)
        return pd.DataFrame(rows).set_index(next(iter(rows[0]))).assign(estimated=self.estimated)


def stress(
    banks: Any,
    exposures: Any = None,
    shock: Any = None,
    *,
    at: float | None = None,
    holdings: Any = None,
    assets: Any = None,
    loans: Any = None,
    method: str = "eisenberg_noe",
    fall: Mapping[str, float | str] | None = None,
    fail: Names = (),
    fail_firm: Names = (),
    fail_sector: Names = (),
    each: bool = False,
    estimate: str | None = None,
    networks: int | None = None,
    seed: int = 0,
    transpose: bool = False,
    out: StrPath | None = None,
    log: str = "full",
    **parameters: Any,
) -> StressTest:
    """Spread a shock through a system of banks, into a run folder.

    `exposures` is a list, a matrix or a graph. Without it, links are estimated, unless `banks` is
    a graph. `shock` gives each bank's loss, or a share of every bank's external assets such as
    "4%", or a range of those such as "1%:10%". `fall` gives the fall in the price of each asset.
    `each` ranks every bank by the harm of its failure, and makes the worst one's the run.

    `banks` may also be a `Run`, whose banks and loans are then taken as in its `network(at)`.
    """
    moment = _moment(banks, at, exposures, loans, estimate)
    if moment:
        banks, exposures, loans = moment.banks, moment.exposures, moment.loans
    failing = arguments.names("fail", "bank", fail)
    firms, sectors = (
        arguments.names("fail_firm", "firm", fail_firm),
        arguments.names("fail_sector", "sector", fail_sector),
    )
    arguments.check_types(
        {"method": method, "log": log}, {"each": each, "transpose": transpose}, out
    )
    falls = arguments.falls(fall)
    if exposures is None and is_graph(banks) and banks.number_of_edges():
        exposures = banks
    if each and failing:
        raise InputError("--each fails every bank in turn, so leave out --fail")
    if shock is None and holdings is None and not (failing or each or firms or sectors or falls):
        raise InputError("give a shock: --shock FILE, --shock 4%, --fail BANK or --each")
    if falls and holdings is None:
        raise InputError("--fall goes with --holdings, which says who holds the asset")
    if (firms or sectors) and loans is None:
        raise InputError("--fail-firm and --fail-sector go with --loans")
    count = arguments.count_networks(estimate, networks, exposures)
    shares = arguments.shares(shock, parameters, each)
    scenario = Scenario("exposures", seed=seed, method=method, shock=())
    for name, value in (parameters | ({"shock_share": shares[-1]} if shares else {})).items():
        scenario.set({name: value})
    given = Given(banks, exposures, None if shares else shock, holdings, assets, loans)
    arguments.check_columns(given)
    if out is not None:
        require_empty(out)

    with collected() as notices:
        for notice in moment.notices if moment else ():
            notify(notice)
        needs = _why_assets(scenario, given)
        system = read_system(
            given, transpose=transpose, needs_assets=needs, estimate=estimate, seed=scenario.seed
        )
        tables = system.portfolios._replace(assets=_with_falls(system, falls))._asdict()
        tables |= {
            "failed_firms": firms,
            "failed_sectors": sectors,
            "estimated": bool(system.estimate),
        }
        scenario.set(banks=system.banks, exposures=system.exposures, shock=system.shock)
        scenario.set(**{name: rows for name, rows in tables.items() if rows})
        setting = cast(Parameters, scenario.spec.parameters())
        for doubt in setting.warnings(1):
            raise InputError(doubt)
        _notice_early_sellers(setting)
    inputs = Inputs(sources=_sources(given), estimate=system.estimate, notices=notices)
    if moment:
        inputs.sources |= dict.fromkeys(inputs.sources.keys() & moment._fields, moment.source)

    studies: dict[str, Rows] = {}
    if each:
        from desim.stress_tests.each_bank import rank_banks

        studies["each"] = rank_banks(setting, system.network, count)
        failing = [studies["each"][0]["bank"]]
    if system.network:
        from desim.stress_tests.ensemble import over_networks

        studies["ensemble"], median = over_networks(setting, system.network, count, failing)
        inputs.networks, inputs.network, setting.exposures = count, median, system.network(median)
        scenario.set(exposures=setting.exposures)
    if len(shares) > 1:
        from desim.stress_tests.curve import curve, reverse_test

        studies["curve"] = curve(setting, shares, failing)
        studies["reverse"] = reverse_test(setting, failing)
    for name in failing:
        scenario.fail(name, at=0)
    return _run(scenario, inputs, studies, out, log)


def _run(
    scenario: Scenario, inputs: Inputs, studies: dict[str, Rows], out: StrPath | None, log: str
) -> StressTest:
    simulation, recipe = scenario.simulation(), scenario.spec.record()
    files = files_of(inputs, studies, recipe.parameters["estimated"])
    run = Run(record(simulation, recipe, out, log, False, files))
    market, totals = cast(Market, simulation.economy.market), run.analysis.rows[0]
    banks, prices = market.outcomes(), market.exchange.history
    return StressTest(run, Results(run.parameters, totals, banks, prices, inputs, studies))


def _moment(banks: Any, at: float | None, *tables: Any) -> Moment | None:
    if not isinstance(banks, Run):
        if at is not None:
            raise InputError("--at goes with a run, in place of a table of banks")
        return None
    if any(each is not None for each in tables):
        raise InputError(
            "a run has its own loans, so leave out --exposures, --loans and --estimate"
        )
    return moment_of(banks, at)


def _with_falls(system: System, falls: dict[str, float]) -> Assets:
    stated = {asset: (fall, depth) for asset, fall, depth in system.portfolios.assets}
    stated |= {asset: (fall, stated.get(asset, (0, 0.0))[1]) for asset, fall in falls.items()}
    return tuple((asset, *figures) for asset, figures in stated.items())


def _why_assets(scenario: Scenario, given: Given) -> str:
    """Why the banks' equity alone will not do for this test. Empty if it will."""
    setting = cast(Parameters, scenario.spec.parameters())
    if setting.shock_share:
        return "Equity alone is not enough, since the shock is a share of assets."
    if setting.default_ratio or given.holdings is not None or given.loans is not None:
        return "Equity alone is not enough with holdings, loans or a default_ratio."
    if setting.method not in _EQUITY_WILL_DO:
        return f"Equity alone is enough only for --method {' or '.join(_EQUITY_WILL_DO)}."
    return ""


def _notice_early_sellers(setting: Parameters) -> None:
    names = [
        x.bank
        for x in (opening_sheets(setting) if setting.has_fire_sales else ())
        if x.equity < setting.sale_ratio * x.total_assets
        and shortfall(x.equity, x.total_assets, setting) < 0
    ]
    if names:
        notify(
            f"the capital ratio of {counted(len(names), 'bank')} is below the sale_ratio of "
            f"{setting.sale_ratio:g} before any shock: {some_of(names, 5)}. Such a bank repays "
            "and sells even without a loss."
        )


def _sources(given: Given) -> dict[str, str]:
    found = {x: y.source if isinstance(y, TableFile) else y for x, y in given._asdict().items()}
    return {
        name: os.fsdecode(x) if isinstance(x, str | os.PathLike) else f"Python: {type(x).__name__}"
        for name, x in found.items()
        if x is not None
    }

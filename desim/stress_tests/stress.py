"""`stress`: builds a stress test from the user's tables, and runs it."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any, cast

from desim.inputs.banking_system import BankingSystem, InputTables, Needs, Network, read_system
from desim.inputs.notices import collected, notify
from desim.inputs.portfolios import Assets
from desim.inputs.python_objects import is_graph
from desim.inputs.reader import TableFile
from desim.kernel.errors import InputError
from desim.kernel.formatting import counted, format_list
from desim.kernel.interventions import Change
from desim.log.folder import StrPath, require_empty
from desim.models.exposures import Parameters
from desim.models.exposures.balance_sheets import opening_sheets
from desim.models.exposures.methods import shortfall
from desim.models.exposures.parameter_readers import UNLIMITED
from desim.models.exposures.result_tables import Rows
from desim.running.scenario import Scenario
from desim.stress_tests import arguments
from desim.stress_tests.from_simulation import SimulatedTables, tables_of_run
from desim.stress_tests.results import Inputs
from desim.stress_tests.stress_test import StressTest, run_into_folder
from desim.tracing.event_text import label_of_period
from desim.tracing.run import Run

Names = str | int | Iterable[str | int]

_METHODS_FOR_EQUITY_ALONE = ("furfine", "linear_debtrank")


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
    run_on: Names = (),
    periods: int | None = None,
    each: bool = False,
    estimate: str | None = None,
    networks: int | None = None,
    seed: int = 0,
    transpose: bool = False,
    title: str = "",
    currency: str = "",
    out: StrPath | None = None,
    log: str = "full",
    **parameters: Any,
) -> StressTest:
    """Spread a shock or a run through a system of banks, into a run folder.

    `exposures` is a list, a matrix or a graph. Without it, links are estimated, unless `banks` is
    a graph. `shock` gives each bank's loss, or a share of every bank's external assets such as
    "4%", or a range of those such as "1%:10%". `fall` gives the fall in the price of each asset.
    `run_on` names the banks whose depositors run. `periods` is by default that of the shock table.
    `each` ranks every bank by the harm of its failure, and makes the worst one's the run.
    A parameter given as in `lender_of_last_resort="true@2"` takes effect from that period.

    `banks` may also be a `Run`, whose banks and loans are then taken as in its `network(at)`.
    """
    simulated = _simulated_tables(banks, at, exposures, loans, estimate)
    if simulated:
        banks, exposures, loans = simulated.banks, simulated.exposures, simulated.loans
    if exposures is None and is_graph(banks) and banks.number_of_edges():
        exposures = banks
    failing = arguments.read_names("fail", "bank", fail)
    targets = {
        "failed_firms": arguments.read_names("fail_firm", "firm", fail_firm),
        "failed_sectors": arguments.read_names("fail_sector", "sector", fail_sector),
        "run_on": arguments.read_names("run_on", "bank", run_on),
    }
    texts = {"method": method, "log": log, "title": title, "currency": currency}
    arguments.check_types(texts, {"each": each, "transpose": transpose}, out)
    falls = arguments.read_falls(fall)
    shares = arguments.read_shock_shares(shock, parameters, each)
    network_count = arguments.count_networks(estimate, networks, exposures)
    given = InputTables(banks, exposures, None if shares else shock, holdings, assets, loans)

    scenario = Scenario("exposures", seed=seed, periods=periods, method=method, shock=(), **targets)
    arguments.set_parameters(scenario, parameters)
    if shares:
        scenario.set(shock_share=shares[-1])
    needs = _needs_of(scenario, given)
    if each and failing:
        raise InputError("--each fails every bank in turn, so leave out --fail")
    has_trigger = failing or each or falls or any(targets.values()) or needs.funding
    if shock is None and holdings is None and periods is None and not has_trigger:
        raise InputError(
            "give a shock: --shock FILE, --shock 4%, --fail BANK or --each. "
            "Or start a run: --run-on BANK"
        )
    if falls and holdings is None:
        raise InputError("--fall goes with --holdings, which says who holds the asset")
    if (targets["failed_firms"] or targets["failed_sectors"]) and loans is None:
        raise InputError("--fail-firm and --fail-sector go with --loans")
    arguments.check_named_columns(given)
    if out is not None:
        require_empty(out)

    with collected() as notices:
        for notice in simulated.notices if simulated else ():
            notify(notice)
        system = read_system(
            given, needs, transpose=transpose, estimate=estimate, seed=scenario.seed
        )
        _set_tables(scenario, system, falls)
        _set_length(scenario, periods or len(system.shocks.period_names) or 1)
        _check_settings(scenario)
    inputs = Inputs(
        sources=_sources(given, simulated),
        estimate=system.network.estimate,
        notices=notices,
        title=title,
        currency=currency,
        date=datetime.date.today().isoformat(),
    )
    studies: dict[str, Rows] = {}
    if each or system.network.draw or len(shares) > 1:
        studies = _run_studies(
            scenario, inputs, system.network, network_count, each, shares, failing
        )
    if each:
        failing = [studies["each"][0]["bank"]]
    for name in failing:
        scenario.fail(name, at=0)
    return run_into_folder(scenario, inputs, studies, out, log)


def _run_studies(
    scenario: Scenario,
    inputs: Inputs,
    network: Network,
    network_count: int,
    each: bool,
    shares: list[float],
    failing: list[str],
) -> dict[str, Rows]:
    """Return the ranking, the ensemble, the curve and the reverse test, as far as they are wanted.

    An ensemble also puts its median network into the `scenario`, and notes that in `inputs`.
    """
    # These import SciPy, which a single test does not need.
    from desim.stress_tests.curve import curve
    from desim.stress_tests.each_bank import rank_banks
    from desim.stress_tests.ensemble import over_networks
    from desim.stress_tests.process_solver import solver_for
    from desim.stress_tests.reverse_test import reverse_test

    studies = {}
    if each:
        studies["each"] = rank_banks(solver_for(scenario), network.draw, network_count)
        failing = [studies["each"][0]["bank"]]
    if network.draw:
        solver = solver_for(scenario)
        studies["ensemble"], median = over_networks(solver, network.draw, network_count, failing)
        inputs.networks = network_count
        inputs.network = median
        scenario.set(exposures=network.draw(median))
    if len(shares) > 1:
        studies["curve"] = curve(scenario, shares, failing)
        studies["reverse"] = reverse_test(scenario, failing)
    return studies


def _simulated_tables(banks: Any, at: float | None, *other_tables: Any) -> SimulatedTables | None:
    """If `banks` is a run, return its tables at the time `at`. It then needs no `other_tables`."""
    if not isinstance(banks, Run):
        if at is not None:
            raise InputError("--at goes with a run, in place of a table of banks")
        return None
    if any(table is not None for table in other_tables):
        raise InputError(
            "a run has its own loans, so leave out --exposures, --loans and --estimate"
        )
    return tables_of_run(banks, at)


def _needs_of(scenario: Scenario, given: InputTables) -> Needs:
    """Work out what the tables must hold, from every value that a parameter takes in the test."""
    values = [*scenario.spec.settings.items()]
    values += [
        (step.parameter, step.value) for step in scenario.spec.plan if isinstance(step, Change)
    ]
    in_use = {name for name, value in values if value}
    has_outflows = not in_use.isdisjoint({"outflow", "run_ratio", "run_on"})
    methods = {value for name, value in values if name == "method"}
    why_assets = ""
    if "shock_share" in in_use:
        why_assets = "Equity alone is not enough, since the shock is a share of assets."
    elif "default_ratio" in in_use or given.holdings is not None or given.loans is not None:
        why_assets = "Equity alone is not enough with holdings, loans or a default_ratio."
    elif has_outflows:
        why_assets = "Equity alone is not enough with outflows."
    elif not methods <= set(_METHODS_FOR_EQUITY_ALONE):
        enough = " or ".join(_METHODS_FOR_EQUITY_ALONE)
        why_assets = f"Equity alone is enough only for --method {enough}."
    return Needs(why_assets, funding=has_outflows, capital="requirement" in in_use)


def _set_tables(scenario: Scenario, system: BankingSystem, falls: dict[str, float]) -> None:
    """Put the tables into the scenario's parameters. `falls` override those of the assets table."""
    scenario.set(banks=system.banks, exposures=system.network.links)
    optional = {
        **system.shocks._asdict(),
        **system.portfolios._asdict(),
        "assets": _with_falls(system.portfolios.assets, falls),
        "capital": system.capital,
        "funding": system.funding,
        "maturities": system.network.maturities,
        "estimated": bool(system.network.estimate),
    }
    scenario.set({name: value for name, value in optional.items() if value})


def _with_falls(assets: Assets, falls: dict[str, float]) -> Assets:
    """Return the table of assets with these `falls` in place of its own, or added to it."""
    depths = {asset: depth for asset, _, depth in assets}
    all_falls = {asset: fall for asset, fall, _ in assets} | falls
    return tuple((asset, fall, depths.get(asset, 0.0)) for asset, fall in all_falls.items())


def _set_length(scenario: Scenario, periods: int) -> None:
    """Set the test's periods. A loss in any of them counts as a cause of a later default."""
    scenario.periods = periods
    if scenario.periods > 1 and "window" not in scenario.spec.settings:
        longest_window = Parameters.declared()["window"].high
        scenario.set(window=longest_window)


def _check_settings(scenario: Scenario) -> None:
    """Refuse a setting that has no effect, and give notice of what may surprise the user."""
    useless = scenario.spec.warnings()
    if useless:
        raise InputError(useless[0])
    params = cast(Parameters, scenario.spec.parameters())
    if params.has_fire_sales or params.funding:
        _notice_early_sellers(params)
    if params.funding:
        _notice_limits_of_run(params, scenario.periods)
    names = params.period_names
    if len(names) > 1 and not label_of_period(names, 0) and names[0] != "0":
        notify(f"periods count from 0, so period {names[0]} of the shock table is period 0 here.")
    if scenario.periods < len(params.period_names):
        notify(
            f"the shock table has {len(params.period_names):,} periods, but the test ends after "
            f"{params.period_names[scenario.periods - 1]}, as --periods says."
        )


def _notice_early_sellers(params: Parameters) -> None:
    """Name the solvent banks that must deleverage before they have lost anything."""
    names = [
        sheet.bank
        for sheet in opening_sheets(params)
        if sheet.equity < params.sale_ratio * sheet.total_assets
        and shortfall(sheet.equity, sheet.total_assets, params) < 0
    ]
    if names:
        notify(
            f"the leverage ratio of {counted(len(names), 'bank')} is below the sale_ratio of "
            f"{params.sale_ratio:g} before any shock: {format_list(names, 5)}. Such a bank repays "
            "and sells even without a loss."
        )


def _notice_limits_of_run(params: Parameters, periods: int) -> None:
    """Say if the tables or the length of the test keep a run from spreading."""
    can_leave = {bank for bank, runnable, _, _ in params.funding if runnable}
    if not can_leave:
        notify("no bank has any runnable funding, so no depositor withdraws anything.")
    elif safe := [bank for bank in params.run_on if bank not in can_leave]:
        notify(f"nothing is runnable at {format_list(safe, 5)}, so no depositor leaves there.")
    if not params.exposures:
        return
    if not params.maturities and params.interbank_maturity == UNLIMITED:
        notify(
            "no link has a maturity, so no loan can be called. Add a column maturity to the "
            "exposures, or make every loan overnight: --set interbank_maturity=1"
        )
    elif periods == 1:
        notify(
            "the test has one period, so no called loan falls due in it. "
            "To follow the run further: --periods 10"
        )


def _sources(given: InputTables, simulated: SimulatedTables | None) -> dict[str, str]:
    """Say where each table came from: a file, a run, or an object in Python."""
    sources = {}
    for name, table in given._asdict().items():
        source = table.source if isinstance(table, TableFile) else table
        if source is None:
            continue
        if simulated and name in simulated._fields:
            sources[name] = simulated.source
        elif isinstance(source, str | os.PathLike):
            sources[name] = os.fsdecode(source)
        else:
            sources[name] = f"Python: {type(source).__name__}"
    return sources

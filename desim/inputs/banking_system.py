"""The tables of a stress test, read together and checked against each other."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from desim.inputs import bank_table, capital, funding, portfolios, shocks
from desim.inputs.bank_table import INTERBANK, check_sheets, open_bank_table, sheets_of
from desim.inputs.capital import CapitalRows, read_capital
from desim.inputs.checked_columns import LARGEST, amounts, each_once
from desim.inputs.cross_table_checks import read_together
from desim.inputs.funding import FundingRows, read_funding
from desim.inputs.links import LINKS, MATURITY, LinkRows, Maturities, read_links, totals
from desim.inputs.network_estimation import balanced, maximum_entropy, minimum_density
from desim.inputs.notices import notify
from desim.inputs.portfolios import Portfolios, read_portfolios
from desim.inputs.shocks import Shocks, open_shock_table, read_shocks
from desim.inputs.table import Table
from desim.inputs.units import check_same_unit
from desim.kernel.errors import InputError

BankRows = tuple[tuple[str, float, float], ...]
"""Each bank, its external assets and its external liabilities."""

COLUMNS = list(
    dict.fromkeys(
        column.name
        for column in (
            *bank_table.COLUMNS,
            *LINKS,
            MATURITY,
            *shocks.COLUMNS,
            *portfolios.COLUMNS,
            *capital.COLUMNS,
            *funding.COLUMNS,
        )
    )
)
"""The names of all the columns that a stress test may read."""

ESTIMATES = ("entropy", "minimum_density")


class InputTables(NamedTuple):
    """The user's tables. Each is a file, an object, or None."""

    banks: Any
    exposures: Any = None
    shock: Any = None
    holdings: Any = None
    assets: Any = None
    loans: Any = None


class Needs(NamedTuple):
    """What the settings of a test ask of its tables."""

    why_assets: str = ""
    """A sentence on why the banks' equity alone will not do. It is empty if that will do."""
    funding: bool = False
    """Whether the test has outflows, so that cash, maturities and funding are read."""
    capital: bool = False
    """Whether the user has set a requirement, so that `rwa` may not be left out."""


class Network(NamedTuple):
    """The loans between the banks, as given or as estimated."""

    links: LinkRows
    lent: list[float]
    """Each bank's interbank assets. An estimate may be unable to place them all in `links`."""
    owed: list[float]
    maturities: Maturities = ()
    estimate: str | None = None
    """The method by which the links were estimated, if they were."""
    draw: Callable[[int], LinkRows] | None = None
    """Under minimum density: returns the random network with the given number."""


class BankingSystem(NamedTuple):
    """All that the tables say."""

    banks: BankRows
    network: Network
    shocks: Shocks
    portfolios: Portfolios
    capital: CapitalRows
    funding: FundingRows


@read_together()
def read_system(
    given: InputTables,
    needs: Needs,
    *,
    transpose: bool = False,
    estimate: str | None = None,
    seed: int = 0,
) -> BankingSystem:
    """Read all the tables of a stress test.

    Without exposures, the links are estimated from each bank's interbank totals. A test can do
    without both if it has something else to show: holdings, loans, outflows, periods or capital.
    """
    shock_table = None if given.shock is None else open_shock_table(given.shock)
    has_portfolios = given.holdings is not None or given.loans is not None
    has_periods = shock_table is not None and "period" in shock_table
    table = open_bank_table(
        given.banks,
        needs.why_assets,
        estimates_links=given.exposures is None,
        needs_links=estimate is not None or not (has_portfolios or has_periods or needs.funding),
    )
    check_same_unit(table.amount_headings())
    names = each_once(table, "bank")
    if given.exposures is None:
        network = _estimate_network(table, estimate, seed)
        sheets = sheets_of(table, network.lent, network.owed)
        check_sheets(table, sheets)
    else:
        links, maturities = read_links(
            given.exposures, table, transpose, has_portfolios, needs.funding
        )
        network = Network(links, *totals(names, links), maturities)
        sheets = sheets_of(table, network.lent, network.owed)
        if_reversed = sheets_of(table, network.owed, network.lent)
        check_sheets(table, sheets, if_reversed, transpose)

    # What an estimate cannot place among these banks counts as external.
    placed_lent, placed_owed = totals(names, network.links)
    assets, liabilities = {}, {}
    for name, sheet, lent, owed in zip(names, sheets, placed_lent, placed_owed, strict=True):
        assets[name] = max(sheet.external_assets, 0.0) + max(sheet.interbank_assets - lent, 0.0)
        liabilities[name] = max(sheet.external_liabilities, 0.0) + max(
            sheet.interbank_liabilities - owed, 0.0
        )

    has_only_equity = bank_table.has_only_equity(table)
    limits = dict.fromkeys(names, LARGEST) if has_only_equity else assets
    parts = read_portfolios(table, limits, given.holdings, given.assets, given.loans, needs.funding)
    liquid = parts.liquid()
    losses = Shocks() if shock_table is None else read_shocks(shock_table, table, limits, liquid)
    if has_only_equity:
        _make_room_for_losses(table, assets, liabilities, losses)
    funding_rows: FundingRows = ()
    if needs.funding:
        illiquid = {name: assets[name] - liquid.get(name, 0.0) for name in names}
        funding_rows = read_funding(table, liabilities, illiquid)
    else:
        table.skip(*funding.COLUMNS, unless="outflows")
    banks = tuple((name, assets[name], liabilities[name]) for name in names)
    capital_rows = read_capital(table, needs.capital)
    return BankingSystem(banks, network, losses, parts, capital_rows, funding_rows)


def _estimate_network(table: Table, estimate: str | None, seed: int) -> Network:
    """Estimate the links from the banks' interbank totals. Without those, there are no links."""
    if INTERBANK[0].name not in table:
        if estimate:
            raise InputError(
                "--estimate needs the columns interbank_assets and interbank_liabilities, "
                f"which {table.name} lacks"
            )
        return Network((), [0.0] * len(table), [0.0] * len(table))
    lent, owed = (amounts(table, column.name) for column in INTERBANK)
    sums = balanced(table.texts("bank"), lent, owed, table.name)
    if estimate == "minimum_density":
        draw = partial(minimum_density, sums, seed)
        return Network(draw(0), lent, owed, estimate=estimate, draw=draw)
    return Network(maximum_entropy(sums), lent, owed, estimate="entropy")


def _make_room_for_losses(
    table: Table, assets: dict[str, float], liabilities: dict[str, float], losses: Shocks
) -> None:
    """Enlarge both sides of each made-up balance sheet, until its assets cover its losses."""
    notify(
        f"{table.name} gives equity but no assets, so each bank gets the smallest balance "
        "sheet that fits. Who defaults, and what creditors lose, do not depend on that. The "
        "size of the shock that fails a bank does, and so does that bank's last equity."
    )
    for name, loss in losses.total_losses().items():
        lacking = max(loss - assets[name], 0.0)
        assets[name] += lacking
        liabilities[name] += lacking

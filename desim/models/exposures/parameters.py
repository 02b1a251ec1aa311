"""The parameters of a stress test. They include its tables, so that it can be run again."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import accumulate

from desim.inputs.banking_system import BankRows
from desim.inputs.capital import CapitalRows
from desim.inputs.funding import FundingRows
from desim.inputs.links import LinkRows, Maturities
from desim.inputs.portfolios import Assets, Cash, Holdings, Loan, Loans
from desim.inputs.shocks import LossRows, PeriodRows
from desim.kernel import parameters
from desim.kernel.errors import InputError, unknown
from desim.kernel.parameters import parameter
from desim.models.exposures import parameter_readers as read
from desim.models.exposures.balance_sheets import opening_parts
from desim.models.exposures.methods import IN_DEFAULT
from desim.models.exposures.parameter_readers import UNLIMITED

_METHOD_THAT_USES = {
    "recovery": "furfine",
    "external_recovery": "rogers_veraart",
    "interbank_recovery": "rogers_veraart",
}
_FOR_RUNS = (
    "run_outflow",
    "hoarding_ratio",
    "interbank_maturity",
    "book_price",
    "lender_of_last_resort",
    "haircut",
)
_WITHOUT_OUTFLOWS = "without outflows, which come from --run-on, outflow or run_ratio"


@dataclass
class Parameters(parameters.Parameters):
    """The default tables are five made-up banks that lend to each other in a ring."""

    banks: BankRows = parameter(
        (
            ("A", 55.0, 20.0),
            ("B", 8.0, 10.0),
            ("C", 7.0, 10.0),
            ("D", 14.0, 15.0),
            ("E", 92.0, 60.0),
        ),
        "each bank, its external assets and its external liabilities",
        **read.table(str, read.number, read.number),
    )
    exposures: LinkRows = parameter(
        (("B", "A", 40.0), ("C", "B", 35.0), ("D", "C", 30.0), ("E", "D", 25.0), ("A", "E", 10.0)),
        "each lender, borrower and amount",
        **read.table(str, str, read.number),
    )
    shock: LossRows = parameter(
        (("A", 38.0),),
        "each bank that is hit, and its loss in period 0",
        **read.table(str, read.number),
    )
    shock_share: float = parameter(
        0.0, "a further loss to all, as a share of external assets", low=0, high=1, fixed=True
    )
    method: str = parameter(
        "eisenberg_noe", "how a bank's debt is valued", choices=tuple(IN_DEFAULT)
    )
    recovery: float = parameter(0.0, "the recovery rate, under furfine", low=0, high=1)
    external_recovery: float = parameter(
        0.6,
        "the share of external assets that creditors recover, under rogers_veraart",
        "α",
        low=0,
        high=1,
    )
    interbank_recovery: float = parameter(
        0.8,
        "the share of interbank claims that creditors recover, under rogers_veraart",
        "β",
        low=0,
        high=1,
    )
    tolerance: float = parameter(
        1e-12,
        "smaller falls in a recovery rate, and smaller shares of a bank's assets, count as nothing",
        low=1e-15,
        high=0.01,
    )
    most_rounds: int = parameter(
        20_000, "rounds after which a test that has not settled stops", low=1, high=250_000
    )
    estimated: bool = parameter(False, "whether the links are estimated, not observed", fixed=True)
    cash: Cash = parameter(
        (), "each bank that has cash, and how much", **read.table(str, read.amount)
    )
    holdings: Holdings = parameter(
        (), "each bank, asset and number of units", **read.table(str, str, read.amount)
    )
    assets: Assets = parameter(
        (),
        "each asset, the fall of its price, and its depth or 0",
        **read.table(str, read.fraction, read.amount),
    )
    loans: Loans = parameter(
        (),
        "each bank, firm, amount, sector, and its own lgd or None",
        **read.table(str, str, read.amount, str, read.optional(read.fraction)),
    )
    failed_firms: tuple[str, ...] = parameter(
        (), "the firms that fail", form="names", reader=read.names, fixed=True
    )
    failed_sectors: tuple[str, ...] = parameter(
        (), "the sectors whose firms all fail", form="names", reader=read.names, fixed=True
    )
    lgd: float = parameter(0.45, "the share of a failed firm's loan that is lost", low=0, high=1)
    channels: str = parameter(
        "both", "how losses spread among banks", choices=("both", "interbank", "fire_sales")
    )
    default_ratio: float = parameter(
        0.0, "the leverage ratio at which a bank defaults", "κ", low=0, high=0.99
    )
    sale_ratio: float = parameter(
        0.04, "the leverage ratio below which a bank deleverages", "θ", low=0, high=1
    )
    target_ratio: float = parameter(
        0.05, "the leverage ratio that a deleveraging bank aims for", "τ", above=0, high=1
    )
    price_impact: float = parameter(
        0.01, "the fall of a price when 5% of all units are sold", "π", low=0, high=0.999999
    )
    sale_rounds: int = parameter(
        UNLIMITED,
        "the most rounds of sales. The default is no limit",
        low=0,
        high=UNLIMITED,
        reader=read.limit("sale_rounds", "unlimited"),
    )

    # Several periods
    later_shocks: PeriodRows = parameter(
        (),
        "each bank, period after the first, and loss",
        **read.table(str, read.period, read.amount),
    )
    income: PeriodRows = parameter(
        (), "each bank, period and income", **read.table(str, read.period, read.number)
    )
    period_names: tuple[str, ...] = parameter(
        (), "what the results call each period", form="names", reader=read.names, fixed=True
    )

    # Capital
    capital: CapitalRows = parameter(
        (),
        "each bank, its risk-weighted assets, and its own requirement or None",
        **read.table(str, read.positive_amount, read.optional(read.fraction)),
    )
    requirement: float = parameter(
        0.045,
        "the least ratio of equity to risk-weighted assets",
        low=0,
        high=1,
        reader=read.requirement,
    )

    # Runs
    funding: FundingRows = parameter(
        (),
        "each bank, its runnable funding, and its collateral and own book_price or None",
        **read.table(str, read.amount, read.optional(read.amount), read.optional(read.fraction)),
    )
    maturities: Maturities = parameter(
        (),
        "for each row of exposures, its maturity or None",
        form="a list of periods",
        reader=read.maturities,
        fixed=True,
    )
    run_on: tuple[str, ...] = parameter(
        (), "the banks that are run on from the start", form="names", reader=read.names, fixed=True
    )
    outflow: float = parameter(
        0.0,
        "the share of opening runnable funding that leaves every bank in a period",
        low=0,
        high=1,
    )
    run_outflow: float = parameter(
        0.2,
        "the share of opening runnable funding that leaves a bank in each period of a run",
        low=0,
        high=1,
    )
    run_ratio: float = parameter(
        0.0, "the leverage ratio below which depositors run", "ρ", low=0, high=1
    )
    hoarding_ratio: float = parameter(
        0.5, "the share of its opening cash below which a bank calls its loans", "φ", low=0, high=1
    )
    interbank_maturity: int = parameter(
        UNLIMITED,
        "the maturity of a link that has none. The default is never",
        low=0,
        high=UNLIMITED,
        reader=read.limit("interbank_maturity", "none"),
    )
    book_price: float = parameter(
        0.0,
        "what a unit of illiquid assets fetches in a forced sale. At 0 none is sold",
        "γ",
        low=0,
        high=1,
    )
    lender_of_last_resort: bool = parameter(
        False, "whether the central bank lends to banks that lack cash"
    )
    haircut: float = parameter(
        0.3,
        "the share of collateral on which the central bank does not lend",
        "h",
        low=0,
        high=0.999999,
    )

    @property
    def has_fire_sales(self) -> bool:
        return bool(self.holdings) and self.channels != "interbank"

    @property
    def has_write_downs(self) -> bool:
        return self.channels != "fire_sales"

    @property
    def has_outflows(self) -> bool:
        return bool(self.outflow or self.run_ratio or self.run_on)

    @property
    def has_tables_over_time(self) -> bool:
        """Whether the test has periods, income, capital or funding, for which results say more."""
        tables = (self.later_shocks, self.income, self.period_names, self.capital, self.funding)
        return any(tables)

    def shared_losses(self) -> tuple[str, ...]:
        """The kinds of loss that a rescue does not undo.

        A rescued bank still sells. Under DebtRank, its debt has lost its value before the rescue
        comes. Where funding can leave, a bank that is spared a loss may still run out of cash.
        """
        if self.method == "linear_debtrank":
            return ("write_down", "markdown")
        if self.funding:
            return ("write_off", "write_down", "markdown", "book_sale", "illiquidity")
        return ("markdown",)

    def failing_firms(self) -> set[str]:
        """The firms that the scenario fails, by name or by sector."""
        sectors = set(self.failed_sectors)
        in_sectors = {firm for _, firm, _, sector, _ in self.loans if sector in sectors}
        return {*self.failed_firms, *in_sectors}

    def lost_on(self, loans: Iterable[Loan]) -> dict[str, float]:
        """What each bank writes off if these loans go bad."""
        lost: dict[str, float] = {}
        for bank, _, amount, _, own_lgd in loans:
            lgd = self.lgd if own_lgd is None else own_lgd
            lost[bank] = lost.get(bank, 0.0) + amount * lgd
        return lost

    def required_equity(self) -> dict[str, float]:
        """The equity that meets its requirement, for each bank with risk-weighted assets."""
        return {
            bank: rwa * (self.requirement if own_requirement is None else own_requirement)
            for bank, rwa, own_requirement in self.capital
        }

    def largest_share(self) -> tuple[float, str]:
        """The largest `shock_share` that every bank can bear, and the bank that sets this limit."""
        peak_losses = self._peak_losses()
        limits = [(1.0, "")]
        for (bank, assets, _), parts in zip(self.banks, opening_parts(self), strict=True):
            taken = parts.liquid + parts.write_offs
            if assets and (taken or self.later_shocks or self.income):
                limits.append(((assets - taken - peak_losses.get(bank, 0.0)) / assets, bank))
        return min(limits)

    def _peak_losses(self) -> dict[str, float]:
        """The most that each bank's losses less its income add up to, at the end of any period."""
        net_losses: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float, {0: 0.0}))
        for bank, loss in self.shock:
            net_losses[bank][0] = loss
        for bank, period, loss in self.later_shocks:
            net_losses[bank][period] += loss
        for bank, period, income in self.income:
            net_losses[bank][period] -= income
        return {
            bank: max(accumulate(by_period[period] for period in sorted(by_period)))
            for bank, by_period in net_losses.items()
        }

    def check(self) -> None:
        banks = {bank for bank, _, _ in self.banks}
        named = {bank for link in self.exposures for bank in link[:2]}
        named |= {bank for bank, _ in self.shock}
        if not banks or len(banks) < len(self.banks) or not named <= banks:
            raise InputError(
                "banks must name each bank of the exposures and the shock, and name it once"
            )
        if self.holdings and not self.default_ratio <= self.sale_ratio <= self.target_ratio:
            raise InputError(
                f"default_ratio ({self.default_ratio:g}), sale_ratio ({self.sale_ratio:g}) and "
                f"target_ratio ({self.target_ratio:g}) must each be at least the one before"
            )
        if self.maturities and len(self.maturities) != len(self.exposures):
            raise InputError("maturities must have one entry for each row of exposures")
        if any(period == 0 for _, period, _ in self.later_shocks):
            raise InputError("later_shocks begin in period 1. The losses of period 0 go in shock")
        self._check_names(banks)
        if self.cash or self.holdings or self.loans or self.later_shocks or self.income:
            self._check_losses_fit()
        if self.has_outflows:
            self._check_outflows()

    def _check_names(self, banks: set[str]) -> None:
        """Raise if a table or a setting names a bank, asset, firm or sector that is unknown."""
        firms = {loan[1] for loan in self.loans}
        tables_by_bank = (
            self.cash,
            self.holdings,
            self.loans,
            self.later_shocks,
            self.income,
            self.capital,
            self.funding,
        )
        named_banks = {row[0] for table in tables_by_bank for row in table} | set(self.run_on)
        _check_known("bank", named_banks, banks)
        _check_known("asset", {row[0] for row in self.assets}, {row[1] for row in self.holdings})
        _check_known("firm", set(self.failed_firms), firms)
        _check_known("sector", set(self.failed_sectors), {loan[3] for loan in self.loans} - {""})
        if firms & banks:
            raise InputError(f"{min(firms & banks)} is the name of a bank, and of a firm")

    def _check_losses_fit(self) -> None:
        """Raise if the scenario takes more from a bank than its illiquid assets."""
        largest, bank = self.largest_share()
        if self.shock_share <= largest + 1e-9:
            return
        message = (
            f"{bank} cannot lose so much: shocks and write-offs come off its external assets "
            "less its cash and holdings. "
        )
        if largest >= 0:
            message += (
                f"The largest shock to all that fits is {math.floor(largest * 1e4) / 100:g}%. "
            )
        raise InputError(f"{message}For a loss on holdings, use --fall.")

    def _check_outflows(self) -> None:
        """Raise if a test with outflows lacks funding, or has a setting that they rule out."""
        if not self.funding:
            raise InputError(
                "this test has outflows, but no bank has any funding that can leave. Give the "
                "banks a column runnable, and pass it to `desim stress` together with --run-on, "
                "outflow or run_ratio, since it is read only then."
            )
        if self.method == "linear_debtrank":
            raise InputError(
                "linear_debtrank does not go with outflows: it values a survivor's debt below par, "
                "while a called loan is repaid in full. Choose another --method."
            )
        if self.channels == "interbank":
            raise InputError(
                "channels=interbank does not go with outflows, since banks must sell to meet them. "
                "For sales that move no price, set price_impact=0."
            )
        if self.sale_rounds != UNLIMITED:
            raise InputError(
                "sale_rounds does not go with outflows, since banks must sell until they can pay. "
                "Leave it out."
            )

    @staticmethod
    def idle(method: str, tables: Collection[str]) -> dict[str, str]:
        """The parameters that have no effect under a method and with these tables, and why."""
        reasons = {
            name: f"under {method}. It goes with --method {other}"
            for name, other in _METHOD_THAT_USES.items()
            if other != method
        }
        if "holdings" not in tables:
            names = ["price_impact", "sale_rounds"]
            if "funding" not in tables:
                names = ["sale_ratio", "target_ratio", *names]
            reasons |= dict.fromkeys(names, "without --holdings")
        if "loans" not in tables:
            reasons["lgd"] = "without --loans"
        if "capital" not in tables:
            reasons["requirement"] = "without a column rwa in the table of banks"
        if "funding" not in tables:
            reasons |= dict.fromkeys(_FOR_RUNS, _WITHOUT_OUTFLOWS)
        return reasons

    def idle_parameters(self) -> dict[str, str]:
        """The parameters that have no effect in this test, and why."""
        tables = [
            name for name in ("holdings", "loans", "capital", "funding") if getattr(self, name)
        ]
        return self.idle(self.method, tables)

    def warnings(self, periods: int) -> list[str]:
        return [
            f"{name} has no effect {why}."
            for name, why in self.idle_parameters().items()
            if getattr(self, name) != getattr(Parameters, name)
        ]

    def warnings_about_change(self, name: str, at: int, periods: int) -> list[str]:
        why = self.idle_parameters().get(name)
        if why and name in (*_FOR_RUNS, "requirement"):
            return [f"{name} has no effect {why}."]
        return []


def _check_known(what: str, names: set[str], known: set[str]) -> None:
    """Raise if any of the `names` of a `what`, such as a bank, is not among those `known`."""
    if names <= known:
        return
    advice = ""
    if not known:
        advice = f"No table names any {what}."
    elif len(known) > 20:
        advice = "See the tables."
    raise unknown(what, min(names - known), sorted(known), advice)

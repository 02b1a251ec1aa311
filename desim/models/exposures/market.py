"""The market of a stress test: it sets up the banks, deals the shocks, and clears the sales."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from desim.inputs.portfolios import Loan
from desim.kernel import market
from desim.kernel.clock import STEPS_PER_PERIOD, Waiting
from desim.kernel.errors import SimulationError
from desim.kernel.events import OUTSIDE, Default, Shock, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.exposures.balance_sheets import (
    BalanceSheet,
    by_period,
    opening_funding,
    opening_parts,
    opening_sheets,
)
from desim.models.exposures.events import (
    BankRun,
    CallForOffers,
    ClearingNotice,
    Income,
    OpeningLoan,
    Sale,
    Timetable,
)
from desim.models.exposures.fire_sales import Exchange
from desim.models.exposures.methods import shortfall
from desim.models.exposures.outcomes import OutcomeRecorder
from desim.models.exposures.parameters import Parameters
from desim.models.exposures.result_tables import Rows, result_tables


class Market(market.Market):
    """Runs each period of the test, and posts prices, defaults and runs on the notice board."""

    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        params = self.parameters
        self.sheets = opening_sheets(params)
        self.parts = opening_parts(params)
        self.funding = opening_funding(params)
        self.later_losses = by_period(params.later_shocks)
        self.income = by_period(params.income)
        self.exchange = Exchange(params)
        self.loans: dict[str, list[Loan]] = defaultdict(list)
        """The banks' loans to each firm."""
        self.defaults: dict[str, Default] = {}
        """The default of each bank that has failed."""
        self.runs: dict[str, BankRun] = {}
        """The start of the run on each bank that is run on."""
        self.named_for_runs = frozenset(params.run_on)
        self.has_outflows = False
        """Whether funding can leave. Once it can, it can until the end of the test."""
        self.cut_short = False
        """Whether `sale_rounds` has stopped a bank that would have sold."""
        self.recorder = OutcomeRecorder(self)
        for seat, sheet in enumerate(self.sheets):
            self.admit("bank", seat, sheet.equity, stem=sheet.bank)
        for loan in params.loans:
            self.loans[loan[1]].append(loan)
        for seat, firm in enumerate(self.loans):
            self.admit("firm", seat, 0.0, stem=firm)
        loans_to_firms = [(bank, firm, amount) for bank, firm, amount, _, _ in params.loans]
        for lender, borrower, amount in (*params.exposures, *loans_to_firms):
            self.send(OpeningLoan(lender, borrower, amount, 0.0))

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.stress
            self.has_outflows = self.has_outflows or self.parameters.has_outflows
            self._deal_shocks()
            yield self.clock.contagion
            if self.parameters.has_fire_sales or self.has_outflows:
                yield from self._hold_rounds()
            yield self.clock.entry
            self._post_news()
            self.recorder.close_period()

    def _deal_shocks(self) -> None:
        """Book the period's income for the survivors, and its losses for all banks."""
        period = self.clock.period
        losses = self._start_scenario() if period == 0 else self.later_losses.get(period, {})
        income = self.income.get(period, {})
        for sheet in self.sheets:
            bank = sheet.bank
            loss = losses.get(bank, 0.0)
            earned = 0.0 if bank in self.defaults else income.get(bank, 0.0)
            if earned > 0:
                self.send(Income(bank, OUTSIDE, earned))
            elif earned < 0:
                loss -= earned
            if loss:
                self.strike(bank, loss)

    def _start_scenario(self) -> dict[str, float]:
        """Fail the firms that the scenario names, and return each bank's loss in period 0."""
        self.parts = opening_parts(self.parameters)  # a what-if may have changed `lgd`
        failing = self.parameters.failing_firms()
        for firm in self.loans:
            if firm in failing:
                self.strike(firm, self.figure_of(firm, "assets"), fatal=True)
        return {
            sheet.bank: sheet.loss + parts.price_loss
            for sheet, parts in zip(self.sheets, self.parts, strict=True)
        }

    def _hold_rounds(self) -> Waiting[None]:
        """Hold rounds of Order, Clear and Spread, until no bank sells or raises cash.

        The market's turn comes when no mail is left, and so when the step before is over.
        """
        banks = [sheet.bank for sheet in self.sheets]
        while True:
            yield self.turn(0)
            self._post_news()
            if self.exchange.clearings == self.parameters.sale_rounds:
                self.cut_short = any(self.figure_of(bank, "would_sell") for bank in banks)
                return
            for bank in banks:
                self.send(CallForOffers(self.name, bank, 0.0))
            yield self.turn(0)
            self._post_news()
            sales = self.read_mail()
            short_of_cash = self._banks_raising_cash(banks)
            if not (sales or short_of_cash):
                return
            if self.is_overdue():
                if sales:
                    raise self.unsettled(f"{sales[0].sender} still sells")
                raise self.unsettled(f"{min(short_of_cash)} still lacks cash")
            self._clear(sales, banks, short_of_cash)

    def _banks_raising_cash(self, banks: list[str]) -> set[str]:
        """The survivors that had a gap in the latest order."""
        if not self.has_outflows:
            return set()
        return {bank for bank in banks if self.figure_of(bank, "is_raising_cash")}

    def _clear(self, sales: list[Sale], banks: list[str], short_of_cash: set[str]) -> None:
        """Carry out the sales, and tell each bank whose books may have changed."""
        holdings = {bank: self.figure_of(bank, "units_held") for bank in banks}
        for fall in self.exchange.clear([(sale, holdings[sale.sender]) for sale in sales]):
            self.send(fall)
        for bank in banks:
            if (sales and holdings[bank]) or bank in short_of_cash:
                self.send(ClearingNotice(self.name, bank, 0.0))
        if sales:
            self.recorder.clearing_times.append(self.clock.now)

    def _post_news(self) -> None:
        """Put the period's defaults of banks, and its new runs, on the notice board."""
        for default in self.events(Default):
            if default.role == "bank":
                self.defaults[default.sender] = default
        for run in self.events(BankRun):
            self.runs[run.sender] = run

    @property
    def shocks(self) -> dict[str, list[Shock]]:
        """This period's shocks, by the agent that they hit."""
        by_agent = defaultdict(list)
        for shock in self.events(Shock):
            by_agent[shock.receiver].append(shock)
        return by_agent

    def write_offs_due(self, seat: int) -> float:
        """What a bank is about to lose on the firms that the scenario fails."""
        is_due = self.clock.now < self.clock.contagion.start
        return self.parts[seat].write_offs if is_due else 0.0

    def was_insolvent(self, sheet: BalanceSheet) -> bool:
        """Whether a bank was insolvent before any shock."""
        return bool(shortfall(sheet.equity, sheet.total_assets, self.parameters) >= 0)

    def round_at(self, t: float) -> int:
        """The round of the contagion phase that falls at the time `t`, counting from 1."""
        return round((t % 1 - self.clock.contagion.start) * STEPS_PER_PERIOD)

    def is_overdue(self) -> bool:
        """Whether this period has taken more than `most_rounds` rounds."""
        return self.round_at(self.clock.now) > self.parameters.most_rounds

    def unsettled(self, sign: str) -> SimulationError:
        """The error for a period that is overdue. `sign` says what is still going on."""
        return UnsettledError(
            f"losses have not settled after {self.parameters.most_rounds:,} rounds: {sign}. "
            "Raise most_rounds, or the tolerance."
        )

    def measure(self) -> dict[str, float]:
        """The period's row of the series. A stress test has no output, and no interest."""
        losses = self.events(WriteOff)

        def lost_by(kind: str) -> float:
            return add_up((loss.amount for loss in losses if loss.kind == kind), 0.0)

        credit = add_up(sheet.owed for sheet in self.sheets)
        opening_equity = add_up(sheet.equity for sheet in self.sheets)
        opening_assets = credit + add_up(sheet.external_assets for sheet in self.sheets)
        shocks = [shock.amount for shock in self.events(Shock) if shock.receiver not in self.loans]
        figures = {
            "output": 0.0,
            "credit": credit,
            "leverage": ratio(opening_assets, opening_equity),
            "bad_debt_ratio": ratio(lost_by("write_down"), credit),
            "mean_rate": 0.0,
            "banks": len(self.sheets) - len(self.defaults),
            "equity_before": opening_equity,
            "equity": add_up(self.equities_of(sheet.bank for sheet in self.sheets)),
            "shock": add_up(shocks, 0.0),
            "write_downs": lost_by("write_down"),
            "rounds": self.round_at(losses[-1].t) if losses else 0,
        }
        if self.loans:
            figures["write_offs"] = lost_by("write_off")
        if self.parameters.holdings:
            figures["markdowns"] = lost_by("markdown")
            figures["clearings"] = self.exchange.clearings
            figures["cut_short"] = int(self.cut_short)
        return figures | self.recorder.further_figures()

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        return result_tables(self)

    def outcomes(self) -> Rows:
        """The rows of `equity.csv`: how each bank has fared so far."""
        return self.recorder.outcomes()


class UnsettledError(SimulationError):
    """Losses still flow after `most_rounds` rounds."""


_SUMMED = (
    "bank_defaults",
    "induced_defaults",
    "shock",
    "write_offs",
    "write_downs",
    "markdowns",
    "cut_short",
    "income",
    "illiquid_defaults",
    "book_losses",
    "withdrawn",
    "called_in",
)
_AT_THE_END = ("equity", "borrowed", "breaches", "capital_shortfall")


def measures(series: Any) -> dict[str, float]:
    """What a sweep reports of a stress test: flows summed over its periods, and closing stocks."""
    flows = series[[name for name in _SUMMED if name in series]].sum()
    stocks = {name: series[name].iloc[-1] for name in _AT_THE_END if name in series}
    return dict(flows) | stocks

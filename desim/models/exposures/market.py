"""It sets up the user's banks and firms, deals the shock, clears sales, and reports the outcome."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from desim.inputs.portfolios import Loan
from desim.kernel import market
from desim.kernel.clock import STEPS_PER_PERIOD, Waiting
from desim.kernel.errors import SimulationError
from desim.kernel.events import Default, LoanGranted, Rescue, Shock, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.exposures.balance_sheets import Sheet, opening_parts, opening_sheets
from desim.models.exposures.events import CallForOffers, ClearingNotice, Paydown, Timetable
from desim.models.exposures.fire_sales import Exchange
from desim.models.exposures.methods import shortfall
from desim.models.exposures.parameters import Parameters
from desim.models.exposures.result_tables import LOSSES, clean_copies


class OpeningLoan(LoanGranted):
    mailed = False


class Market(market.Market):
    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        setting = self.parameters
        self.sheets, self.parts = opening_sheets(setting), opening_parts(setting)
        self.exchange = Exchange(setting)
        self.loans: dict[str, list[Loan]] = defaultdict(list)
        """By firm."""
        self.defaults: dict[str, Default] = {}
        """Those of banks."""
        self.cut_short = False
        """Whether `sale_rounds` has stopped a bank that would have sold."""
        self._clearings: list[float] = []
        self._totals: dict[tuple[str, str], float] = defaultdict(float)
        for seat, sheet in enumerate(self.sheets):
            self.admit("bank", seat, sheet.equity, stem=sheet.bank)
        for loan in setting.loans:
            self.loans[loan[1]].append(loan)
        for seat, firm in enumerate(self.loans):
            self.admit("firm", seat, 0.0, stem=firm)
        for lender, borrower, amount in (*setting.exposures, *(x[:3] for x in setting.loans)):
            self.send(OpeningLoan(lender, borrower, amount, 0.0))

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.stress
            if self.clock.period == 0:
                self._deal_shock()
            yield self.clock.contagion
            self.shocks: dict[str, list[Shock]] = defaultdict(list)
            """The period's, by the bank that they hit."""
            for shock in self.events(Shock):
                self.shocks[shock.receiver].append(shock)
            if self.parameters.has_fire_sales:
                yield from self._hold_sale_rounds()
            yield self.clock.entry
            self._take_stock()

    def _deal_shock(self) -> None:
        failing = self.parameters.failing_firms()
        self.parts = opening_parts(self.parameters)  # a what-if may have changed `lgd`
        for firm in (firm for firm in self.loans if firm in failing):
            self.strike(firm, self.figure_of(firm, "assets"), fatal=True)
        for sheet, parts in zip(self.sheets, self.parts, strict=True):
            if loss := sheet.loss + parts.price_loss:
                self.strike(sheet.bank, loss)

    def _hold_sale_rounds(self) -> Waiting[None]:
        """The market's turn comes when no mail is left, and so when write-downs have settled."""
        banks = [sheet.bank for sheet in self.sheets]
        while True:
            yield self.turn(0)
            if self.exchange.clearings == self.parameters.sale_rounds:
                self.cut_short = any(self.figure_of(bank, "would_sell") for bank in banks)
                return
            for bank in banks:
                self.send(CallForOffers(self.name, bank, 0.0))
            yield self.turn(0)
            if not (sales := self.read_mail()):
                return
            if self.is_overdue():
                raise self.unsettled(f"{sales[0].sender} still sells")
            holdings = {bank: self.figure_of(bank, "units_held") for bank in banks}
            for fall in self.exchange.clear([(sale, holdings[sale.sender]) for sale in sales]):
                self.send(fall)
            for bank in (bank for bank in banks if holdings[bank]):
                self.send(ClearingNotice(self.name, bank, 0.0))
            self._clearings.append(self.clock.now)

    def _take_stock(self) -> None:
        self.defaults |= {x.sender: x for x in self.events(Default) if x.role == "bank"}
        for event in (*self.events(WriteOff), *self.events(Paydown)):
            self._totals[event.sender, event.kind] += event.amount
        for event in (*self.events(Shock), *self.events(Rescue)):
            self._totals[event.receiver, event.kind] += event.amount

    def write_offs_due(self, seat: int) -> float:
        """What a bank is about to lose on the firms that the scenario fails."""
        is_due = self.clock.now < self.clock.contagion.start
        return self.parts[seat].write_offs if is_due else 0.0

    def was_insolvent(self, sheet: Sheet) -> bool:
        return bool(shortfall(sheet.equity, sheet.total_assets, self.parameters) >= 0)

    def round_at(self, t: float) -> int:
        """The round of contagion, counting from 1."""
        return round((t % 1 - self.clock.contagion.start) * STEPS_PER_PERIOD)

    def is_overdue(self) -> bool:
        return self.round_at(self.clock.now) > self.parameters.most_rounds

    def unsettled(self, sign: str) -> SimulationError:
        return SimulationError(
            f"losses have not settled after {self.parameters.most_rounds:,} rounds: {sign}. "
            "Raise most_rounds, or the tolerance."
        )

    def measure(self) -> dict[str, float]:
        losses, sheets = self.events(WriteOff), self.sheets
        credit = add_up(x.owed for x in sheets)
        written_off, written_down, marked_down = (
            add_up((x.amount for x in losses if x.kind == kind), 0.0)
            for kind in ("write_off", "write_down", "markdown")
        )
        before = add_up(x.equity for x in sheets)
        shocks = (x.amount for x in self.events(Shock) if x.receiver not in self.loans)
        figures = {
            "output": 0.0,
            "credit": credit,
            "leverage": ratio(credit + add_up(x.external_assets for x in sheets), before),
            "bad_debt_ratio": ratio(written_down, credit),
            "mean_rate": 0.0,
            "banks": len(sheets) - len(self.defaults),
            "equity_before": before,
            "equity": add_up(self.equities_of(x.bank for x in sheets)),
            "shock": add_up(shocks, 0.0),
            "write_downs": written_down,
            "rounds": self.round_at(losses[-1].t) if losses else 0,
        }
        if self.loans:
            figures["write_offs"] = written_off
        if self.parameters.holdings:
            figures["markdowns"], figures["clearings"] = marked_down, self.exchange.clearings
            figures["cut_short"] = int(self.cut_short)
        return figures

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        marks = {"estimated": True} if self.parameters.estimated else {}
        tables = clean_copies(self.parameters, self.sheets)
        tables["equity.csv"] = [row | marks for row in self.outcomes()]
        if self.parameters.holdings:
            last = [
                {x: row[x] for x in ("asset", "price", "sold")} for row in self.exchange.quotes()
            ]
            tables["prices.csv"] = [row | marks for row in last]
            tables["prices_by_round.csv"] = [row | marks for row in self.exchange.history]
        return tables

    def outcomes(self) -> list[dict[str, Any]]:
        rescued = any(kind == Rescue.kind for _, kind in self._totals)
        totals = {"repaid": Paydown.kind} | LOSSES | ({"rescue": Rescue.kind} if rescued else {})
        rows = []
        for sheet in self.sheets:
            bank, default = sheet.bank, self.defaults.get(sheet.bank)
            rows.append(
                {
                    "bank": bank,
                    "equity": self.equity_of(bank),
                    "defaulted": default is not None,
                    "cause": default and self._cause(default, sheet),
                    "equity_before": sheet.equity,
                    "sale_round": default and add_up(t < default.t for t in self._clearings),
                    "sold": self.exchange.sold_by.get(bank, 0.0),
                    **{x: self._totals.get((bank, kind), 0.0) for x, kind in totals.items()},
                    "markdowns_caused": self.exchange.caused_by.get(bank, 0.0),
                }
            )
        return rows

    def _cause(self, default: Default, sheet: Sheet) -> str:
        if self.was_insolvent(sheet):
            return "insolvent before"
        return "contagion" if default.induced else "shock"


def measures(series: Any) -> dict[str, float]:
    """What a sweep reports of a stress test."""
    names = ["bank_defaults", "induced_defaults", *LOSSES, "cut_short"]
    totals = series[[name for name in names if name in series]].sum()
    return dict(totals) | {"equity": series.equity.iloc[-1]}

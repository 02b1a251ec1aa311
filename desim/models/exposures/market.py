"""It sets up the user's banks and loans, deals the shock, and reports the outcome."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

from desim.kernel import market
from desim.kernel.adding import add_up
from desim.kernel.clock import STEPS_PER_PERIOD, Waiting
from desim.kernel.events import Default, LoanGranted, Shock, WriteOff
from desim.kernel.market import ratio
from desim.models.exposures.events import Timetable
from desim.models.exposures.parameters import Parameters


class OpeningLoan(LoanGranted):
    mailed = False


class Sheet(NamedTuple):
    bank: str
    external_assets: float
    external_liabilities: float
    lent: float
    owed: float
    loss: float

    @property
    def equity(self) -> float:
        return self.external_assets + self.lent - self.external_liabilities - self.owed


def opening_sheets(setting: Parameters) -> list[Sheet]:
    lent, owed = defaultdict[str, float](float), defaultdict[str, float](float)
    for lender, borrower, amount in setting.exposures:
        lent[lender] += amount
        owed[borrower] += amount
    losses = dict(setting.shock)
    return [
        Sheet(
            bank,
            assets,
            debt,
            lent[bank],
            owed[bank],
            min(losses.get(bank, 0.0) + setting.shock_share * assets, assets),
        )
        for bank, assets, debt in setting.banks
    ]


class Market(market.Market):
    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        self.sheets = opening_sheets(self.parameters)
        self.defaults: dict[str, Default] = {}
        for seat, sheet in enumerate(self.sheets):
            self.admit("bank", seat, sheet.equity, stem=sheet.bank)
        for lender, borrower, amount in self.parameters.exposures:
            self.send(OpeningLoan(lender, borrower, amount, 0.0))

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.stress
            for sheet in self.sheets if self.clock.period == 0 else ():
                if sheet.loss:
                    self.strike(sheet.bank, sheet.loss)
            yield self.clock.contagion
            self.shocks: dict[str, list[Shock]] = defaultdict(list)
            """The period's, by the bank that they hit."""
            for shock in self.events(Shock):
                self.shocks[shock.receiver].append(shock)
            yield self.clock.entry
            self.defaults |= {each.sender: each for each in self.events(Default)}

    def round_at(self, t: float) -> int:
        """The round of contagion, counting from 1."""
        return round((t % 1 - self.clock.contagion.start) * STEPS_PER_PERIOD)

    def measure(self) -> dict[str, float]:
        losses, sheets = self.events(WriteOff), self.sheets
        credit, written_down = (
            add_up(x.owed for x in sheets),
            add_up((x.amount for x in losses), 0.0),
        )
        before = add_up(x.equity for x in sheets)
        return {
            "output": 0.0,
            "credit": credit,
            "leverage": ratio(credit + add_up(x.external_assets for x in sheets), before),
            "bad_debt_ratio": ratio(written_down, credit),
            "mean_rate": 0.0,
            "banks": len(sheets) - len(self.defaults),
            "equity_before": before,
            "equity": add_up(self.equities_of(x.bank for x in sheets)),
            "shock": add_up((x.amount for x in self.events(Shock)), 0.0),
            "write_downs": written_down,
            "rounds": self.round_at(losses[-1].t) if losses else 0,
        }

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        sheets, marks = self.sheets, {"estimated": True} if self.parameters.estimated else {}
        return {
            "banks.csv": [dict(zip(Sheet._fields[:3], sheet, strict=False)) for sheet in sheets],
            "exposures.csv": [
                {"lender": lender, "borrower": borrower, "amount": amount, **marks}
                for lender, borrower, amount in self.parameters.exposures
            ],
            "shock.csv": [{"bank": sheet.bank, "loss": sheet.loss} for sheet in sheets],
            "equity.csv": [row | marks for row in self.outcomes()],
        }

    def outcomes(self) -> list[dict[str, Any]]:
        rows = []
        for sheet in self.sheets:
            default, cause = self.defaults.get(sheet.bank), None
            if default:
                cause = (
                    "insolvent before"
                    if sheet.equity <= 0
                    else "contagion"
                    if default.induced
                    else "shock"
                )
            rows.append(
                {
                    "bank": sheet.bank,
                    "equity": self.equity_of(sheet.bank),
                    "defaulted": default is not None,
                    "cause": cause,
                    "equity_before": sheet.equity,
                }
            )
        return rows


def measures(series: Any) -> dict[str, float]:
    """What a sweep reports of a stress test."""
    totals = series[["bank_defaults", "induced_defaults", "shock", "write_downs"]].sum()
    return dict(totals) | {"equity": series.equity.iloc[-1]}

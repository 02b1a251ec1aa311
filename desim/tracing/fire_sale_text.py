"""The sentences of `why` that follow a bank's mark-to-market losses back to the sellers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import NamedTuple

from desim.kernel.events import Cause
from desim.kernel.formatting import format_amount, format_list, format_percent
from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure, total_amount
from desim.tracing.fire_sale_shares import PriceFallShares
from desim.tracing.loss_origins import cause_of

CASH_NEEDS = ("withdrawal_demand", "loan_call", "unpaid_call")
"""A sale that names one of these kinds of event as a cause was made to raise cash."""


class Motive(Enum):
    """Why a bank sells. Each value follows the words "due to"."""

    DEFAULT = "the sales of banks in default"
    LEVERAGE = "banks that sold to restore their leverage ratios"
    CASH = "banks that sold to raise cash"


class Seller(NamedTuple):
    """A bank counts as a separate seller for each motive from which it sells."""

    name: str
    motive: Motive


class FireSales:
    """A run's sales of assets, and each seller's share in each fall of a price."""

    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records = records
        self._seller_of: dict[int, Seller] = {}
        """By the id of the sale."""
        self._sales_of: dict[Seller, list[Record]] = defaultdict(list)
        self._shares = PriceFallShares()
        """Here the id of a seller's first sale stands for all its sales."""
        for event in records.values():
            if event.event == "sale":
                self._add_sale(event)
        for event in records.values():
            if event.event == "price_fall":
                self._add_price_fall(event)

    def explain(self, failure: Failure, markdowns: list[Cause]) -> Iterator[str]:
        """Say which prices fell, and whose sales moved them."""
        by_fall = self._shares_by_fall(markdowns)
        by_asset: dict[str, float] = defaultdict(float)
        for fall, share in by_fall.items():
            by_asset[self.records[fall].receiver] += share
        assets = _with_shares(by_asset) if len(by_asset) > 1 else next(iter(by_asset))
        yield (
            f"Its mark-to-market losses of {format_amount(total_amount(markdowns))} came from "
            f"falls in the price of {assets}."
        )
        sellers = self._sellers_by_motive(by_fall)
        for place, (motive, shares) in enumerate(sellers.items()):
            percent = format_percent(sum(shares.values()))
            if 0 < place < len(sellers) - 1:
                part = f"Another {percent}"
            elif place > 0:
                part = f"The other {percent}"
            elif len(sellers) > 1 or motive is Motive.DEFAULT:
                part = f"By units sold, {percent} of that"
            else:
                part = "All of that"
            yield f"{part} is due to {motive.value}: {_with_shares(shares, itself=failure.agent)}."
            if motive is Motive.LEVERAGE:
                yield self._why_it_sold(_largest_first(shares)[0], before=max(by_fall))

    def largest_sale_for_cash(self, markdowns: list[Cause]) -> Record | None:
        """Return the first sale of the bank whose need for cash caused most of these losses."""
        shares = self._sellers_by_motive(self._shares_by_fall(markdowns)).get(Motive.CASH)
        if not shares:
            return None
        return self._sales_of[Seller(_largest_first(shares)[0], Motive.CASH)][0]

    def _shares_by_fall(self, markdowns: list[Cause]) -> dict[int, float]:
        """Return the share of some mark-to-market losses that each fall of a price caused."""
        total = total_amount(markdowns)
        shares: dict[int, float] = defaultdict(float)
        for loss in markdowns:
            markdown = self.records[loss.id]
            for fall in markdown.causes:
                shares[cause_of(markdown, fall, self.records).id] += fall.amount / total
        return shares

    def _sellers_by_motive(self, by_fall: dict[int, float]) -> dict[Motive, dict[str, float]]:
        """Split the shares of some price falls among the sellers, for each motive that had any."""
        sellers: dict[Motive, dict[str, float]] = {motive: {} for motive in Motive}
        for first_sale, share in self._shares.resolve(by_fall).items():
            seller = self._seller_of[first_sale]
            sellers[seller.motive][seller.name] = share
        return {motive: shares for motive, shares in sellers.items() if shares}

    def _add_sale(self, sale: Record) -> None:
        kinds = {cause_of(sale, cause, self.records).event for cause in sale.causes}
        motive = Motive.LEVERAGE
        if "default" in kinds:
            motive = Motive.DEFAULT
        elif kinds.intersection(CASH_NEEDS):
            motive = Motive.CASH
        seller = Seller(sale.sender, motive)
        self._sales_of[seller].append(sale)
        self._seller_of[sale.id] = seller

    def _add_price_fall(self, fall: Record) -> None:
        units_sold = total_amount(fall.causes)
        shares = {}
        for sale in fall.causes:
            seller = self._seller_of[cause_of(fall, sale, self.records).id]
            shares[self._sales_of[seller][0].id] = sale.amount / units_sold
        self._shares.add(fall.id, shares)

    def _why_it_sold(self, name: str, before: int) -> str:
        """Say what a surviving bank had lost by its last sale before the event `before`.

        Each sale names as its causes the seller's previous sale, and its losses since.
        """
        sales = [sale for sale in self._sales_of[Seller(name, Motive.LEVERAGE)] if sale.id < before]
        by_kind: dict[str, float] = defaultdict(float)
        by_borrower: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for sale in sales:
            for cause in sale.causes:
                loss = self.records[cause.id]
                if loss.event != "sale":
                    by_kind[loss.event] += cause.amount
                    by_borrower[loss.event][loss.receiver] += cause.amount
        if not by_kind:
            return f"{name} had lost nothing: its leverage ratio was too low from the start."
        parts = [
            f"{format_amount(by_kind[kind])} {_how_lost(kind, _largest_first(by_borrower[kind]))}"
            for kind in _largest_first(by_kind)
        ]
        when = "When it sold" if len(sales) == 1 else "By the last of these sales"
        return f"{when}, {name} had lost {'; '.join(parts)}."


def _how_lost(kind: str, borrowers: list[str]) -> str:
    if kind == "shock":
        return "in the shock"
    if kind == "markdown":
        return "through falling prices"
    if kind == "book_sale":
        return "on forced sales"
    return f"on {channel(kind)} of its loans to {format_list(borrowers, 2)}"


def _with_shares(shares: Mapping[str, float], itself: str | None = None) -> str:
    """List the names with the largest shares: `a (60%), b itself (30%) and c (10%)`."""
    items = []
    for name in _largest_first(shares):
        label = f"{name} itself" if name == itself else name
        items.append(f"{label} ({format_percent(shares[name])})")
    return format_list(items, 3)


def _largest_first(amounts: Mapping[str, float]) -> list[str]:
    return sorted(amounts, key=lambda name: -amounts[name])

"""The sentences of `why` that follow a bank's mark-to-market losses back to the sellers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from desim.kernel.events import Cause
from desim.kernel.formatting import format_amount, format_list, format_percent
from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure, total_amount
from desim.tracing.fire_sale_shares import PriceFallShares
from desim.tracing.loss_origins import cause_of


class Seller(NamedTuple):
    """A bank counts as one seller before its default, and as another after it."""

    name: str
    in_default: bool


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
        total = total_amount(markdowns)
        by_fall: dict[int, float] = defaultdict(float)
        by_asset: dict[str, float] = defaultdict(float)
        for loss in markdowns:
            markdown = self.records[loss.id]
            for fall in markdown.causes:
                by_fall[fall.id] += fall.amount / total
                by_asset[cause_of(markdown, fall, self.records).receiver] += fall.amount / total
        assets = _with_shares(by_asset) if len(by_asset) > 1 else next(iter(by_asset))
        yield (
            f"Its mark-to-market losses of {format_amount(total)} came from falls in the price of "
            f"{assets}."
        )

        failed: dict[str, float] = {}
        surviving: dict[str, float] = {}
        for first_sale, share in self._shares.resolve(by_fall).items():
            seller = self._seller_of[first_sale]
            group = failed if seller.in_default else surviving
            group[seller.name] = share
        if failed:
            yield (
                f"By units sold, {format_percent(sum(failed.values()))} of that is due to the "
                f"sales of banks in default: {_with_shares(failed)}."
            )
        if surviving:
            part = "All of that"
            if failed:
                part = f"The other {format_percent(sum(surviving.values()))}"
            yield (
                f"{part} is due to banks that sold to restore their leverage ratios: "
                f"{_with_shares(surviving, itself=failure.agent)}."
            )
            largest_seller = max(surviving, key=surviving.__getitem__)
            yield self._why_it_sold(largest_seller, before=max(by_fall))

    def _add_sale(self, sale: Record) -> None:
        kinds = [cause_of(sale, cause, self.records).event for cause in sale.causes]
        seller = Seller(sale.sender, in_default="default" in kinds)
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
        sales = [sale for sale in self._sales_of[Seller(name, False)] if sale.id < before]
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

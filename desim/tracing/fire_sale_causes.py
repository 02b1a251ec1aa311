"""From a default's markdowns to the prices that fell, and to the sales that moved them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from desim.kernel.events import Cause
from desim.kernel.formatting import format_amount, percent, some_of
from desim.log.cascade_log import Record
from desim.tracing.event_text import channel
from desim.tracing.failures import Failure, amount_of
from desim.tracing.loss_origins import cause_of
from desim.tracing.pooled_origins import Pools


class Seller(NamedTuple):
    name: str
    in_default: bool


class Sellers:
    def __init__(self, records: Mapping[int, Record]) -> None:
        self.records, self._pools = records, Pools()
        self._sellers: dict[int, Seller] = {}
        """By the id of the first sale."""
        self._sales: dict[Seller, list[Record]] = defaultdict(list)
        for event in records.values():
            if event.event == "sale":
                forced = any(cause_of(event, x, records).event == "default" for x in event.causes)
                self._sales[seller := Seller(event.sender, forced)].append(event)
                self._sellers[event.id] = seller
        for event in records.values():
            if event.event == "price_fall":
                units = amount_of(list(event.causes))
                shares = {self._first(event, x): x.amount / units for x in event.causes}
                self._pools.add(event.id, shares)

    def story(self, failure: Failure, markdowns: list[Cause]) -> Iterator[str]:
        total, falls = amount_of(markdowns), defaultdict[int, float](float)
        by_asset: dict[str, float] = defaultdict(float)
        for markdown in (self.records[cause.id] for cause in markdowns):
            for fall in markdown.causes:
                falls[fall.id] += fall.amount / total
                by_asset[cause_of(markdown, fall, self.records).receiver] += fall.amount / total
        assets = _listed(by_asset) if len(by_asset) > 1 else next(iter(by_asset))
        yield f"Its markdowns of {format_amount(total)} came from falls in the price of {assets}."

        forced, willing = dict[str, float](), dict[str, float]()
        for first, share in self._pools.resolve(falls).items():
            name, in_default = self._sellers[first]
            (forced if in_default else willing)[name] = share
        if forced:
            yield (
                f"By units sold, {percent(sum(forced.values()))} of that is due to the sales of "
                f"banks in default: {_listed(forced)}."
            )
        if willing:
            part = percent(sum(willing.values()))
            yield (
                f"{f'The other {part}' if forced else 'All of that'} is due to banks that sold to "
                f"restore their capital ratios: {_listed(willing, failure.agent)}."
            )
            yield self._why_it_sold(max(willing, key=willing.__getitem__), max(falls))

    def _first(self, fall: Record, sale: Cause) -> int:
        return self._sales[self._sellers[cause_of(fall, sale, self.records).id]][0].id

    def _why_it_sold(self, name: str, before: int) -> str:
        """Each sale names the seller's losses since the one before."""
        sales = [x for x in self._sales[Seller(name, False)] if x.id < before]
        losses: dict[str, float] = defaultdict(float)
        borrowers: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for cause in (cause for sale in sales for cause in sale.causes):
            if (loss := self.records[cause.id]).event != "sale":
                losses[loss.event] += cause.amount
                borrowers[loss.event][loss.receiver] += cause.amount
        if not losses:
            return f"{name} had lost nothing: its capital ratio was too low from the start."
        parts = []
        for kind, lost in sorted(losses.items(), key=lambda item: -item[1]):
            names = sorted(borrowers[kind], key=lambda x: -borrowers[kind][x])
            how = {"shock": "in the shock", "markdown": "on markdowns"}
            default = f"on {channel(kind)} of its loans to {some_of(names, 2)}"
            parts.append(f"{format_amount(lost)} {how.get(kind, default)}")
        when = "When it sold" if len(sales) == 1 else "By the last of these sales"
        return f"{when}, {name} had lost {'; '.join(parts)}."


def _listed(shares: Mapping[str, float], own: str | None = None) -> str:
    names = sorted(shares, key=lambda name: -shares[name])
    shown = [f"{x}{' itself' * (x == own)} ({percent(shares[x])})" for x in names[:4]]
    return some_of(shown + names[4:], 3)

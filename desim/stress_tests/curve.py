"""Defaults and losses against the size of the shock, and the reverse stress test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from desim.models.exposures import Parameters
from desim.models.exposures.result_tables import LOSSES, Rows
from desim.running.progress_bar import progress_bar
from desim.stress_tests.array_solver import Equations
from desim.stress_tests.percentages import as_percent

STEPS = 100
"""The search tries so many shocks up to the end of the curve, and as many beyond it."""

HAIR = 1e-9


def curve(setting: Parameters, shares: Sequence[float], banks: Sequence[str]) -> Rows:
    """Where both channels are at work, it also counts the defaults under each one alone."""
    system = Equations(setting)
    failing, rows = system.seats_of(banks), []
    both = setting.channels == "both" and setting.holdings and setting.exposures
    channels = ("interbank", "fire_sales") if both else ()
    alone = {name: Equations(replace(setting, channels=name)) for name in channels}
    equity = float(system.opening.sum())
    with progress_bar(len(shares), "shock") as advance:
        for share in shares:
            outcome = system.solve(failing, share)
            losses = {name: float(getattr(outcome, name).sum()) for name in LOSSES}
            row: dict[str, Any] = {
                "shock_share": share,
                "defaults": int(outcome.defaulted.sum()),
                "by_contagion": int(outcome.by_contagion.sum()),
                **losses,
                "equity_lost": sum(losses.values()) / equity if equity > 0 else None,
            }
            for name, other in alone.items():
                row[f"defaults_{name}_only"] = int(other.solve(failing, share).defaulted.sum())
            rows.append(row | ({"cut_short": outcome.cut_short} if setting.holdings else {}))
            advance()
    return rows


def reverse_test(setting: Parameters, banks: Sequence[str]) -> Rows:
    """The smallest shocks at which a bank fails, and at which one fails by contagion.

    Those that were insolvent before do not count, nor those that are made to fail.
    """
    system, rows = Equations(setting), []
    failing, sound = system.seats_of(banks), system.cushion > 0
    sound[failing] = False
    shares = _worth_trying(system, sound)
    with progress_bar(None, "shock") as advance:

        @cache
        def first_to_fail(how: str, share: float) -> str | None:
            outcome = system.solve(failing, share)
            fallen = outcome.by_contagion if how == "contagion" else outcome.defaulted & sound
            advance()
            return min((system.names[x] for x in np.flatnonzero(fallen)), default=None)

        for how in ("default", "contagion"):
            happens = partial(first_to_fail, how)
            row: dict[str, Any] = dict.fromkeys(("shock_share", "rounded_up", "bank"))
            if (share := _smallest(shares, happens)) is not None:
                rounded = as_percent(_rounded_up(share, shares[-1], happens))
                row = {"shock_share": share, "rounded_up": rounded, "bank": happens(share)}
            rows.append({"first": how, **row, "searched_to": shares[-1]})
    return rows


def _worth_trying(system: Equations, sound: Any) -> list[float]:
    """A grid, and for each bank the shock just short of the one that alone would fail it.

    There it stops being a victim of contagion. Without fire sales, defaults only grow with the
    shock, so these points miss no stretch in which there is a victim.
    """
    end, external = system.setting.shock_share, system.external
    most = max(system.setting.largest_share()[0], end)
    exposed = sound & (external > 0) & (system.lent + system.liquid + system.write_offs > 0)
    fatal = (system.cushion - system.own_loss - system.price_loss)[exposed] / external[exposed]
    grid = [*np.linspace(0, end, STEPS + 1), *np.linspace(end, most, STEPS + 1)]
    return sorted({float(x) for x in (*grid, *(fatal - HAIR)) if 0 <= x <= most})


def _smallest(shares: list[float], happens: Callable[[float], Any]) -> float | None:
    """The first of `shares` at which it happens, narrowed down by halving."""
    low = 0.0
    for high in shares:
        if happens(high):
            found = high
            while high - low > HAIR / 10:
                middle = (low + high) / 2
                low, high = (low, middle) if happens(middle) else (middle, high)
            return min(high + HAIR / 10, found)  # clear of rounding, for a run with events
        low = high
    return None


def _rounded_up(share: float, most: float, happens: Callable[[float], Any]) -> float:
    """With few digits, but so that the same bank still fails in the same way."""
    rounded = (math.ceil(share * 10**digits) / 10**digits for digits in range(4, 13))
    return next((x for x in rounded if x <= most and happens(x) == happens(share)), share)

"""Step 7, for both engines: which firms and banks enter at the end of a period, and how large."""

from collections.abc import Iterable, Sequence
from statistics import median

import numpy as np

from desim.kernel.random_streams import RandomStreams
from desim.kernel.rules import RuleBook
from desim.models.interbank import draws
from desim.models.interbank.parameters import Parameters


class Entrants:
    """The entrants of one period, in which loans to firms cost `mean_rate` on average."""

    def __init__(
        self, mean_rate: float, streams: RandomStreams, rules: RuleBook, params: Parameters
    ) -> None:
        self.streams = streams
        self.rules = rules
        self.params = params
        self.chance = rules.entry_chance(mean_rate, params)
        self.rounding = draws.entry_rounding(streams)

    def firms(self, period: int, incumbents_capital: Iterable[float]) -> dict[int, float]:
        """The capital of each new firm, by seat. Each period has `most_entrants` new seats."""
        params = self.params
        wanting_to_enter = self.rules.firm_entrants(self.chance, self.rounding.firms, params)
        count = min(int(wanting_to_enter), params.most_entrants)
        first_seat = params.firms + params.most_entrants * period
        typical = self._typical_capital(incumbents_capital)
        return {
            seat: self.rules.entrant_capital(typical, draws.firm_size(self.streams, seat), params)
            for seat in range(first_seat, first_seat + count)
        }

    def banks(self, empty_slots: list[int], incumbents_cash: Sequence[float]) -> dict[int, float]:
        """The cash of each new bank, by slot. No bank enters once every bank has failed."""
        params = self.params
        if not (empty_slots and incumbents_cash):
            return {}
        count = max(int(self.rules.bank_entrants(self.chance, self.rounding.banks, params)), 0)
        median_cash = median(incumbents_cash)
        return {
            slot: self.rules.entrant_cash(median_cash, draws.bank_size(self.streams, slot), params)
            for slot in empty_slots[:count]
        }

    def _typical_capital(self, incumbents_capital: Iterable[float]) -> float:
        """The capital around which firms enter: the initial one, or the incumbents' mode."""
        if self.params.entrant_size == "mode":
            capitals = list(incumbents_capital)
            mode = half_sample_mode(capitals) if capitals else 0.0
            if mode > 0:
                return mode
        return self.params.firm_capital


def half_sample_mode(values: list[float]) -> float:
    """Estimate the mode of `values` by keeping their densest half, again and again."""
    kept = np.sort(values)
    while len(kept) > 2:
        half = (len(kept) + 1) // 2
        widths = kept[half - 1 :] - kept[: len(kept) - half + 1]
        first = int(widths.argmin())
        kept = kept[first : first + half]
    return float(kept.mean())

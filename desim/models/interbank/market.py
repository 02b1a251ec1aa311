"""The notice board of the interbank model: who is alive, the draws, the receiver, and entry."""

from __future__ import annotations

from itertools import count
from math import tanh
from statistics import fmean, median

import numpy as np

from desim.kernel.clock import Waiting
from desim.kernel.events import CENTRAL_BANK, OUTSIDE, Default, LoanGranted, WriteOff
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.interbank import draws, network
from desim.models.interbank.events import Departure, LoanRequest, Sales, Timetable
from desim.models.interbank.failure_clusters import Link, largest_cluster
from desim.models.interbank.parameters import Parameters


class Market(CreditMarket):
    clock: Timetable
    parameters: Parameters

    def set_up(self) -> None:
        super().set_up()
        setting = self.parameters
        self.mean_rate = setting.policy_rate
        self.slot_names, self.partners = network.build(setting, self.random_streams)
        self.slots: list[str | None] = [
            self.admit("bank", slot, setting.bank_cash, stem=name)
            for slot, name in enumerate(self.slot_names)
        ]
        self.banks = [name for name in self.slots if name]
        """Those alive."""
        self.failed_banks: set[str] = set()
        """Those that the receiver took over last."""
        self.firms: dict[str, int] = {}
        """Those alive, with their seats."""
        for seat in range(setting.firms):
            self.let_firm_in(seat, setting.firm_capital)
        self.ever_failed: list[str] = []
        self.bad_debt_links: list[Link] = []
        self.cluster = self.cluster_now = 0

    def live(self) -> Waiting[None]:
        while True:
            yield self.clock.production
            self.post_policy_rate()
            self.demand_factors = dict(zip(self.firms, self.draw_demand(), strict=True))
            yield self.clock.bank_failures
            first_round = self.clock.now
            yield self.clock.receivership
            self.count_clusters(first_round)
            self.wind_up_leavers()
            yield self.clock.credit_market
            self.draw_for_credit()
            yield self.clock.entry
            self.figures = self.take_stock()
            self.let_entrants_in()

    # Luck

    def draw_demand(self) -> list[float]:
        """Step 1, eq. 1: each firm's demand grows by 1 + g0 + ε, and keeps at least a hundredth."""
        seats = list(self.firms.values())
        return list(draws.demand_factors(self.random_streams, self.parameters, seats).tolist())

    def draw_for_credit(self) -> None:
        """For each firm: its place in the queue, then for each attempt a bank and its verdict."""
        self.attempts = min(self.parameters.banks_contacted, len(self.banks))
        self._credit = draws.credit(self.random_streams, list(self.firms.values()), self.attempts)
        self._row = dict(zip(self.firms, count(), strict=False))

    def place_in_queue(self, firm: str) -> float:
        return self._credit.place_in_queue.item(self._row[firm])

    def banks_to_try(self, firm: str) -> list[str]:
        """Step 5: m distinct live banks, in order of falling cash."""
        others, chosen = self.banks[:], []
        for draw in self._credit.bank[self._row[firm]].tolist():
            chosen.append(others.pop(int(draw * len(others))))
        chosen.sort(key=self.cash_of, reverse=True)
        return chosen

    def verdict(self, request: LoanRequest) -> float:
        """The draw that a bank compares with its chance of saying yes."""
        return self._credit.verdict.item(self._row[request.sender], request.attempt)

    def partners_of(self, slot: int, behind: LoanRequest) -> list[str]:
        """Step 5: the live partners to ask for a firm's sake. Draws their chances too."""
        firm, attempt, slots = self.firms[behind.sender], behind.attempt, len(self.slots)
        chosen = self.partners[slot]
        if self.parameters.partners == "redrawn":
            chosen = draws.redrawn_partners(self.random_streams, firm, attempt, slot, slots)[
                : len(chosen)
            ]
        if alive := [name for other in chosen if (name := self.slots[other])]:
            chances = draws.partner_chances(self.random_streams, firm, attempt, slots)
            self.partner_chances: list[float] = chances.tolist()
        return alive

    # Exit and entry

    def count_clusters(self, first_round: float) -> None:
        """A write-off links two banks, unless the creditor had failed in an earlier round."""
        failed = {x.sender: max(x.t, first_round) for x in self.events(Default) if x.role == "bank"}
        links = [
            (x.sender, x.receiver)
            for x in (self.events(WriteOff) if failed else ())
            if x.receiver in failed and failed.get(x.sender, np.inf) >= failed[x.receiver]
        ]
        self.cluster_now = largest_cluster(failed, links)
        if failed:
            self.ever_failed += failed
            self.bad_debt_links += links
            self.cluster = largest_cluster(self.ever_failed, self.bad_debt_links)

    def wind_up_leavers(self) -> None:
        """Steps 2 and 4: a failed bank's cash and claims pass to the outside world."""
        self.failed_banks = set()
        for leaver in (*self.events(Default), *self.events(Departure)):
            if self.firms.pop(leaver.sender, None) is None:
                self.failed_banks.add(leaver.sender)
                self.slots[self.seat_of(leaver.sender)] = None
                self.hand_over_loans(leaver.sender, OUTSIDE, leaver.id)
            self.wind_up(leaver.sender, leaver.id)
        self.banks = [name for name in self.slots if name]

    def let_entrants_in(self) -> None:
        """Step 7, eq. 13: low rates draw firms in, and high rates banks."""
        setting, most = self.parameters, self.parameters.most_entrants
        appeal = (
            1 - tanh(setting.entry_sensitivity * (self.mean_rate - setting.entry_rate) / 2)
        ) / 2
        for_firms, for_banks = draws.entry_rounding(self.random_streams)
        typical = setting.firm_capital
        if setting.entrant_size == "mode" and self.firms:
            typical = max(half_sample_mode(list(map(self.cash_of, self.firms))), 0.0) or typical
        for order in range(int(most * appeal + for_firms)):
            seat = setting.firms + most * self.clock.period + order
            self.let_firm_in(seat, typical * draws.firm_size(self.random_streams, seat))

        if setting.bank_entry and 0 < len(self.banks) < len(self.slots):
            typical = median(map(self.cash_of, self.banks))
            empty = [slot for slot, name in enumerate(self.slots) if name is None]
            for slot in empty[: int(most * (1 - appeal) + for_banks)]:
                cash = typical * draws.bank_size(self.random_streams, slot)
                self.slots[slot] = self.admit("bank", slot, cash, stem=self.slot_names[slot])
            self.banks = [name for name in self.slots if name]

    def let_firm_in(self, seat: int, capital: float) -> None:
        self.entering_capital = capital
        self.firms[self.admit("firm", seat, capital)] = seat

    # Step 6

    def take_stock(self) -> dict[str, float]:
        loans = [each for each in self.events(LoanGranted) if each.receiver in self.firms]
        if loans:
            self.mean_rate = fmean([loan.rate for loan in loans])
        credit, owed_before = (
            self.debt_of(self.firms),
            self.history[-1]["credit"] if self.history else 0,
        )
        bad_debt = add_up(each.amount for each in self.events(Default) if each.role == "firm")
        books = zip(self.banks, self.equities_of(self.banks), strict=True)
        leverages = [
            (x - self.cash_of(bank) + self.debt_of([bank])) / x for bank, x in books if x > 0
        ]
        return {
            "output": add_up([sale.output for sale in self.events(Sales)], 0.0),
            "credit": credit,
            "leverage": ratio(credit, add_up(self.equities_of(self.firms))),
            "bad_debt_ratio": ratio(bad_debt, owed_before),
            "mean_rate": self.mean_rate,
            "policy_rate": self.policy_rate,
            "grants": len(loans),
            "departures": len(self.events(Departure)),
            "interbank_credit": self.debt_of(self.banks),
            "bank_leverage": ratio(add_up(leverages), len(leverages)),
            "solvent_banks": len(leverages),
            "largest_cluster": self.cluster,
            "cluster_in_period": self.cluster_now,
            "central_bank_equity": self.equity_of(CENTRAL_BANK),
        }

    def measure(self) -> dict[str, float]:
        return self.figures


def half_sample_mode(values: list[float]) -> float:
    """Keep the densest half of the values, again and again."""
    kept = np.sort(values)
    while len(kept) > 2:
        half = (len(kept) + 1) // 2
        first = int((kept[half - 1 :] - kept[: len(kept) - half + 1]).argmin())
        kept = kept[first : first + half]
    return float(kept.mean())

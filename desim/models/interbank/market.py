"""The interbank model's market: who is alive, the period's draws, exit, entry and the series."""

from __future__ import annotations

import math
from statistics import fmean
from typing import ClassVar

from desim.kernel.clock import Waiting
from desim.kernel.events import CENTRAL_BANK, OUTSIDE, Default, LoanGranted, WriteOff
from desim.kernel.former_names import former_attribute
from desim.kernel.market import ratio
from desim.kernel.summation import add_up
from desim.models.credit_market import CreditMarket
from desim.models.interbank import draws, network
from desim.models.interbank.entry import Entrants
from desim.models.interbank.events import Departure, LoanRequest, Sales, Timetable
from desim.models.interbank.failure_clusters import Link, largest_cluster
from desim.models.interbank.parameters import Parameters
from desim.models.interbank.sweep_measures import bank_leverage


class Market(CreditMarket):
    """Keeps the lists of live firms and banks. A bank's seat is called a slot, and has partners."""

    clock: Timetable
    parameters: Parameters

    _former_method_names: ClassVar = {"verdict": "approval_draw"}
    partner_chances = former_attribute("partner_draws")

    def set_up(self) -> None:
        """Build the network, and admit the first banks and firms."""
        super().set_up()
        params = self.parameters
        self.mean_rate = params.policy_rate
        """The mean rate of the loans to firms, in the latest period that had any."""
        self.slot_names, self.partners = network.build(params, self.random_streams)
        self.slots: list[str | None] = [
            self.admit("bank", slot, params.bank_cash, stem=name)
            for slot, name in enumerate(self.slot_names)
        ]
        """The bank in each slot, or None where it has failed."""
        self.banks = self._live_banks()
        self.failed_banks: set[str] = set()
        """The banks that the receiver took over in the latest receivership phase."""
        self.firms: dict[str, int] = {}
        """The seat of each live firm."""
        for seat in range(params.firms):
            self.let_firm_in(seat, params.firm_capital)
        self.partner_draws: list[float] = []
        """Each slot's approval draw, for the interbank loan that is being sought."""
        self.ever_failed: list[str] = []
        self.bad_debt_links: list[Link] = []
        self.cluster = 0
        """The size of the largest cluster of failed banks in the run so far."""
        self.cluster_now = 0
        """The size of the largest cluster among the banks that failed in this period."""

    def live(self) -> Waiting[None]:
        """Each period: make the draws, remove those who fail or leave, measure, and admit."""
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

    def _live_banks(self) -> list[str]:
        return [name for name in self.slots if name]

    # Random draws

    def draw_demand(self) -> list[float]:
        """Step 1: the factor by which each firm's demand grows, in the order of `firms`."""
        shocks = draws.demand(self.random_streams, list(self.firms.values()))
        return [self.rules.demand_factor(draw, self.parameters) for draw in shocks.tolist()]

    def draw_for_credit(self) -> None:
        """Step 5: draw each firm's place in the queue, the banks it tries, and their approvals."""
        self.attempts = min(self.parameters.banks_contacted, len(self.banks))
        seats = list(self.firms.values())
        self._credit_draws = draws.credit(self.random_streams, seats, self.attempts)
        self._row_of = {firm: row for row, firm in enumerate(self.firms)}

    def place_in_queue(self, firm: str) -> float:
        """A firm's uniform draw for its turn in the credit market. The lowest is served first."""
        return self._credit_draws.place_in_queue.item(self._row_of[firm])

    def banks_to_try(self, firm: str) -> list[str]:
        """Step 5: the m distinct live banks that a firm has drawn, in order of falling cash."""
        candidates = self.banks[:]
        chosen = []
        for draw in self._credit_draws.bank[self._row_of[firm]].tolist():
            bank = candidates.pop(int(draw * len(candidates)))
            chosen.append(bank)
        chosen.sort(key=self.cash_of, reverse=True)
        return chosen

    def approval_draw(self, request: LoanRequest) -> float:
        """The uniform draw that a bank compares with its chance of approving a firm's request."""
        return self._credit_draws.approval.item(self._row_of[request.sender], request.attempt)

    def partners_of(self, slot: int, behind: LoanRequest) -> list[str]:
        """Step 5: the live partners that the bank in `slot` asks, to fund the request `behind`.

        Their approval draws for this request are left in `partner_draws`.
        """
        streams = self.random_streams
        firm_seat = self.firms[behind.sender]
        slots = len(self.slots)
        partners = self.partners[slot]
        if self.parameters.partners == "redrawn":
            drawn = draws.redrawn_partners(streams, firm_seat, behind.attempt, slot, slots)
            partners = drawn[: len(partners)]
        occupants = [self.slots[partner] for partner in partners]
        alive = [name for name in occupants if name]
        if alive:
            approvals = draws.partner_approvals(streams, firm_seat, behind.attempt, slots)
            self.partner_draws = approvals.tolist()
        return alive

    # Exit and entry

    def count_clusters(self, first_round: float) -> None:
        """Update the largest clusters of failed banks with this period's failures.

        A write-off links two banks, unless the creditor had failed in an earlier round. Failures
        of step 3 count as failures in the first round of step 4, whose time is `first_round`.
        """
        failed_at = {
            default.sender: max(default.t, first_round)
            for default in self.events(Default)
            if default.role == "bank"
        }
        if not failed_at:
            self.cluster_now = 0
            return
        links = []
        for write_off in self.events(WriteOff):
            creditor, debtor = write_off.sender, write_off.receiver
            if debtor in failed_at and failed_at.get(creditor, math.inf) >= failed_at[debtor]:
                links.append((creditor, debtor))
        self.cluster_now = largest_cluster(failed_at, links)
        self.ever_failed.extend(failed_at)
        self.bad_debt_links.extend(links)
        self.cluster = largest_cluster(self.ever_failed, self.bad_debt_links)

    def wind_up_leavers(self) -> None:
        """Remove the firms and banks that failed or left. A bank's loans pass to the receiver."""
        self.failed_banks = set()
        for event in (*self.events(Default), *self.events(Departure)):
            leaver = event.sender
            if leaver in self.firms:
                del self.firms[leaver]
            else:
                self.failed_banks.add(leaver)
                self.slots[self.seat_of(leaver)] = None
                self.hand_over_loans(leaver, OUTSIDE, event.id)
            self.wind_up(leaver, event.id)
        self.banks = self._live_banks()

    def let_entrants_in(self) -> None:
        """Step 7: admit new firms, and under `bank_entry` new banks to empty slots."""
        entrants = Entrants(self.mean_rate, self.random_streams, self.rules, self.parameters)
        new_firms = entrants.firms(self.clock.period, map(self.cash_of, self.firms))
        for seat, capital in new_firms.items():
            self.let_firm_in(seat, capital)

        if self.parameters.bank_entry:
            empty_slots = [slot for slot, name in enumerate(self.slots) if name is None]
            new_banks = entrants.banks(empty_slots, [self.cash_of(bank) for bank in self.banks])
            for slot, cash in new_banks.items():
                self.slots[slot] = self.admit("bank", slot, cash, stem=self.slot_names[slot])
            self.banks = self._live_banks()

    def let_firm_in(self, seat: int, capital: float) -> None:
        """Admit one firm. It reads its capital from `entering_capital`, as it has no books yet."""
        self.entering_capital = capital
        name = self.admit("firm", seat, capital)
        self.firms[name] = seat

    # The series

    def take_stock(self) -> dict[str, float]:
        """Step 6: the period's figures, taken before anyone enters."""
        loans = [loan for loan in self.events(LoanGranted) if loan.receiver in self.firms]
        if loans:
            self.mean_rate = fmean([loan.rate for loan in loans])
        credit = self.debt_of(self.firms)
        last_credit = self.history[-1]["credit"] if self.history else 0
        bad_debt = add_up(each.amount for each in self.events(Default) if each.role == "firm")
        leverages = [
            bank_leverage(net_worth, self.cash_of(bank), self.debt_of([bank]))
            for bank, net_worth in zip(self.banks, self.equities_of(self.banks), strict=True)
            if net_worth > 0
        ]
        return {
            "output": add_up([sale.output for sale in self.events(Sales)], 0.0),
            "credit": credit,
            "leverage": ratio(credit, add_up(self.equities_of(self.firms))),
            "bad_debt_ratio": ratio(bad_debt, last_credit),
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

"""The compiled twin of the interbank model: a period, step by step, over the arrays of state.py.

`Twin` makes the random draws and lets entrants in. The package's other modules are compiled.
"""

from statistics import fmean

import numpy as np

from desim.models.compiled import base, ordering
from desim.models.compiled.debts import NOBODY
from desim.models.compiled.jit import Array
from desim.models.interbank import draws, network
from desim.models.interbank.entry import Entrants
from desim.models.interbank.failure_clusters import Link, largest_cluster
from desim.models.interbank.parameters import Parameters
from desim.models.interbank.twin.credit_market import GRANT, PROGRESS, Queue, serve_firms
from desim.models.interbank.twin.series import add_up_balance_sheets
from desim.models.interbank.twin.settlement import settle
from desim.models.interbank.twin.state import (
    BANK,
    FIRM,
    empty_state,
    with_room_for_a_period,
    with_room_for_firms,
)


class Twin(base.Twin):
    """The interbank model on arrays. Its series are those of the processes, to the last bit."""

    COLUMNS = base.columns(
        grants=int,
        departures=int,
        interbank_credit=float,
        bank_leverage=float,
        solvent_banks=int,
        largest_cluster=int,
        cluster_in_period=int,
        central_bank_equity=float,
    )
    parameters: Parameters

    def set_up(self) -> None:
        params = self.parameters
        self.mean_rate = params.policy_rate
        _, partners = network.build(params, self.random_streams)
        self.slots = len(partners)
        self.partner_counts = [len(each) for each in partners]
        max_partners = max(self.partner_counts)
        self.fixed_partners = np.full((self.slots, max_partners), NOBODY)
        for slot, others in enumerate(partners):
            self.fixed_partners[slot, : len(others)] = others

        max_loans_per_firm = min(params.instalments, self.periods)
        self.state = empty_state(self.slots, max_partners, max_loans_per_firm)
        for slot in range(self.slots):
            self.admit_bank(slot, params.bank_cash, first_period=0)
        self.admit_firms(dict.fromkeys(range(params.firms), params.firm_capital))
        self.ever_failed: list[str] = []
        self.bad_debt_links: list[Link] = []

    def step(self) -> None:
        """Simulate one period. `settle` covers steps 1 to 4."""
        self.state = with_room_for_a_period(self.state, self.parameters.partners == "redrawn")
        demand_draws = draws.demand(self.random_streams, self.of_live_firms("seat"))
        last_credit = self.last("credit")
        settle(self.state, demand_draws, self.price_shift, last_credit, self.params, self.row)
        self.count_clusters()
        self.hold_credit_market()
        self.take_stock()
        self.let_entrants_in()
        self.row["firms"] = self.state.count["firms"]
        self.row["banks"] = len(self.live_banks())

    def of_live_firms(self, field: str) -> Array:
        """One field of each live firm's record, in the order of their seats."""
        live_places = self.state.places[: self.state.count["firms"]]
        return self.state.firms[field][live_places]

    def live_banks(self) -> Array:
        """The slots that hold a live bank."""
        return self.state.banks["alive"].nonzero()[0]

    def failed_slots(self) -> list[int]:
        """The slots of the banks that have failed in this period."""
        return list(self.state.failures[: self.state.count["failures"]].tolist())

    def count_clusters(self) -> None:
        """Update the largest clusters of failed banks with this period's failures.

        A write-off links two banks, unless the creditor had failed in an earlier round.
        """
        self.row["largest_cluster"] = self.last("largest_cluster")
        if not self.row["bank_defaults"]:
            return
        banks = self.state.banks
        names = [f"{slot}.{first}" for slot, first in enumerate(banks["first_period"].tolist())]
        failure_round = np.where(banks["alive"], np.inf, banks["failure_round"])
        notices = self.state.notices[: self.state.count["notices"]]
        is_about_a_bank = notices["borrower"] != NOBODY
        is_written_off_now = (notices["period"] == self.period) & ~notices["repaid"]
        links = [
            (names[notice["lender"]], names[notice["borrower"]])
            for notice in notices[is_about_a_bank & is_written_off_now]
            if failure_round[notice["lender"]] >= failure_round[notice["borrower"]]
        ]
        failed = [names[slot] for slot in self.failed_slots()]
        self.ever_failed.extend(failed)
        self.bad_debt_links.extend(links)
        self.row["cluster_in_period"] = largest_cluster(failed, links)
        self.row["largest_cluster"] = largest_cluster(self.ever_failed, self.bad_debt_links)

    def hold_credit_market(self) -> None:
        """Step 5. The compiled code pauses whenever a bank needs its partners' draws."""
        live_banks = self.live_banks()
        seats = self.of_live_firms("seat")
        attempts = min(self.parameters.banks_contacted, len(live_banks))
        drawn = draws.credit(self.random_streams, seats, attempts)
        queue = Queue(
            progress=base.blank(PROGRESS),
            turns=ordering.queue(np.ascontiguousarray(drawn.place_in_queue)),
            bank_draws=np.ascontiguousarray(drawn.bank),
            approval_draws=np.ascontiguousarray(drawn.approval),
            live_banks=live_banks,
            fixed_partners=self.fixed_partners,
            grants=np.empty(len(seats), GRANT),
        )
        partners = np.zeros(0, int)
        partner_draws = np.zeros(0)
        while not serve_firms(self.state, queue, partners, partner_draws, self.params, self.row):
            partners, partner_draws = self.draw_for_partners(queue)
        self.grants = queue.grants[: self.row["grants"]]

    def draw_for_partners(self, queue: Queue) -> tuple[Array, Array]:
        """The partners of the bank for which `queue` has paused, and each slot's approval draw."""
        streams = self.random_streams
        firm_seat = int(queue.progress["firm_seat"])
        attempt = int(queue.progress["attempt"])
        slot = int(queue.progress["bank_slot"])
        partners = self.fixed_partners[slot]
        if self.parameters.partners == "redrawn":
            drawn = draws.redrawn_partners(streams, firm_seat, attempt, slot, self.slots)
            partners = np.array(drawn[: self.partner_counts[slot]], int)
        return partners, draws.partner_approvals(streams, firm_seat, attempt, self.slots)

    def take_stock(self) -> None:
        """Step 6: the period's figures, taken before anyone enters."""
        if len(self.grants):
            self.mean_rate = fmean(self.grants["rate"].tolist())
        self.row["mean_rate"] = self.mean_rate
        add_up_balance_sheets(self.state, self.row)

    def let_entrants_in(self) -> None:
        """Step 7: admit new firms, and under `bank_entry` new banks to empty slots."""
        entrants = Entrants(self.mean_rate, self.random_streams, self.rules, self.parameters)
        self.admit_firms(entrants.firms(self.period, self.of_live_firms("capital")))

        if self.parameters.bank_entry:
            banks = self.state.banks[: self.slots]
            empty_slots = np.flatnonzero(~banks["alive"]).tolist()
            new_banks = entrants.banks(empty_slots, banks["cash"][banks["alive"]].tolist())
            for slot, cash in new_banks.items():
                self.admit_bank(slot, cash, first_period=self.period + 1)

    def admit_firms(self, capital_by_seat: dict[int, float]) -> None:
        """Put new firms into the first free places. Each starts with demand for all it can make."""
        capital = np.array(list(capital_by_seat.values()), float)
        entrants = np.zeros(len(capital), FIRM)
        entrants["seat"] = list(capital_by_seat)
        entrants["equity"] = capital
        entrants["capital"] = capital
        entrants["demand"] = self.parameters.productivity * capital

        before = int(self.state.count["firms"])
        after = before + len(entrants)
        self.state = with_room_for_firms(self.state, after)
        self.state.firms[self.state.places[before:after]] = entrants
        self.state.count["firms"] = after

    def admit_bank(self, slot: int, cash: float, first_period: int) -> None:
        """Put a new bank, with nothing but `cash`, into an empty slot."""
        bank = base.blank(BANK)
        bank["alive"] = True
        bank["first_period"] = first_period
        bank["equity"] = cash
        bank["cash"] = cash
        self.state.banks[slot] = bank

"""The compiled twin of the model of regions. Each array is by seat."""

import numpy as np

from desim.models.compiled import base
from desim.models.compiled.debts import add_debts, no_debts
from desim.models.compiled.failures import LOSS, close_banks, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, ratio
from desim.models.regions import draws
from desim.models.regions.network import Network
from desim.models.regions.parameters import Parameters
from desim.models.regions.twin.credit_market import borrow, plan, post_quotes, sort_offers, split
from desim.models.regions.twin.settlement import (
    admit_firm,
    be_rated,
    contagion_losses,
    fail,
    pay_interest,
    produce,
    replace_banks,
)
from desim.models.regions.twin.state import BANK, FIRM, QUOTE, TERMS, BankLists, RecentCredit


class Twin(base.Twin):
    COLUMNS = base.columns(equity=float, failed_equity=float, flagged=int)
    parameters: Parameters

    def set_up(self) -> None:
        params = self.parameters
        network = Network(params, self.random_streams)
        firm_count, bank_count = len(network.firm_names), len(network.bank_names)
        self.lists = BankLists.of(network.lists)
        self.groups = BankLists.of(network.groups)
        self.markets = network.markets

        self.firms = np.zeros(firm_count, FIRM)
        self.firms["bank_list"] = network.list_of
        self.firms["group"] = network.group_of
        self.firms["banks"] = np.diff(self.lists.starts)[network.list_of]
        self.firms["markets"] = network.markets
        admit_first_firms(self.firms, self.params)
        self.banks = np.zeros(bank_count, BANK)
        self.banks["equity"] = params.bank_equity
        self.banks["firms"] = network.portfolio_sizes()

        most_banks = self.firms["banks"].max()
        self.debts = no_debts(firm_count, most_banks)
        self.losses = np.zeros(0, LOSS)
        """The banks' write-offs that are recent enough to count as causes of a default."""
        window = min(params.window, self.periods)
        self.recent = RecentCredit(
            quotes=np.zeros((window, bank_count), QUOTE),
            offers=np.zeros((window, len(self.lists.banks)), int),
            terms=np.zeros((window, firm_count), TERMS),
            loans=np.zeros((window, firm_count, most_banks)),
        )

    def step(self) -> None:
        quotes = self.recent.quotes[self.period % len(self.recent.quotes)]
        post_quotes(self.firms, self.banks, self.groups, quotes, self.params)
        # Equal surcharges get equal ranks. NumPy sorts here, since Numba is slow to compile a sort.
        ranks = np.sort(quotes["surcharge"]).searchsorted(quotes["surcharge"])
        self.losses = simulate_period(
            self.firms,
            self.banks,
            self.debts,
            self.losses,
            self.lists,
            self.recent,
            ranks,
            draws.prices(self.random_streams, self.markets, self.price_shift),
            self.params,
            self.row,
        )


@compiled
def admit_first_firms(firms: Array, params: Record) -> None:
    """Put a new firm in every seat."""
    for firm in firms:
        admit_firm(firm, params)


@compiled
def simulate_period(
    firms: Array,
    banks: Array,
    debts: Array,
    losses: Array,
    lists: BankLists,
    recent: RecentCredit,
    ranks: Array,
    prices: Array,
    params: Record,
    row: Record,
) -> Array:
    """Steps 2 to 8. Returns the banks' losses that still count as causes.

    No firm's steps depend on another's, so each firm takes all of them in one go.
    """
    today = row.period % len(recent.quotes)
    quotes, offers = recent.quotes[today], recent.offers[today]
    mean_surcharges = sort_offers(lists, quotes, ranks, offers)
    bank_seats = np.empty(len(banks), np.int64)  # scratch space
    notices = np.empty(debts.size, LOSS)
    notice_count = 0
    opening_equity = 0.0
    interest = 0.0

    for seat, firm in enumerate(firms):
        terms, loans, owed = recent.terms[today, seat], recent.loans[today, seat], debts[seat]
        terms.opening_equity = firm.equity
        terms.was_flagged = firm.flagged
        opening_equity += firm.equity

        demand = plan(firm, mean_surcharges[firm.bank_list], row.policy_rate, params)
        offer = offers[lists.starts[firm.bank_list] : lists.starts[firm.bank_list + 1]]
        terms.banks_used = split(firm, demand, offer, quotes, loans, params)
        used = offer[: terms.banks_used]
        borrow(owed, used, loans, banks, bank_seats)
        row.credit = add_debts(row.credit, owed)

        interest = pay_interest(firm, owed, used, quotes, banks, interest)
        row.output += produce(firm, terms.opening_equity, prices[seat], params)

        shortfall = finite(-firm.equity)
        if shortfall < 0:
            be_rated(firm, params)
        else:
            row.firm_defaults += 1
            row.failed_equity += terms.opening_equity
            if contagion_losses(seat, firm, lists, recent, params, row) > shortfall:
                row.induced_defaults += 1
            notice_count = fail(owed, shortfall, notices, notice_count, params, row)
            admit_firm(firm, params)
            firm.counts_as_flag = params.default_is_flag
        if firm.counts_as_flag:
            row.flagged += 1
        row.equity += firm.equity

    row.leverage = ratio(row.credit, opening_equity)
    row.mean_rate = ratio(interest, row.credit)
    row.firms = len(firms)
    row.banks = len(banks)

    losses = write_off(banks, notices[:notice_count], losses, params, row)
    close_banks(banks, losses, True, row)
    if row.bank_defaults:
        replace_banks(banks, debts, bank_seats, params)
    return losses

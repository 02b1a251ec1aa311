"""The compiled twin of the model of regions. Each array is by seat."""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from desim.models.compiled import base
from desim.models.compiled.debts import (
    add_debts,
    clear,
    lend,
    lenders,
    no_debts,
    place_of,
    repay,
    sell,
    strike_out,
)
from desim.models.compiled.failures import BANK_FIELDS, LOSS, close_banks, notify, write_off
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, ratio, record
from desim.models.compiled.ordering import by_seat, take
from desim.models.regions import draws
from desim.models.regions.firm import PRICE_SD, TOLERANCE
from desim.models.regions.network import Network
from desim.models.regions.parameters import Parameters

FIRM = record(
    list=int,
    group=int,
    markets=int,
    equity=float,
    capital=float,
    leverage=float,
    premium=float,
    rate=float,
    age=int,
    flagged=bool,
    counts_as_flag=bool,  # it was flagged, or the last firm in its seat has just failed
)
BANK = record(**BANK_FIELDS, firms=int, firms_equity=float, in_use=bool, asked_for=float)
QUOTE = record(flags=int, surcharge=float, limit=float)
TERMS = record(equity=float, demand=float, own_rate=float, in_shares=bool, flagged=bool)
"""All that it takes to work out a firm's loans of one period again."""


class Lists(NamedTuple):
    """Lists of banks, end to end. The i-th runs from `starts[i]` to `starts[i + 1]`."""

    banks: Array
    owners: Array
    starts: Array

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "Lists":
        lengths = list(map(len, lists))
        owners = np.repeat(np.arange(len(lists)), lengths)
        return cls(np.concatenate(lists), owners, np.cumsum([0, *lengths]))


class Past(NamedTuple):
    """A row for each period in which passed losses count, used in turn."""

    quotes: Array
    offers: Array
    """The lists of banks, each with its cheapest bank first."""
    terms: Array


class Twin(base.Twin):
    COLUMNS = base.columns(equity=float, failed_equity=float, flagged=int)
    parameters: Parameters

    def set_up(self) -> None:
        setting = self.parameters
        network = Network(setting, self.random_streams)
        firms, banks = len(network.firm_names), len(network.bank_names)
        self.lists, self.groups = Lists.of(network.lists), Lists.of(network.groups)
        self.markets = network.markets
        self.firms, self.banks = np.zeros(firms, FIRM), np.zeros(banks, BANK)
        self.firms["list"], self.firms["group"] = network.list_of, network.group_of
        self.firms["markets"] = network.markets
        self.banks["equity"] = setting.bank_equity
        self.banks["firms"] = network.portfolio_sums([1.0] * firms)
        admit_all(self.firms, self.rule)
        self.debts = no_debts(firms, max(map(len, network.lists)))
        self.losses = np.zeros(0, LOSS)
        window = min(setting.window, self.periods)
        self.past = Past(
            np.zeros((window, banks), QUOTE),
            np.zeros((window, len(self.lists.banks)), int),
            np.zeros((window, firms), TERMS),
        )

    def step(self) -> None:
        quotes = self.past.quotes[self.period % len(self.past.quotes)]
        post_quotes(self.firms, self.banks, self.groups, quotes, self.rule)
        surcharges = quotes["surcharge"]
        self.losses = period(
            self.firms,
            self.banks,
            self.debts,
            self.losses,
            self.lists,
            self.past,
            np.sort(surcharges).searchsorted(surcharges),
            draws.prices(self.random_streams, self.markets, self.price_shift),
            self.rule,
            self.row,
        )


@compiled
def admit_all(firms: Array, rule: Record) -> None:
    for firm in firms:
        admit(firm, rule)


@inner
def admit(firm: Record, rule: Record) -> None:
    firm.equity, firm.capital = rule.firm_equity, rule.firm_capital
    firm.leverage = rule.firm_capital / rule.firm_equity - 1
    firm.premium, firm.age, firm.flagged = 0.0, 0, False


@compiled
def post_quotes(firms: Array, banks: Array, groups: Lists, quotes: Array, rule: Record) -> None:
    """Step 1, eqs. 20 and 23. A bank's firms are added up by groups with the same banks."""
    equity, flags = np.zeros(len(groups.starts)), np.zeros(len(groups.starts))
    for firm in firms:
        equity[firm.group] += firm.equity
        flags[firm.group] += firm.counts_as_flag
    for seat, bank in enumerate(banks):
        bank.firms_equity, quotes[seat].flags = 0.0, 0
    for link, seat in enumerate(groups.banks):
        banks[seat].firms_equity += equity[groups.owners[link]]
        quotes[seat].flags += int(flags[groups.owners[link]])
    for seat, bank in enumerate(banks):
        quote = quotes[seat]
        share = ratio(quote.flags, bank.firms)
        quote.surcharge = rule.max_surcharge * share if rule.acceleration else 0.0
        quote.limit = finite(ratio(bank.equity / rule.capital_ratio, bank.firms_equity))


@compiled
def period(
    firms: Array,
    banks: Array,
    debts: Array,
    losses: Array,
    lists: Lists,
    past: Past,
    ranks: Array,
    prices: Array,
    rule: Record,
    row: Record,
) -> Array:
    """Steps 2 to 7. `ranks` are the banks', by surcharge. Returns their losses that still count."""
    today = row.period % len(past.quotes)
    quotes, offers = past.quotes[today], past.offers[today]
    mean_surcharges = sort_offers(lists, quotes, ranks, offers)
    amounts, new_lenders = np.empty(len(banks)), np.empty(len(banks), np.int64)
    notices, count = np.empty(debts.size, LOSS), 0
    opening_equity = interest = 0.0
    for seat, firm in enumerate(firms):
        start, end = lists.starts[firm.list], lists.starts[firm.list + 1]
        terms, owed = past.terms[today, seat], debts[seat]
        plan(firm, terms, mean_surcharges[firm.list], rule)
        used = offers[start : start + split(terms, offers[start:end], quotes, amounts)]
        borrow(owed, used, amounts, banks, new_lenders)
        opening_equity += firm.equity
        row.credit = add_debts(row.credit, owed)
        interest = pay_interest(firm, owed, terms, used, quotes, banks, interest)
        row.output += produce(firm, terms, prices[seat], rule)

        shortfall = finite(-firm.equity)
        if shortfall < 0:
            be_rated(firm, end - start, rule)
        else:
            row.firm_defaults += 1
            row.failed_equity += terms.equity
            passed_losses = count_surcharges(past, seat, firm.age, start, end, amounts, row.period)
            row.induced_defaults += passed_losses > shortfall
            count = fail(owed, shortfall, notices, count, row.period)
            admit(firm, rule)
        firm.counts_as_flag = firm.flagged or shortfall >= 0
        row.flagged += firm.counts_as_flag
        row.equity += firm.equity
    row.leverage, row.mean_rate = ratio(row.credit, opening_equity), ratio(interest, row.credit)
    row.firms, row.banks = len(firms), len(banks)

    losses = write_off(banks, notices[:count], losses, rule, row)
    close_banks(banks, losses, True, row)
    if row.bank_defaults:
        replace_banks(banks, debts, new_lenders, rule)
    return losses


@compiled
def sort_offers(lists: Lists, quotes: Array, ranks: Array, offers: Array) -> Array:
    """Step 3: each list by rising surcharge, where ties keep their order. Returns the means."""
    link_ranks = np.empty(len(lists.banks), np.int64)
    for link, bank in enumerate(lists.banks):
        link_ranks[link] = ranks[bank]
    ends, means = lists.starts.copy(), np.zeros(len(lists.starts) - 1)
    for link in by_seat(link_ranks, len(ranks)):
        which, bank = lists.owners[link], lists.banks[link]
        offers[ends[which]] = bank
        ends[which] += 1
        means[which] += quotes[bank].surcharge
    for which in range(len(means)):
        means[which] /= ends[which] - lists.starts[which]
    return means


@inner
def plan(firm: Record, terms: Record, mean_surcharge: float, p: Record) -> None:
    """Step 2, eq. 15: K* = [(1 − ψ)/c − r/(cγ) + E/2] / (r + ψγ), at least K_min and ηK."""
    terms.own_rate = p.policy_rate + firm.premium
    firm.rate = terms.own_rate + mean_surcharge
    capital = p.firm_capital
    if firm.age:
        margin = (1 - p.variable_cost - firm.rate / p.productivity) / p.bankruptcy_cost
        best = (margin + firm.equity / 2) / (firm.rate + p.variable_cost * p.productivity)
        capital = max(best, p.min_capital, p.capital_floor * firm.capital)
    terms.equity, terms.demand = firm.equity, finite(capital - firm.equity)
    terms.in_shares, terms.flagged = p.borrowing_is_shares, firm.flagged


@inner
def split(terms: Record, offer: Array, quotes: Array, amounts: Array) -> int:
    """Step 3: the cheapest bank first, or else in shares ∝ 1/r. Returns how many banks it uses."""
    demand = terms.demand
    if terms.in_shares and demand > TOLERANCE:
        weights = 0.0
        for place, bank in enumerate(offer):
            amounts[place] = 1 / max(terms.own_rate + quotes[bank].surcharge, TOLERANCE)
            weights += amounts[place]
        unit = demand / weights
        for place, bank in enumerate(offer):
            amounts[place] = min(amounts[place] * unit, quotes[bank].limit * terms.equity)
        return len(offer)
    for place, bank in enumerate(offer):
        if demand <= TOLERANCE:
            return place
        amounts[place] = min(quotes[bank].limit * terms.equity, demand)
        demand -= amounts[place]
    return len(offer)


@inner
def borrow(debts: Array, used: Array, amounts: Array, banks: Array, asked: Array) -> None:
    """Step 3: draw down or pay back. Repayments are booked first, and then grants, bank by bank."""
    for place in range(lenders(debts)):
        banks[debts[place].lender].in_use = False
    requests = 0
    for place, bank in enumerate(used):
        change = amounts[place] - debts[place_of(debts, bank)].amount
        banks[bank].in_use, banks[bank].asked_for = True, change
        if change > TOLERANCE:
            take(asked, requests, bank)
            requests += 1
        elif change < -TOLERANCE:
            repay(debts, bank, -change)
    for place in range(lenders(debts) - 1, -1, -1):
        if not banks[debts[place].lender].in_use:
            strike_out(debts, place)
    for bank in asked[:requests]:
        lend(debts, bank, banks[bank].asked_for)


@inner
def pay_interest(
    firm: Record, debts: Array, terms: Record, used: Array, quotes: Array, banks: Array, paid: float
) -> float:
    """Step 4: banks are paid even by a firm about to fail. Adds to what all firms have `paid`."""
    firm.capital = firm.equity
    for bank in used:
        owed = debts[place_of(debts, bank)].amount
        interest = (terms.own_rate + quotes[bank].surcharge) * owed
        firm.capital += owed
        firm.equity -= interest
        banks[bank].equity += interest
        paid += interest
    return paid


@inner
def produce(firm: Record, terms: Record, price: float, rule: Record) -> float:
    """Step 4: it earns (u − ψ)γK, less the owners' r·E. Returns its output."""
    output: float = rule.productivity * firm.capital
    firm.equity += (price - rule.variable_cost) * output - firm.rate * terms.equity
    return output


@inner
def be_rated(firm: Record, banks: int, p: Record) -> None:
    """Step 5, eq. 22: a jump of leverage beyond θσ/√k is a flag, and raises the premium."""
    leverage = finite((firm.capital - firm.equity) / firm.equity)
    degree = firm.markets if p.threshold_degree_is_trade else banks
    firm.flagged = leverage - firm.leverage > p.flag_threshold * PRICE_SD / sqrt(degree)
    firm.leverage = leverage
    firm.age += 1
    if firm.flagged:
        premium = min(firm.premium + p.premium_step, p.max_premium)
    else:
        premium = firm.premium - p.premium_step
    firm.premium = premium if p.acceleration and premium > TOLERANCE else 0.0


@inner
def fail(debts: Array, shortfall: float, notices: Array, count: int, now: int) -> int:
    """Step 6: the banks share the shortfall in proportion to their loans."""
    lost = min(ratio(shortfall, add_debts(0.0, debts)), 1.0)
    for debt in debts[: lenders(debts)]:
        count = notify(notices, count, debt.lender, lost * debt.amount, now)
    clear(debts)
    return count


@inner
def count_surcharges(
    past: Past, seat: int, age: int, start: int, end: int, amounts: Array, now: int
) -> float:
    """Step 6: what others' flags have cost it at each bank, on its loan and its owners' return."""
    total, window = 0.0, len(past.quotes)
    for when in range(now - min(age, window - 1), now + 1):
        quotes, terms = past.quotes[when % window], past.terms[when % window, seat]
        offer = past.offers[when % window][start:end]
        used = split(terms, offer, quotes, amounts)
        for place, bank in enumerate(offer):
            quote, owed = quotes[bank], amounts[place] if place < used else 0.0
            if quote.flags > terms.flagged:
                surcharge = quote.surcharge * (quote.flags - terms.flagged) / quote.flags
                total += surcharge * (owed + terms.equity / len(offer))
    return total


@inner
def replace_banks(banks: Array, debts: Array, sellers: Array, rule: Record) -> None:
    """Step 7: each entrant buys the loans of the bank that it replaces, in the order of seats."""
    for bank in banks:
        if bank.failed:
            bank.equity = rule.bank_equity
    for seat in range(len(debts)):
        owed, count = debts[seat], 0
        for debt in owed[: lenders(owed)]:
            if banks[debt.lender].failed:
                take(sellers, count, debt.lender)
                count += 1
        for seller in sellers[:count]:
            sell(owed, seller, seller)

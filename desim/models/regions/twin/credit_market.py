"""Steps 1 to 3 in the twin of the model of regions: banks quote, and firms plan and borrow."""

import numpy as np

from desim.models.compiled.debts import lend, lenders, place_of, repay, strike_out
from desim.models.compiled.jit import Array, Record, compiled, finite, inner, ratio
from desim.models.compiled.ordering import by_seat, take
from desim.models.regions import rules
from desim.models.regions.rules import TOLERANCE
from desim.models.regions.twin.state import BankLists


@compiled
def post_quotes(
    firms: Array, banks: Array, groups: BankLists, quotes: Array, params: Record
) -> None:
    """Step 1: fill `quotes` with each bank's count of flags, its surcharge and its limit.

    As in `Network.portfolio_sums`, a bank's firms are added up by groups with the same banks.
    """
    equity_of_group = np.zeros(len(groups.starts))
    flags_of_group = np.zeros(len(groups.starts), np.int64)
    for firm in firms:
        equity_of_group[firm.group] += firm.equity
        if firm.counts_as_flag:
            flags_of_group[firm.group] += 1

    for seat, bank in enumerate(banks):
        bank.firms_equity = 0.0
        quotes[seat].flags = 0
    for link, seat in enumerate(groups.banks):
        group = groups.owners[link]
        banks[seat].firms_equity += equity_of_group[group]
        quotes[seat].flags += flags_of_group[group]

    for seat, bank in enumerate(banks):
        quote = quotes[seat]
        quote.surcharge = finite(rules.surcharge(ratio(quote.flags, bank.firms), params))
        supply = rules.credit_supply(bank.equity, params)
        quote.limit = finite(rules.limit_per_equity(supply, bank.firms_equity, params))
        if quote.surcharge < 0 or quote.limit < 0:  # the processes decide what such a quote does
            raise ArithmeticError


@compiled
def sort_offers(lists: BankLists, quotes: Array, ranks: Array, offers: Array) -> Array:
    """Step 3: fill `offers` with each list of banks, cheapest first. Ties keep their order.

    `ranks` gives each bank's rank by surcharge. Returns each list's mean surcharge.
    """
    rank_of_link = np.empty(len(lists.banks), np.int64)
    for link, bank in enumerate(lists.banks):
        rank_of_link[link] = ranks[bank]

    next_place = lists.starts.copy()
    means = np.zeros(len(lists.starts) - 1)
    for link in by_seat(rank_of_link, len(ranks)):
        index, bank = lists.owners[link], lists.banks[link]
        offers[next_place[index]] = bank
        next_place[index] += 1
        means[index] += quotes[bank].surcharge
    for index in range(len(means)):
        means[index] /= lists.starts[index + 1] - lists.starts[index]
    return means


@inner
def plan(firm: Record, mean_surcharge: float, policy_rate: float, params: Record) -> float:
    """Step 2: a firm learns its rate, and plans its capital. Returns its demand for credit."""
    firm.own_rate = finite(rules.rate_before_surcharge(policy_rate, firm.premium, params))
    if firm.own_rate < 0:  # the processes decide what becomes of such a loan
        raise ArithmeticError
    firm.rate = firm.own_rate + mean_surcharge
    capital = params.firm_capital
    if firm.age > 0:
        optimal = rules.optimal_capital(firm.equity, firm.rate, params)
        capital = rules.desired_capital(optimal, firm.capital, params)
    return finite(capital - firm.equity)


@inner
def split(
    firm: Record, demand: float, offer: Array, quotes: Array, loans: Array, params: Record
) -> int:
    """Step 3: fill `loans` with what a firm wants from each bank in `offer`, cheapest first.

    Returns the number of banks that it uses.
    """
    if params.borrowing == "shares" and demand > TOLERANCE:
        split_in_shares(firm, demand, offer, quotes, loans, params)
        return len(offer)
    for place, bank in enumerate(offer):
        if demand <= TOLERANCE:
            return place
        loans[place] = min(quotes[bank].limit * firm.equity, demand)
        demand -= loans[place]
    return len(offer)


@inner
def split_in_shares(
    firm: Record, demand: float, offer: Array, quotes: Array, loans: Array, params: Record
) -> None:
    """Step 3: fill `loans` with a loan from every bank, larger at the cheaper ones."""
    weights = loans  # each weight is replaced by its loan below
    total_weight = 0.0
    for place, bank in enumerate(offer):
        weight = finite(rules.borrowing_weight(firm.own_rate + quotes[bank].surcharge, params))
        if weight < 0:  # the processes decide what becomes of such a loan
            raise ArithmeticError
        weights[place] = weight
        total_weight += weight
    demand_per_weight = demand / total_weight
    for place, bank in enumerate(offer):
        loans[place] = min(weights[place] * demand_per_weight, quotes[bank].limit * firm.equity)


@inner
def borrow(debts: Array, used: Array, loans: Array, banks: Array, asked: Array) -> None:
    """Step 3: a firm draws down or pays back, until it owes the banks in `used` its `loans`.

    As in the ledger, repayments are booked first, and then grants, in the order of the banks'
    seats. `asked` is scratch space for those seats.
    """
    for debt in debts[: lenders(debts)]:
        banks[debt.lender].in_use = False
    requests = 0
    for place, bank in enumerate(used):
        banks[bank].in_use = True
        change = loans[place] - debts[place_of(debts, bank)].amount
        if change > TOLERANCE:
            banks[bank].asked_for = change
            take(asked, requests, bank)
            requests += 1
        elif change < -TOLERANCE:
            repay(debts, bank, -change)
    for place in range(lenders(debts) - 1, -1, -1):  # backwards, since later debts move up
        if not banks[debts[place].lender].in_use:
            strike_out(debts, place)
    for bank in asked[:requests]:
        lend(debts, bank, banks[bank].asked_for)

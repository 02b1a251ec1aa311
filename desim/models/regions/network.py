"""The network of the model of regions: which banks each firm has. It is fixed during a run."""

import numpy as np

from desim.inputs.model_network import Edges
from desim.kernel.random_streams import RandomStreams
from desim.kernel.summation import add_up
from desim.models.regions.parameters import Parameters

BankLists = list[list[int]]
"""For each firm, the seats of its banks, in the order that breaks ties between equal rates."""

BUNDLE_SIZE = 7
"""So many consecutive groups of firms share one tally of flags, at a bank that has them all."""


class Network:
    """The links between firms and banks, which are known here by their seats.

    Many firms have the same banks, so each list of banks is kept only once.
    """

    def __init__(self, params: Parameters, streams: RandomStreams) -> None:
        if params.edges:
            self.firm_names, self.bank_names, bank_lists = from_edges(params.edges)
        else:
            bank_lists = uneven(params, streams) if params.network == "uneven" else ring(params)
            self.firm_names = [f"firm-{seat}" for seat in range(len(bank_lists))]
            self.bank_names = [f"bank-{seat}" for seat in range(params.regions)]
        add_links(bank_lists, len(self.bank_names), params.added_links, streams)

        self.markets = np.array([_count_markets(len(banks), params) for banks in bank_lists])
        """For each firm, the number of markets in which it sells."""
        self.lists, self.list_of = _distinct([tuple(banks) for banks in bank_lists])
        """The distinct ordered lists of banks, and for each firm the index of its list."""
        self.groups, self.group_of = _distinct([tuple(sorted(banks)) for banks in bank_lists])
        """The distinct sets of banks, and for each firm the index of its set: its group."""

        groups_at: list[set[int]] = [set() for _ in self.bank_names]
        for group, banks in enumerate(self.groups):
            for bank in banks:
                groups_at[bank].add(group)
        self.bundled_groups_at = [_bundled(groups) for groups in groups_at]
        """For each bank, the groups of firms that it lends to, in bundles."""

        # The two ends of each link between a group and a bank.
        self._link_banks = np.concatenate(self.groups)
        self._link_groups = np.repeat(np.arange(len(self.groups)), list(map(len, self.groups)))

    def banks_of(self, firm_seat: int) -> tuple[int, ...]:
        """The seats of a firm's banks."""
        return self.lists[self.list_of[firm_seat]]

    def portfolio_sums(self, of_firms: list[float]) -> list[float]:
        """For each bank, the sum of a figure over its firms."""
        by_group = np.bincount(self.group_of, of_firms)
        sums = np.bincount(self._link_banks, by_group[self._link_groups], len(self.bank_names))
        return list(sums.tolist())

    def portfolio_sizes(self) -> list[float]:
        """For each bank, the number of its firms."""
        return self.portfolio_sums([1.0] * len(self.firm_names))


def from_edges(edges: Edges) -> tuple[list[str], list[str], BankLists]:
    """The firms' names, the banks' names and each firm's banks, in the order of a user's links."""
    bank_seats: dict[str, int] = {}
    banks_by_firm: dict[str, list[int]] = {}
    for firm, bank in edges:
        if bank not in bank_seats:
            bank_seats[bank] = len(bank_seats)
        banks_by_firm.setdefault(firm, []).append(bank_seats[bank])
    return list(banks_by_firm), list(bank_seats), list(banks_by_firm.values())


def ring(params: Parameters) -> BankLists:
    """A firm has its own region's bank and the next ones: clockwise, or on alternate sides."""
    links = params.credit_links or params.connectivity
    if params.network == "side_to_side":
        offsets = [0]
        for distance in range(1, links):
            offsets += [distance, -distance]
    else:
        offsets = list(range(links))
    return [
        [(region + offset) % params.regions for offset in offsets[:links]]
        for region in range(params.regions)
        for _ in range(params.firms_per_region)
    ]


def uneven(params: Parameters, streams: RandomStreams) -> BankLists:
    """A firm's number of banks is geometric with mean k. It picks each with the weight 1/rank."""
    firms = params.regions * params.firms_per_region
    banks = params.regions
    mean_degree = params.credit_links or params.connectivity
    degrees = np.ones(firms, int)
    if mean_degree > 1:
        exponential_draws = -np.log1p(-streams.uniform("degree", firms))
        degrees += (exponential_draws / -np.log1p(-1 / mean_degree)).astype(int)
    # Sorting exponential draws, each divided by its weight, samples without replacement.
    ranks = np.arange(1, banks + 1)
    preferences = (-np.log1p(-streams.uniform("banks", firms, banks)) * ranks).argsort(axis=1)
    return [order[:degree].tolist() for order, degree in zip(preferences, degrees, strict=True)]


def add_links(bank_lists: BankLists, banks: int, count: int, streams: RandomStreams) -> None:
    """Append up to `count` new links to the firms' lists, drawn uniformly from the absent ones."""
    if not count:
        return
    draws = streams.uniform("added links", len(bank_lists), banks)
    for firm, its_banks in enumerate(bank_lists):
        draws[firm, its_banks] = np.inf
    absent = draws.size - add_up(map(len, bank_lists))
    for pair in draws.argsort(axis=None)[: min(count, absent)].tolist():
        firm, bank = divmod(pair, banks)
        bank_lists[firm].append(bank)


def _count_markets(banks: int, params: Parameters) -> int:
    """A firm sells in as many markets as it has banks, unless the two are set apart."""
    if params.trade_links:
        return params.trade_links
    if params.credit_links:
        return params.connectivity
    return banks


def _distinct(lists: list[tuple[int, ...]]) -> tuple[list[tuple[int, ...]], list[int]]:
    """The distinct lists, and for each of the given lists its index among them."""
    distinct = list(dict.fromkeys(lists))
    index_of = {each: index for index, each in enumerate(distinct)}
    return distinct, [index_of[each] for each in lists]


def _bundled(groups: set[int]) -> list[tuple[int, ...]]:
    """Join the groups 0 to 6, 7 to 13 and so on, where all are present. Others stay single."""
    bundles = set()
    for group in groups:
        first = group - group % BUNDLE_SIZE
        whole = tuple(range(first, first + BUNDLE_SIZE))
        bundles.add(whole if groups.issuperset(whole) else (group,))
    return sorted(bundles)

"""Which banks each firm has. The network is fixed during a run."""

import numpy as np

from desim.kernel.random_streams import RandomStreams
from desim.kernel.summation import add_up
from desim.models.regions.parameters import Parameters


class Network:
    """Firms and banks are known by their seats."""

    def __init__(self, setting: Parameters, streams: RandomStreams) -> None:
        if setting.edges:
            self.firm_names = list(dict.fromkeys(firm for firm, _ in setting.edges))
            self.bank_names = list(dict.fromkeys(bank for _, bank in setting.edges))
            seats = {name: seat for seat, name in enumerate(self.bank_names)}
            banks_of: dict[str, list[int]] = {name: [] for name in self.firm_names}
            for firm, bank in setting.edges:
                banks_of[firm].append(seats[bank])
            lists = list(banks_of.values())
        else:
            lists = uneven(setting, streams) if setting.network == "uneven" else ring(setting)
            self.firm_names = [f"firm-{seat}" for seat in range(len(lists))]
            self.bank_names = [f"bank-{seat}" for seat in range(setting.regions)]
        add_links(lists, len(self.bank_names), setting.added_links, streams)

        apart = setting.trade_links or (setting.connectivity if setting.credit_links else 0)
        self.markets = np.array([apart or len(banks) for banks in lists])
        """Each firm's trade degree."""
        self.lists, self.list_of = _distinct([tuple(banks) for banks in lists])
        """The different ordered lists of banks, and which of them each firm has."""
        self.groups, self.group_of = _distinct([tuple(sorted(banks)) for banks in lists])
        """The same, whatever the order."""
        groups_at: list[set[int]] = [set() for _ in self.bank_names]
        for group, banks_of_group in enumerate(self.groups):
            for seat in banks_of_group:
                groups_at[seat].add(group)
        self.bundled_groups_at = [_bundled(groups) for groups in groups_at]
        """Each bank's groups, with every whole run of seven as one, to keep the log short."""
        self._link_banks = np.concatenate(self.groups)
        self._link_groups = np.repeat(np.arange(len(self.groups)), list(map(len, self.groups)))

    def portfolio_sums(self, of_firms: list[float]) -> list[float]:
        """For each bank, the sum of a figure over its firms."""
        by_group = np.bincount(self.group_of, of_firms)
        sums = np.bincount(self._link_banks, by_group[self._link_groups], len(self.bank_names))
        return list(sums.tolist())


def ring(setting: Parameters) -> list[list[int]]:
    """A firm has its own region's bank and the next ones: clockwise, or on alternate sides."""
    steps = list(range(setting.credit_links or setting.connectivity))
    if setting.network == "side_to_side":
        steps = [(step + 1) // 2 * (1 if step % 2 else -1) for step in steps]
    return [
        [(region + step) % setting.regions for step in steps]
        for region in range(setting.regions)
        for _ in range(setting.firms_per_region)
    ]


def uneven(setting: Parameters, streams: RandomStreams) -> list[list[int]]:
    """Degrees are geometric with mean k, and a bank's appeal falls with its rank as 1/rank."""
    firms, banks = setting.regions * setting.firms_per_region, setting.regions
    mean = setting.credit_links or setting.connectivity
    waits = -np.log1p(-streams.uniform("degree", firms))
    degrees = 1 + (waits / -np.log1p(-1 / mean) if mean > 1 else 0 * waits).astype(int)
    # Exponential races draw without replacement, in proportion to the weights.
    races = -np.log1p(-streams.uniform("banks", firms, banks)) * np.arange(1, banks + 1)
    return [order[:k].tolist() for order, k in zip(races.argsort(axis=1), degrees, strict=True)]


def add_links(lists: list[list[int]], banks: int, count: int, streams: RandomStreams) -> None:
    """Append absent pairs, drawn uniformly without replacement."""
    if count:
        draws = streams.uniform("added links", len(lists), banks)
        for firm, own in enumerate(lists):
            draws[firm, own] = np.inf
        room = draws.size - add_up(map(len, lists))
        for pair in draws.argsort(axis=None)[: min(count, room)].tolist():
            lists[pair // banks].append(pair % banks)


def _distinct(lists: list[tuple[int, ...]]) -> tuple[list[tuple[int, ...]], list[int]]:
    numbers: dict[tuple[int, ...], int] = {}
    which = [numbers.setdefault(each, len(numbers)) for each in lists]
    return list(numbers), which


def _bundled(groups: set[int]) -> list[tuple[int, ...]]:
    runs = {group: tuple(range(group - group % 7, group - group % 7 + 7)) for group in groups}
    return sorted({run if groups.issuperset(run) else (group,) for group, run in runs.items()})

"""The records in which the twin of the model of regions keeps its firms, banks and quotes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from desim.models.compiled.failures import BANK_FIELDS
from desim.models.compiled.jit import Array, record

FIRM = record(
    bank_list=int,  # its index in `Network.lists`
    group=int,  # its index in `Network.groups`
    banks=int,  # how many banks it has
    markets=int,  # in how many markets it sells
    equity=float,
    capital=float,
    leverage=float,
    premium=float,
    own_rate=float,  # its rate before any bank's surcharge
    rate=float,  # the mean of the rates that its banks quote it
    age=int,  # the periods that it has survived
    flagged=bool,
    counts_as_flag=bool,  # it was flagged, or the last firm in its seat has just failed
)
BANK = record(
    **BANK_FIELDS,
    firms=int,  # how many firms it has
    firms_equity=float,
    in_use=bool,  # whether the firm that is borrowing wants a loan from it
    asked_for=float,  # what that firm draws down
)
QUOTE = record(flags=int, surcharge=float, limit=float)
TERMS = record(
    opening_equity=float,
    was_flagged=bool,
    banks_used=int,  # the firm borrowed from so many of its banks, the cheapest ones
)


class BankLists(NamedTuple):
    """Lists of banks, end to end in one array."""

    banks: Array
    """The seats of the banks."""
    owners: Array
    """For each of those, the index of the list that it is in."""
    starts: Array
    """List i runs from `starts[i]` up to `starts[i + 1]`."""

    @classmethod
    def of(cls, lists: Sequence[Sequence[int]]) -> "BankLists":
        """Lay some lists of banks' seats end to end."""
        lengths = [len(banks) for banks in lists]
        owners = np.repeat(np.arange(len(lists)), lengths)
        return cls(np.concatenate(lists), owners, np.cumsum([0, *lengths]))


class RecentCredit(NamedTuple):
    """The credit market in each period whose contagion losses count. The rows are used in turn."""

    quotes: Array
    """Each bank's `QUOTE`."""
    offers: Array
    """The `BankLists.banks` of the firms, with the cheapest bank of each list first."""
    terms: Array
    """Each firm's `TERMS`."""
    loans: Array
    """Each firm's planned balances, in the order of its offers."""

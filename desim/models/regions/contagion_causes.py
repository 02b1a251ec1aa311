"""The record of causes in the model of regions: whose flags raised a rate, and at what cost.

Nothing here affects the economy. It decides which defaults count as contagion, and traces them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from desim.kernel.events import Cause
from desim.models.regions.events import Quote
from desim.models.regions.network import Network

Loans = list[tuple[Quote, float]]
"""The banks that a firm borrows from, each as its quote and the balance that the firm plans."""

Terms = tuple[list[Quote], Loans, float, bool]
"""One period of a firm: its banks' quotes, its loans, its opening equity, and its own flag."""


def contagion_loss(rise: float, flags: float, own_flag: bool, charged_on: float) -> float:
    """What other firms' flags cost a firm at one bank in one period. Both engines call this.

    The bank counted `flags` flags, and each made up an equal part of the `rise` of its rate.
    `charged_on` is the firm's loan, plus the part of its equity on which it pays the bank's rate.
    """
    others_flags = flags - 1 if own_flag else flags
    if others_flags <= 0 or rise <= 0:
        return 0.0
    return rise * others_flags / flags * charged_on


def contagion_losses(recent: Iterable[Terms], calm_surcharge: float) -> Iterator[tuple[int, float]]:
    """The id of each quote in a firm's recent terms, with what others' flags cost it there.

    `calm_surcharge` is what a bank adds when it counts no flags, so no flag is to blame for it.
    """
    for quotes, loans, opening_equity, was_flagged in recent:
        balances = {quote.id: balance for quote, balance in loans}
        for quote in quotes:
            charged_on = balances.get(quote.id, 0.0) + opening_equity / len(quotes)
            rise = quote.rate - calm_surcharge
            loss = contagion_loss(rise, quote.amount, was_flagged, charged_on)
            if loss:
                yield quote.id, loss


def tallies_by_bank(
    flags: dict[int, int], network: Network, tally: Callable[[list[Cause]], Cause]
) -> list[list[Cause]]:
    """For each bank, causes whose amounts add up to the number of flags among its firms.

    `flags` has the id of the event that flagged each seat. Many banks count the same flags. To keep
    the log short, `tally` joins the flags of a group of firms with the same banks into one cause,
    and then the causes of a bundle of such groups.
    """
    flags_by_group = defaultdict(list)
    for seat, event_id in flags.items():
        flags_by_group[network.group_of[seat]].append(Cause(event_id, 1))
    by_group = {group: tally(causes) for group, causes in flags_by_group.items()}

    by_bundle: dict[tuple[int, ...], list[Cause]] = {}
    by_bank = []
    for bundles in network.bundled_groups_at:
        tallies = []
        for bundle in bundles:
            if bundle not in by_bundle:
                causes = [by_group[group] for group in bundle if group in by_group]
                by_bundle[bundle] = [tally(causes)] if causes else []
            tallies += by_bundle[bundle]
        by_bank.append(tallies)
    return by_bank

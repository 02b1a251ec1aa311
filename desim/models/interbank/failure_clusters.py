"""The paper's measure of a cascade: the largest set of failed banks that bad debts join."""

from collections.abc import Collection, Iterable

Link = tuple[str, str]
"""A bank, and the failed bank whose debt it wrote off."""


def largest_cluster(failed: Collection[str], links: Iterable[Link]) -> int:
    """The size of the largest connected set of `failed` banks. Links to others do not count."""
    cluster_of = {bank: {bank} for bank in failed}
    for creditor, debtor in links:
        both_failed = creditor in cluster_of and debtor in cluster_of
        if both_failed and cluster_of[creditor] is not cluster_of[debtor]:
            joined = cluster_of[creditor] | cluster_of[debtor]
            for bank in joined:
                cluster_of[bank] = joined
    return max(map(len, cluster_of.values()), default=0)

"""The paper's "cascade": the largest set of failed banks that bad debts join."""

from collections.abc import Collection, Iterable

Link = tuple[str, str]


def largest_cluster(failed: Collection[str], links: Iterable[Link]) -> int:
    clusters = {name: {name} for name in failed}
    for one, other in links:
        if one in clusters and other in clusters and clusters[one] is not clusters[other]:
            joined = clusters[one] | clusters[other]
            clusters.update(dict.fromkeys(joined, joined))
    return max(map(len, clusters.values()), default=0)

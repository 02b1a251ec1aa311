"""The interbank network: the partners that each bank may ask for a loan.

A slot is a bank's seat. Partners are slots, so an entrant inherits the links of a failed bank.
"""

from desim.inputs.model_network import Edges
from desim.kernel.random_streams import RandomStreams
from desim.models.interbank.parameters import Parameters

Partners = list[list[int]]
"""For each slot, the slots that it may ask."""


def build(params: Parameters, streams: RandomStreams) -> tuple[list[str], Partners]:
    """The name of each slot, and its partners."""
    if params.edges:
        return from_edges(params.edges)
    names = [f"bank-{slot}" for slot in range(params.banks)]
    links = min(params.interbank_links, params.banks - 1)
    if not links:
        return names, [[] for _ in names]
    builders = {"random": random, "core_periphery": core_periphery, "scale_free": scale_free}
    return names, builders[params.network](params, links, streams)


def from_edges(edges: Edges) -> tuple[list[str], Partners]:
    """A user's network, from pairs of a bank and its partner. An empty partner adds no link."""
    askers = [bank for bank, _ in edges]
    asked = [partner for _, partner in edges if partner]
    slots = {name: slot for slot, name in enumerate(dict.fromkeys(askers + asked))}
    partners: Partners = [[] for _ in slots]
    for bank, partner in edges:
        if partner:
            partners[slots[bank]].append(slots[partner])
    return list(slots), partners


def random(params: Parameters, links: int, streams: RandomStreams) -> Partners:
    """The paper's network: each bank has one-way links to `links` others.

    For one seed, a bank with more links keeps the partners that it would have had with fewer.
    """
    return [
        shuffled_slots(streams, "partners", slot, params.banks)[:links]
        for slot in range(params.banks)
    ]


def core_periphery(params: Parameters, links: int, streams: RandomStreams) -> Partners:
    """A fully linked core. Every other bank has two-way links with `links` banks of the core."""
    core = min(params.core_banks, params.banks)
    partners = [[other for other in range(core) if other != slot] for slot in range(core)]
    for slot in range(core, params.banks):
        partners.append(shuffled_slots(streams, "partners", slot, core)[:links])
        for other in partners[slot]:
            partners[other].append(slot)
    return partners


def scale_free(params: Parameters, links: int, streams: RandomStreams) -> Partners:
    """A Barabási–Albert network, with two-way links and a mean degree near `links`."""
    import networkx as nx

    seed = int(streams.of_seat("partners", 0) * 2**32)
    graph = nx.barabasi_albert_graph(params.banks, (links + 1) // 2, seed)
    return [sorted(graph[slot]) for slot in range(params.banks)]


def shuffled_slots(streams: RandomStreams, purpose: str, slot: int, among: int) -> list[int]:
    """The first `among` slots, without `slot` itself, in a random order."""
    order = streams.of_seats(purpose, [slot], among)[0].argsort().tolist()
    return [other for other in order if other != slot]

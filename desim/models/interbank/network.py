"""Whom each bank may ask for a loan. Partners belong to slots, and are never replaced."""

from desim.kernel.random_streams import RandomStreams
from desim.models.interbank.parameters import Parameters

Partners = list[list[int]]


def build(setting: Parameters, streams: RandomStreams) -> tuple[list[str], Partners]:
    """The slots' names, and each slot's partners."""
    if setting.edges:
        ends = [bank for bank, _ in setting.edges] + [other for _, other in setting.edges if other]
        slots = {name: slot for slot, name in enumerate(dict.fromkeys(ends))}
        partners: Partners = [[] for _ in slots]
        for bank, other in setting.edges:
            partners[slots[bank]] += [slots[other]] if other else []
        return list(slots), partners
    kind = {"random": random, "core_periphery": core_periphery, "scale_free": scale_free}
    names = [f"bank-{slot}" for slot in range(setting.banks)]
    links = min(setting.interbank_links, setting.banks - 1)
    return names, kind[setting.network](setting, links, streams) if links else [[] for _ in names]


def random(setting: Parameters, links: int, streams: RandomStreams) -> Partners:
    """The paper's: x other slots each, one-way. A larger x adds to the partners of a smaller."""
    return [
        shuffled(streams, "partners", slot, setting.banks)[:links] for slot in range(setting.banks)
    ]


def core_periphery(setting: Parameters, links: int, streams: RandomStreams) -> Partners:
    """The core is complete. Every other bank has two-way links with x banks of the core."""
    core = min(setting.core_banks, setting.banks)
    partners = [[other for other in range(core) if other != slot] for slot in range(core)]
    for slot in range(core, setting.banks):
        partners.append(shuffled(streams, "partners", slot, core)[:links])
        for other in partners[slot]:
            partners[other].append(slot)
    return partners


def scale_free(setting: Parameters, links: int, streams: RandomStreams) -> Partners:
    """Barabási and Albert's, with two-way links and a mean degree near x."""
    import networkx as nx

    seed = int(streams.of_seat("partners", 0) * 2**32)
    graph = nx.barabasi_albert_graph(setting.banks, (links + 1) // 2, seed)
    return [sorted(graph[slot]) for slot in range(setting.banks)]


def shuffled(streams: RandomStreams, purpose: str, slot: int, among: int) -> list[int]:
    """The slots below `among`, but for `slot` itself, in a random order."""
    order = streams.of_seats(purpose, [slot], among)[0].argsort().tolist()
    return [other for other in order if other != slot]

"""Sorting and sampling in a twin, which must serve agents in the same order as the broker."""

import numpy as np

from desim.models.compiled.jit import Array, compiled, inner


@compiled
def by_seat(seats: Array, among: int) -> Array:
    """The positions in `seats`, lowest seat first. Those with the same seat keep their order.

    That is the order in which mail is answered: receiver by receiver, and then by arrival.
    """
    starts, order = np.empty(among + 1, np.int64), np.empty(len(seats), np.int64)
    for seat in range(among + 1):
        starts[seat] = 0
    for seat in seats:
        starts[seat + 1] += 1
    for seat in range(among):
        starts[seat + 1] += starts[seat]
    for position, seat in enumerate(seats):
        order[starts[seat]] = position
        starts[seat] += 1
    return order


@compiled
def queue(places: Array) -> Array:
    """The order of turns, given a uniform draw for each. Buckets sort those in linear time."""
    buckets = np.empty(len(places), np.int64)
    for position, place in enumerate(places):
        buckets[position] = int(place * len(places))
    order = by_seat(buckets, len(places))
    for end, position in enumerate(order):
        while end and places[order[end - 1]] > places[position]:
            order[end] = order[end - 1]
            end -= 1
        order[end] = position
    return order


@inner
def take(taken: Array, count: int, number: int) -> None:
    """Add a number to the first `count` of `taken`, which are in rising order."""
    while count and taken[count - 1] > number:
        taken[count] = taken[count - 1]
        count -= 1
    taken[count] = number


@inner
def sample_without_replacement(taken: Array, count: int, among: int, draw: float) -> int:
    """A number below `among` that is not among the first `count` of `taken`, and is added there."""
    number = int(draw * (among - count))
    for earlier in range(count):
        if taken[earlier] <= number:
            number += 1
    take(taken, count, number)
    return number

"""Where the agents of a network go on the plane. The same network always gets the same places."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]


def by_distance(graph: nx.Graph[Any]) -> Points:
    """Kamada and Kawai's layout, in the order of the nodes, with its longer side across.

    Parts that no link joins stay just out of each other's reach.
    """
    if len(graph) < 3:
        return np.array([[-1.0, 0.0], [1.0, 0.0]])[: len(graph)]
    steps = {x: dict(found) for x, found in nx.shortest_path_length(graph)}
    apart = 1 + max(max(found.values()) for found in steps.values())
    distances = {x: {y: steps[x].get(y, apart) for y in graph} for x in graph}
    # Classical scaling gives a start from which it seldom ends in a tangle.
    squares = np.array([list(row.values()) for row in distances.values()], float) ** 2
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1)[:, None]))
    start = vectors[:, -2:] * np.sqrt(abs(values[-2:])) + 0.05 * sunflower(len(graph))
    places = nx.kamada_kawai_layout(graph, distances, dict(zip(graph, start, strict=True)))
    points = np.array(list(places.values()))
    points -= points.mean(axis=0)
    return np.asarray(points @ np.linalg.svd(points, full_matrices=False)[2].T)


def sunflower(count: int) -> Points:
    """Points that fill a disc from its centre outward, each nearly 2 from its neighbours."""
    number = np.arange(count)
    angle = number * np.pi * (3 - np.sqrt(5))
    return np.asarray(np.sqrt(number)[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1))


def pushed_apart(points: Points, radii: Points, box: tuple[float, float] | None = None) -> Points:
    """Moved until circles of these radii do not overlap, as far as the `box` has room."""
    points = points + 1e-6 * sunflower(len(points))  # two on one spot have no direction
    for _ in range(200):
        gaps = points[:, None] - points[None]
        distances = np.hypot(*gaps.T).T + 1e9 * np.eye(len(points))
        overlaps = np.maximum(radii[:, None] + radii[None] - distances, 0)
        if overlaps.max(initial=0) < 0.02 * radii.min():
            break
        points = points + (gaps * (0.4 * overlaps / distances)[..., None]).sum(axis=1)
        if box:
            points = points.clip(0, box)
    return points


def stretched(points: Points, box: tuple[float, float]) -> Points:
    """To fill the box. Points in a line stay in its middle."""
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    flat = extent <= 0.02 * extent.max()
    return np.asarray(np.where(flat, 0.5, (points - low) / np.where(flat, 1, extent)) * box)

"""Placing the nodes of a network on the plane. The same network always gets the same places."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""An array with a row (x, y) for each point."""

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def kamada_kawai(graph: nx.Graph[Any]) -> Points:
    """Kamada and Kawai's layout, in the order of the nodes, turned to be wider than it is high.

    Parts of the graph that no link joins count as one step farther apart than any joined nodes.
    """
    if len(graph) < 3:
        return np.array([[-1.0, 0.0], [1.0, 0.0]])[: len(graph)]
    steps = {node: dict(lengths) for node, lengths in nx.shortest_path_length(graph)}
    unreachable = 1 + max(max(lengths.values()) for lengths in steps.values())
    distances = {
        one: {other: steps[one].get(other, unreachable) for other in graph} for one in graph
    }
    matrix = np.array([list(row.values()) for row in distances.values()], float)
    start = _classical_scaling(matrix) + 0.05 * sunflower(len(graph))
    places = nx.kamada_kawai_layout(graph, distances, dict(zip(graph, start, strict=True)))
    points = np.array(list(places.values()))
    points -= points.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(points, full_matrices=False)
    return np.asarray(points @ principal_axes.T)


def _classical_scaling(distances: NDArray[np.float64]) -> Points:
    """Points with roughly these distances. A layout that starts from them seldom gets tangled."""
    squares = distances**2
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1)[:, None]))
    return np.asarray(vectors[:, -2:] * np.sqrt(abs(values[-2:])))


def sunflower(count: int) -> Points:
    """Points that fill a disc from its centre outward, each nearly 2 from its neighbours."""
    numbers = np.arange(count)
    angles = numbers * _GOLDEN_ANGLE
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return np.asarray(np.sqrt(numbers)[:, None] * directions)


def pushed_apart(points: Points, radii: Points, box: tuple[float, float] | None = None) -> Points:
    """Move points until circles of these radii do not overlap, as far as the `box` has room."""
    points = points + 1e-6 * sunflower(len(points))  # two on one spot would have no direction
    for _ in range(200):
        offsets = points[:, None] - points[None]
        distances = np.linalg.norm(offsets, axis=2)
        np.fill_diagonal(distances, np.inf)
        overlaps = np.maximum(radii[:, None] + radii[None] - distances, 0)
        if overlaps.max(initial=0) < 0.02 * radii.min():
            break
        points = points + (offsets * (0.4 * overlaps / distances)[..., None]).sum(axis=1)
        if box:
            points = points.clip(0, box)
    return points


def stretched(points: Points, box: tuple[float, float]) -> Points:
    """Scale points to fill a box of this width and height. Points in a line stay in its middle."""
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    is_flat = extent <= 0.02 * extent.max()
    shares = (points - low) / np.where(is_flat, 1, extent)
    return np.asarray(np.where(is_flat, 0.5, shares) * box)

"""Where the nodes go: the user's coordinates, or a deterministic layout."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from graphlearn._results import Graph

Positions: TypeAlias = Mapping[Any, ArrayLike] | ArrayLike

ASPECT = 4 / 3
# Distances are in units of the typical gap between neighbouring nodes.
CLEARANCE = 0.8
COMPONENT_GAP = 1.5
# How many times longer an edge between two communities is than one inside a community.
BRIDGE_STRETCH = 2.0


def given_positions(positions: Positions, nodes: Sequence[str]) -> NDArray:
    """The user's coordinates as an n x 2 array in the order of `nodes`."""
    table: Any = positions
    if hasattr(table, "itertuples"):  # A DataFrame is matched by its index, never by row order.
        table = {name: point for name, *point in table.itertuples()}
    if isinstance(table, Mapping):
        by_name = {str(name): point for name, point in table.items()}
        if missing := [node for node in nodes if node not in by_name]:
            raise ValueError(
                f"positions lacks {len(missing)} of the {len(nodes)} nodes, first {missing[0]!r}. "
                "Give every node an x and a y."
            )
        table = [by_name[node] for node in nodes]
    expected = f"positions must give two numbers, x and y, for each of the {len(nodes)} nodes"
    try:
        points = np.array(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}.") from error
    if points.shape != (len(nodes), 2):
        raise ValueError(f"{expected}, but has shape {points.shape}.")
    if len(unplaced := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise ValueError(f"{expected}, but those of {nodes[unplaced[0]]!r} are not finite.")
    return points


def automatic_positions(graph: Graph, communities: NDArray) -> NDArray:
    """Lay out each component with strong edges short, and put the components in rows."""
    lengths = abs(graph.to_sparse()).tocoo()
    if lengths.nnz:
        bridges = communities[lengths.row] != communities[lengths.col]
        relative = np.clip(lengths.data / np.median(lengths.data), 1e-2, 1e1)
        lengths.data = relative ** (-1 / 3) * np.where(bridges, BRIDGE_STRETCH, 1)
    # Dense, because SciPy 1.14's Dijkstra refuses a sparse array with 64-bit indices.
    distances = shortest_path(lengths.toarray(), directed=False)

    components = graph.components
    groups = [np.flatnonzero(components == label) for label in np.unique(components)]
    groups.sort(key=len, reverse=True)
    shapes = [_lay_out_component(distances[np.ix_(group, group)]) for group in groups]
    points = np.empty((graph.n_nodes, 2))
    points[np.concatenate(groups)] = np.concatenate(_in_rows(shapes))
    return points


def _lay_out_component(distances: NDArray) -> NDArray:
    n = len(distances)
    if n <= 2:
        return np.array([[0, 0], [COMPONENT_GAP, 0]])[:n]
    points = _minimise_stress(distances, _classical_scaling(distances))
    points = _curled_if_thin(points)
    width, height = np.ptp(points, axis=0)
    points[:, 0] *= np.clip(ASPECT * height / width, 1, ASPECT)  # Names are wider than tall.
    # Give each node the same area or, in a chain, which has no area, the same length.
    extent = np.ptp(points, axis=0)
    scale = min(np.sqrt(2 * n / (extent.prod() + 1e-12)), COMPONENT_GAP * (n - 1) / extent.max())
    # Spreading nodes from much closer than this would scramble their order.
    typical_gap = np.median(KDTree(points).query(points, k=2)[0][:, 1])
    return _spread(points * max(scale, 0.5 * CLEARANCE / max(typical_gap, 1e-3)))


def _classical_scaling(distances: NDArray) -> NDArray:
    """The two leading principal coordinates, the longer one horizontal."""
    n = len(distances)
    gram = -(distances**2) / 2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    values, vectors = eigh(gram, driver="evd")
    points = vectors[:, [-1, -2]] * np.sqrt(np.abs(values[[-1, -2]]))
    # Nodes with the same neighbours would otherwise coincide for ever.
    return points + np.random.default_rng(0).normal(0, 0.01 * distances.mean(), (n, 2))


def _minimise_stress(distances: NDArray, points: NDArray) -> NDArray:
    """Majorise the Kamada-Kawai energy. NetworkX's minimiser is too slow for 1,000s of nodes."""
    pull = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    stiffness = pull**2
    inverse = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + stiffness.mean())
    for _ in range(200 if len(points) <= 500 else 50):
        ratios = pull / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (ratios.sum(axis=1, keepdims=True) * points - ratios @ points)
    return points


def _curled_if_thin(points: NDArray) -> NDArray:
    """Bend a chain into a horseshoe. On a line, edges that skip a node would hide the others."""
    width, height = np.ptp(points, axis=0)
    if width < 6 * height:
        return points
    x, y = (points - points.mean(axis=0)).T
    radius = width / (1.7 * np.pi * (1 - 1 / len(points)))
    return (radius + y)[:, None] * np.column_stack([np.sin(x / radius), np.cos(x / radius)])


def _spread(points: NDArray) -> NDArray:
    """Push apart the nodes that are too close to label."""
    for _ in range(60):
        first, second = KDTree(points).query_pairs(CLEARANCE, output_type="ndarray").T
        apart = points[first] - points[second]
        gap = np.maximum(np.linalg.norm(apart, axis=1, keepdims=True), 1e-9)
        push = 0.3 * apart * (CLEARANCE / gap - 1)
        np.add.at(points, first, push)
        np.subtract.at(points, second, push)
    return points


def _in_rows(shapes: list[NDArray]) -> list[NDArray]:
    """Move the shapes into rows, like words on a page."""
    sizes = np.array([np.ptp(shape, axis=0) for shape in shapes]) + COMPONENT_GAP
    page_width = max(sizes[:, 0].max(), np.sqrt(ASPECT * sizes.prod(axis=1).sum()))
    left = top = row_height = 0.0
    placed = []
    for shape, (width, height) in zip(shapes, sizes, strict=True):
        if left + width > page_width:
            left, top, row_height = 0.0, top - row_height, 0.0
        placed.append(shape + np.array([left - shape[:, 0].min(), top - shape[:, 1].max()]))
        left, row_height = left + width, max(row_height, height)
    return placed

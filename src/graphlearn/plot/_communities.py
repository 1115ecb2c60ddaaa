"""Groups of tightly linked nodes, for colouring and ordering."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from graphlearn._extras import require
from graphlearn._results import Graph


def communities(graph: Graph) -> NDArray:
    """Each node's community: 0 is the largest, -1 a lone node."""
    labels = np.full(graph.n_nodes, -1)
    for label, members in enumerate(sorted(_groups(graph), key=lambda nodes: (-len(nodes), nodes))):
        labels[members] = label if len(members) > 1 else -1
    return labels


def _groups(graph: Graph) -> list[list[int]]:
    """The components if the user asked for them, and else Louvain's groups by absolute weight."""
    if graph.settings.get("model") == "sgl" and (components := graph.components).any():
        return [np.flatnonzero(components == label).tolist() for label in np.unique(components)]
    if not graph.n_edges:
        return []
    networkx = require("networkx", extra="plot")
    strengths = abs(graph.to_sparse())
    network = networkx.from_scipy_sparse_array(strengths / strengths.max())
    return [sorted(group) for group in networkx.community.louvain_communities(network, seed=0)]


def community_colours(labels: NDArray) -> NDArray:
    """One RGBA row for each node. Lone nodes are white."""
    pairs = require("matplotlib", extra="plot").colormaps["tab20"](np.arange(20))
    palette = np.concatenate([pairs[::2], pairs[1::2]])  # The ten strong colours first.
    return np.where(labels[:, None] < 0, 1.0, palette[labels % len(palette)])

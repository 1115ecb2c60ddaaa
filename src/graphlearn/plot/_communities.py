"""Groups of tightly linked nodes, for colouring and ordering."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from graphlearn._extras import require
from graphlearn._results import Graph


def communities(graph: Graph) -> NDArray:
    """Each node's Louvain community by absolute weight: 0 is the largest, -1 a lone node.

    Components that the user asked for are the communities.
    """
    if graph.settings.get("model") == "sgl" and graph.components.any():
        return np.argsort(np.argsort(-np.bincount(graph.components), kind="stable"))[
            graph.components
        ]
    labels = np.full(graph.n_nodes, -1)
    if graph.n_edges:
        networkx = require("networkx", extra="plot")
        strengths = abs(graph.to_sparse())
        network = networkx.from_scipy_sparse_array(strengths / strengths.max())
        found = map(sorted, networkx.community.louvain_communities(network, seed=0))
        for label, members in enumerate(sorted(found, key=lambda nodes: (-len(nodes), nodes))):
            labels[members] = label if len(members) > 1 else -1
    return labels


def community_colours(labels: NDArray) -> NDArray:
    """One RGBA row for each node. Lone nodes are white."""
    pairs = require("matplotlib", extra="plot").colormaps["tab20"](np.arange(20))
    palette = np.concatenate([pairs[::2], pairs[1::2]])  # The ten strong colours first.
    return np.where(labels[:, None] < 0, 1.0, palette[labels % len(palette)])

"""One learned graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from graphlearn._extras import require
from graphlearn._names import checked_names
from graphlearn._pairs import endpoints, node_count, to_matrix
from graphlearn._results.evidence import EdgeConfidence, SelectionPath

if TYPE_CHECKING:
    import networkx
    import pandas


class Edge(NamedTuple):
    """Two node names and the weight between them."""

    source: str
    target: str
    weight: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """What a graph and a sequence of graphs have in common."""

    weights: NDArray = field(kw_only=False)
    nodes: tuple[str, ...] = field(default=(), kw_only=False)
    converged: bool = False
    n_iter: int = 0
    residual: float = float("nan")
    objective: float = float("nan")
    history: NDArray = field(default_factory=lambda: np.empty(0))
    settings: Mapping[str, Any] = field(default_factory=dict)
    selection: SelectionPath | None = None

    def _settle(self, ndim: int) -> None:
        weights = np.array(self.weights, dtype=float)
        if weights.ndim != ndim:
            raise ValueError(f"weights must have {ndim} axes, but have shape {weights.shape}.")
        if not np.isfinite(weights).all():
            raise ValueError("weights contains NaN or infinity. An absent edge has weight 0.")
        nodes = checked_names(
            self.nodes if len(self.nodes) else None, node_count(weights.shape[-1])
        )
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "nodes", nodes)

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return len(self.nodes)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Graph(Fit):
    """A weighted, undirected graph and the diagnostics of the fit that found it.

    Attributes:
        weights: One weight for each pair of nodes, in `scipy.spatial.distance.squareform`
            order. An absent edge is exactly 0. Only the graphical lasso gives negative ones.
        nodes: The node names; "0", "1", ... when none were given.
        converged: Whether `residual` met the tolerance.
        n_iter: The solver's iterations.
        residual: The largest violation of first-order optimality. It has no units.
        objective: The model's value at `weights`.
        history: The residual after each Newton step, or at each of the engine's checks.
        settings: The model's name and arguments.
        selection: The candidates compared, if the penalty was chosen automatically.
        self_loops: What the model adds to the Laplacian's diagonal, if anything.
        confidence: Frequencies and intervals, if the data were resampled.
    """

    self_loops: NDArray | None = None
    confidence: EdgeConfidence | None = None

    def __post_init__(self) -> None:
        self._settle(ndim=1)
        if self.self_loops is not None:
            loops = np.array(self.self_loops, dtype=float)
            if loops.shape != (self.n_nodes,):
                raise ValueError(f"self_loops needs {self.n_nodes} numbers, not {loops.shape}.")
            object.__setattr__(self, "self_loops", loops)

    def __repr__(self) -> str:
        return (
            f"Graph({self.n_nodes} nodes, {self.n_edges} edges, "
            f"converged={self.converged}, residual={self.residual:.1e})"
        )

    @property
    def n_edges(self) -> int:
        """The number of pairs whose weight is not 0."""
        return int(np.count_nonzero(self.weights))

    @property
    def adjacency(self) -> NDArray:
        """The symmetric matrix of weights, with a zero diagonal."""
        return to_matrix(self.weights)

    @property
    def laplacian(self) -> NDArray:
        """Degrees minus adjacency, plus any self-loops: the model's precision matrix."""
        matrix = 0.0 - self.adjacency
        loops = 0.0 if self.self_loops is None else self.self_loops
        np.fill_diagonal(matrix, loops - matrix.sum(axis=1))
        return matrix

    @property
    def edges(self) -> list[Edge]:
        """The edges, strongest first."""
        return self._edges_at(self._strongest_first())

    @property
    def components(self) -> NDArray:
        """For each node, the number of its connected component."""
        return connected_components(self.to_sparse(), directed=False)[1]

    def to_sparse(self) -> csr_array:
        """The adjacency matrix as a SciPy sparse array."""
        pairs = np.flatnonzero(self.weights)
        shape = (self.n_nodes, self.n_nodes)
        upper = csr_array((self.weights[pairs], endpoints(self.n_nodes, pairs)), shape=shape)
        return upper + upper.T

    def to_dataframe(self) -> pandas.DataFrame:
        """The edge table, strongest first, with the confidence columns if there are any.

        Self-loops are not in it: see `self_loops`.
        """
        import pandas

        table = pandas.DataFrame(self.edges, columns=list(Edge._fields))
        return table.assign(**self._confidence_columns())

    def to_networkx(self) -> networkx.Graph:
        """A NetworkX graph with the edge table's columns as edge attributes."""
        graph = require("networkx", extra="plot").Graph()
        graph.add_nodes_from(self.nodes)
        if self.self_loops is not None:
            for node, loop in zip(self.nodes, self.self_loops, strict=True):
                graph.nodes[node]["self_loop"] = float(loop)
        columns = self._confidence_columns()
        for row, edge in enumerate(self.edges):
            extra = {name: float(column[row]) for name, column in columns.items()}
            graph.add_edge(edge.source, edge.target, weight=edge.weight, **extra)
        return graph

    def _strongest_first(self) -> NDArray:
        pairs = np.flatnonzero(self.weights)
        return pairs[np.argsort(-np.abs(self.weights[pairs]), kind="stable")]

    def _edges_at(self, pairs: NDArray) -> list[Edge]:
        rows = zip(*endpoints(self.n_nodes, pairs), self.weights[pairs].tolist(), strict=True)
        return [Edge(self.nodes[i], self.nodes[j], weight) for i, j, weight in rows]

    def _confidence_columns(self) -> dict[str, NDArray]:
        if self.confidence is None:
            return {}
        pairs = self._strongest_first()
        names = ("frequency", "lower", "upper")
        return {name: getattr(self.confidence, name)[pairs] for name in names}

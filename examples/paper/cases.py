"""The synthetic problems: their sizes, and how each is drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graphlearn import Graph, synthetic

KINDS = ("grid", "modular", "er")
PILOT_SEED = 1000  # The baselines are tuned on this graph, which is never scored.


@dataclass(frozen=True)
class Sizes:
    """How much to run. A ratio is m/n, the number of samples for each node."""

    n: int
    n_graphs: int
    accuracy_ratios: tuple[float, ...]
    penalty_ratios: tuple[float, ...]
    cgl_lam1s: tuple[float, ...]
    sgl_alphas: tuple[float, ...]
    timing_nodes: tuple[int, ...]
    timing_graphs: int


FULL = Sizes(
    n=100,
    n_graphs=15,
    accuracy_ratios=(1, 10, 100, 1000),
    penalty_ratios=(0.5, 1, 3, 10, 100, 1000),
    cgl_lam1s=(0, 1e-4, 1e-3, 1e-2, 1e-1),
    sgl_alphas=(0, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2),
    timing_nodes=(160, 240, 320, 400),
    timing_graphs=3,
)
QUICK = Sizes(
    n=36,
    n_graphs=1,
    accuracy_ratios=(2, 100),
    penalty_ratios=(2, 100),
    cgl_lam1s=(0,),
    sgl_alphas=(0,),
    timing_nodes=(36,),
    timing_graphs=1,
)


@dataclass(frozen=True)
class Case:
    """A true graph, and the covariance of samples from it."""

    truth: Graph
    covariance: NDArray
    n_samples: int

    @classmethod
    def draw(cls, kind: str, n: int, ratio: float, seed: int) -> Case:
        """A seed gives the same graph at every ratio."""
        rng = np.random.default_rng(seed)
        truth = synthetic.random_graph(kind, n, random_state=rng)
        n_samples = round(ratio * n)
        if ratio > 100:
            return cls(truth, wishart_covariance(truth, n_samples, rng), n_samples)
        samples = synthetic.sample(truth, n_samples, random_state=rng)
        return cls(truth, samples.T @ samples / n_samples, n_samples)

    def scores(self, estimate: Graph) -> dict[str, float]:
        return {
            "relative_error": synthetic.relative_error(estimate, self.truth),
            "f_score": synthetic.f_score(estimate, self.truth),
            "edges": estimate.n_edges,
            "true_edges": self.truth.n_edges,
            "converged": estimate.converged,
        }


def wishart_covariance(graph: Graph, n_samples: int, rng: np.random.Generator) -> NDArray:
    """A connected graph's sample covariance, drawn without forming millions of samples."""
    values, vectors = np.linalg.eigh(graph.laplacian)
    root = (vectors[:, 1:] / np.sqrt(values[1:])) @ vectors[:, 1:].T
    # Bartlett's decomposition: the Cholesky factor of a Wishart matrix has independent entries.
    n = graph.n_nodes
    factor = np.zeros((n, n))
    factor[np.tril_indices(n, -1)] = rng.standard_normal(graph.weights.size)
    np.fill_diagonal(factor, np.sqrt(rng.chisquare(n_samples - np.arange(n))))
    return root @ (factor @ factor.T) @ root / n_samples

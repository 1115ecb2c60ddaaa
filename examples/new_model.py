"""A model that graphlearn does not ship: a graph in which hubs are taxed."""

import numpy as np

from graphlearn import DegreeOperator, learn_graph
from splitting import Function
from splitting.testing import check_function


class Excess(Function):
    """The sum of what the entries have above an allowance."""

    separable = True

    def __init__(self, allowance):
        self.allowance = allowance

    def __call__(self, x):
        return np.maximum(x - self.allowance, 0).sum()

    def prox(self, x, step):
        return x - np.clip(x - self.allowance, 0, step)


check_function(Excess(2.0))

# Every node follows node 0, so the plain model makes that one a hub.
n = 12
samples = np.random.default_rng(0).standard_normal((500, n))
samples[:, 1:] += samples[:, :1]
covariance = np.cov(samples, rowvar=False)

for tax in (0.0, 0.3, 3.0):
    graph = learn_graph(covariance, extra=tax * Excess(2.0) @ DegreeOperator(n))
    degrees = graph.adjacency.sum(axis=1)
    print(f"tax {tax}: {graph.n_edges} edges, largest degree {degrees.max():.2f}")

"""The families of precision matrices, each written as the Laplacian of some graph.

A matrix with self-loops is the Laplacian of a graph with one more node, the ground, less that
node's row and column. The ground's signal is 0, and its edges are the self-loops. So one
likelihood serves every family, and they differ only in the signs that weights may take.

    cgl     edges >= 0, no ground
    ddgl    edges >= 0, self-loops >= 0
    ggl     edges >= 0, self-loops free
    glasso  all free
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf, log

import numpy as np
from numpy.typing import NDArray

from graphlearn._blocks import DegreeOperator, LaplacianOperator
from graphlearn._models.arguments import Regulariser, at, require_connected, require_distinct
from graphlearn._models.covariance import Covariance, checked_covariance
from graphlearn._models.likelihood import Likelihood
from graphlearn._models.priors import Priors
from graphlearn._pairs import pair_count, to_pairs
from graphlearn._results import Graph
from splitting import Diagonal, Function, LinearOperator, Restriction
from splitting._arrays import Entrywise, some


@dataclass(frozen=True, eq=False)
class Family:
    """The combinatorial Laplacians: how a graph's weights map to the likelihood's variables."""

    name: str
    data: Covariance
    priors: Priors

    @cached_property
    def pairs(self) -> NDArray | None:
        return None if self.priors.allowed is None else np.flatnonzero(self.priors.allowed)

    def likelihood(self, regulariser: Regulariser, extra: list[Function]) -> Likelihood:
        data, priors, pairs = self.data, self.priors, self.pairs
        if priors.allowed is not None:
            culprit = "mask or a 0 in weight_bounds" if some(priors.upper == 0) else "mask"
            require_connected(priors.allowed, data, culprit)
        self.require_bounded(data, regulariser, extra)
        others = [*priors.terms, *extra]
        if pairs is not None:
            others = [term @ Restriction(pair_count(data.n), pairs).T for term in others]
        return Likelihood(
            LaplacianOperator(data.n, pairs),
            at(data.pair_variances, pairs),
            regulariser.at(pairs),
            at(priors.lower, pairs),
            at(priors.upper, pairs),
            tuple(others),
        )

    def first_guess(self, model: Likelihood) -> NDArray:
        x = model.first_guess()
        # The data may call for weights many orders of magnitude above what the constraints allow.
        return np.minimum(x, at(self.priors.ceiling, self.pairs)) if model.others else x

    def variables(self, graph: Graph) -> NDArray:
        return at(graph.weights, self.pairs)

    def weights(self, x: NDArray) -> NDArray:
        if self.pairs is None:
            return x
        weights = np.zeros((*x.shape[:-1], pair_count(self.data.n)))
        weights[..., self.pairs] = x
        return weights

    def self_loops(self, x: NDArray) -> NDArray | None:
        return None

    @property
    def constant(self) -> float:
        """What the family's own objective adds to the likelihood's."""
        return 0.0

    def require_bounded(
        self, data: Covariance, regulariser: Regulariser, extra: list[Function]
    ) -> None:
        if data.pair_variances.min() <= 0 and not extra:
            held = (
                (regulariser.lam2 > 0) | (regulariser.linear_lam1 > 0) | self.priors.limits_weight
            )
            require_distinct(data, held, likeness=self._likeness)

    @property
    def _likeness(self) -> str:
        """What it means for two nodes that their difference has no variance."""
        scale_free = self.name in ("ggl", "glasso")
        return "are perfectly correlated" if scale_free else "differ only by a constant"


class GroundedFamily(Family):
    """The families with self-loops. The ground is node 0, so the self-loops come first.

    Where self-loops are free, rescaling a node stays within the family, and the fit works on
    the correlation matrix, which is better conditioned.
    """

    def likelihood(self, regulariser: Regulariser, extra: list[Function]) -> Likelihood:
        n, pairs, priors = self.data.n, self.pairs, self.priors
        scaled = self.data.whole_matrix(self.name) / np.outer(self._scales, self._scales)
        data = checked_covariance(scaled, self.data.nodes)
        self.require_bounded(data, regulariser, extra)
        units = self._units

        def joined(loops: Entrywise, edges: Entrywise) -> NDArray:
            return np.concatenate(
                [np.broadcast_to(loops, n), at(np.broadcast_to(edges, units.shape), pairs)]
            )

        operator = LaplacianOperator(n + 1, None if pairs is None else np.r_[:n, n + pairs])
        penalty = Regulariser(
            regulariser.kind,
            joined(0.0, regulariser.lam1 * units),
            joined(inf, regulariser.gamma / units),
            joined(0.0, regulariser.lam2 * units**2),
        )
        least_loop = 0.0 if self.name == "ddgl" else -inf
        lower = -inf if self.name == "glasso" else joined(least_loop, priors.lower / units)
        others = tuple(term @ self._to_weights() for term in (*priors.terms, *extra))
        costs = joined(scaled.diagonal(), data.pair_variances)
        return Likelihood(
            operator, costs, penalty, lower, joined(inf, priors.upper / units), others
        )

    def first_guess(self, model: Likelihood) -> NDArray:
        if self.name != "glasso":
            return model.first_guess()
        return (np.arange(len(model.costs)) < self.data.n).astype(float)

    def variables(self, graph: Graph) -> NDArray:
        scaled = graph.laplacian * np.outer(self._scales, self._scales)
        loops = scaled.sum(axis=1)
        # A row that sums to 0 must not be left with round-off for a self-loop.
        loops[np.abs(loops) < 1e-14 * np.abs(scaled).sum(axis=1)] = 0
        return np.concatenate([loops, at(graph.weights / self._units, self.pairs)])

    def weights(self, x: NDArray) -> NDArray:
        edges = x[self.data.n :] * at(self._units, self.pairs)
        if self.name != "glasso":
            # The change of units must not round a weight past its bounds.
            edges = edges.clip(at(self.priors.lower, self.pairs), at(self.priors.upper, self.pairs))
        return super().weights(edges)

    def self_loops(self, x: NDArray) -> NDArray:
        n, degrees = self.data.n, DegreeOperator(self.data.n)
        if self.name == "ddgl":
            return x[:n]
        diagonal = (x[:n] + degrees(super().weights(x[n:]))) / self._scales**2
        return diagonal - degrees(self.weights(x))

    @property
    def constant(self) -> float:
        return log(self.data.n + 1) + 2 * float(np.log(self._scales).sum())

    @cached_property
    def _scales(self) -> NDArray:
        variances = self.data.whole_matrix(self.name).diagonal()
        return np.ones(self.data.n) if self.name == "ddgl" else np.sqrt(variances)

    @cached_property
    def _units(self) -> NDArray:
        """The weight that each edge variable of 1 stands for."""
        return 1 / to_pairs(np.outer(self._scales, self._scales))

    def _to_weights(self) -> LinearOperator:
        size = pair_count(self.data.n)
        pairs = np.arange(size) if self.pairs is None else self.pairs
        edges = Restriction(self.data.n + len(pairs), self.data.n + np.arange(len(pairs)))
        return Diagonal(self._units) @ Restriction(size, pairs).T @ edges


def family(name: str, data: Covariance, priors: Priors) -> Family:
    return (Family if name == "cgl" else GroundedFamily)(name, data, priors)

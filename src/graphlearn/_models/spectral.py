"""SGL: graphs with a set number of components (Kumar, Ying, Cardoso and Palomar, 2020)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import qr

from graphlearn._blocks import LaplacianOperator, LogPenalty, NonnegL1Linear
from graphlearn._blocks.rank_deficient import RankDeficientNegLog
from graphlearn._models.arguments import require_distinct
from graphlearn._models.covariance import checked_covariance
from graphlearn._models.families import Family
from graphlearn._models.learn import graph_of
from graphlearn._models.likelihood import Likelihood
from graphlearn._models.priors import Priors
from graphlearn._models.solving import Effort, Solution, solve_by_newton
from graphlearn._models.two_terms import minimise
from graphlearn._pairs import to_pairs
from graphlearn._results import Graph
from graphlearn._threads import one_thread_pool
from splitting import Spectral
from splitting._arrays import count, number

# The defaults of beta and eps, in units of the unpenalised graph's median degree.
BETA, EPS = 100.0, 0.01
# The first stage only has to show the components.
SEARCH = Effort(tol=1e-3, max_iter=1000)


def learn_spectral_graph(
    covariance: ArrayLike,
    *,
    n_components: int = 1,
    alpha: float = 0.0,
    beta: float | None = None,
    eps: float | None = None,
    eigenvalue_bounds: tuple[float, float] = (0.0, inf),
    nodes: Sequence[object] | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    progress: bool | None = None,
) -> Graph:
    """Learn a graph with k components, whose labels are its `components`. It minimises

        -sum log(lambda) + beta/2 |L(w) - U diag(lambda) U'|^2
            + <covariance, L(w)> + alpha * sum log(1 + w / eps)

    over weights w >= 0, n - k orthonormal columns U and their eigenvalues lambda. A finite beta
    leaves faint edges between the components, so those are cut and the rest is solved again.
    Arguments not listed are those of `learn_graph`.

    Args:
        n_components: The number of components, k.
        alpha: The weight of the sparsity penalty.
        beta: How firmly the spectrum is enforced. The default is 100 / d^2, where d is the
            median degree of the unpenalised graph.
        eps: The weight below which the penalty is nearly linear. The default is d / 100.
        eigenvalue_bounds: (lower, upper) on lambda.
    """
    effort = Effort("condat-vu", tol, max_iter, progress)
    data = checked_covariance(covariance, nodes)
    if count(n_components, "n_components") >= data.n:
        raise ValueError(f"n_components must be below the number of nodes, {data.n}.")
    require_distinct(data, False, remedy="")
    connected = Likelihood(LaplacianOperator(data.n), data.pair_variances)
    first, _ = solve_by_newton(connected, SEARCH, connected.first_guess(), staged=False)
    degree = float(np.median(connected.operator(first.x).diagonal()))
    beta = BETA / degree**2 if beta is None else number(beta, "beta", above=0)
    eps = EPS * degree if eps is None else number(eps, "eps", above=0)
    penalty = LogPenalty(number(alpha, "alpha", at_least=0) / eps, eps)
    # Minimising over U and lambda leaves the Moreau envelope of a function of the spectrum.
    spectrum = Spectral(RankDeficientNegLog(n_components, *eigenvalue_bounds)).envelope(1 / beta)

    def solve(pairs: NDArray | slice, start: NDArray, effort: Effort) -> Solution:
        operator = LaplacianOperator(data.n, None if isinstance(pairs, slice) else pairs)
        separable = NonnegL1Linear(penalty.lam1, data.pair_variances[pairs]) + penalty.smooth_part
        with one_thread_pool(data.n, "numpy"):
            return minimise(separable, spectrum @ operator, start[pairs], effort)

    weights = first.x if n_components == 1 else solve(slice(None), first.x, SEARCH).x
    labels = _labels(connected.operator(weights), n_components)
    kind = Family("sgl", data, Priors(data.n, to_pairs(labels[:, None] == labels)))
    solution = solve(np.flatnonzero(kind.priors.allowed), weights, effort)
    settings = {
        "model": "sgl",
        "n_components": n_components,
        "alpha": alpha,
        "beta": beta,
        "eps": eps,
    }
    graph = graph_of(
        kind, solution, effort, {**settings, "eigenvalue_bounds": list(eigenvalue_bounds)}
    )
    if (found := graph.components.max() + 1) != n_components:
        raise ValueError(f"The graph fell into {found} components. Raise beta, or lower alpha.")
    return graph


def _labels(laplacian: NDArray, k: int) -> NDArray:
    """Clusters from the k lowest eigenvectors, by pivoted QR (Damle, Minden and Ying, 2019)."""
    vectors = np.linalg.eigh(laplacian)[1][:, :k]
    pivots = qr(vectors.T, pivoting=True, mode="r")[1][:k]
    return np.argmax(np.linalg.solve(vectors[pivots].T, vectors.T), axis=0)

"""The Hessian of -logdet in the edge weights, applied without being formed.

Its entry for edges e and f is (b_e' Q b_f)^2, where Q inverts the Laplacian and b_e is the
edge's incidence vector. So its product with v is the adjoint Laplacian operator at Q L(v) Q.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.sparse import csr_array

Map = Callable[[NDArray], NDArray]
Ends = tuple[NDArray, NDArray]

# Single precision is accurate enough up to this loss by cancellation and this range of degrees.
SINGLE_SPREAD, SINGLE_RANGE = 200.0, 1e10
# Sparse products pay from this many nodes, below this share of edges in the n^2 entries.
SPARSE_NODES, SPARSE_SHARE = 160, 0.07
# Up to this many edges, a badly scaled Hessian is formed and factorised.
DIRECT_EDGES = 1200
# Rows are gathered in pieces of this many entries, which stay in the cache.
PIECE = 2**17


class LogDetHessian:
    """The Hessian on the edges between `ends`, scaled to a unit diagonal."""

    def __init__(
        self, upper: NDArray, ends: Ends, resistances: NDArray, degrees: NDArray, spread: float
    ) -> None:
        self._ends, self._n = ends, len(degrees)
        self._shares = [np.minimum(1 / (degrees[end] * resistances), 1) for end in ends]
        self._matrix: NDArray | None = None
        n_edges = len(resistances)
        if spread < SINGLE_SPREAD and degrees.max() < SINGLE_RANGE * degrees.min():
            unit = resistances.max()
            inverse = _mirrored(np.multiply(upper, 1 / unit, out=np.empty_like(upper, np.float32)))
            sparse = self._n >= SPARSE_NODES and n_edges < SPARSE_SHARE * self._n**2
            product = (_sparse_product if sparse else _dense_product)(inverse, ends)
            factors = unit / resistances
            self._product: Map = lambda v: factors * product(factors * v)
            return
        # Differences come first here, and so nothing large is left to cancel.
        incidence = _incidence(ends, self._n, resistances**-0.5)
        currents = incidence @ _mirrored(upper)
        if n_edges <= DIRECT_EDGES:
            matrix = self._matrix = (incidence @ currents.T) ** 2
            self._product = lambda v: blas.dgemv(1.0, matrix.T, v)
        else:
            self._product = lambda v: np.vecdot(
                currents, incidence @ ((incidence.T * v) @ currents)
            )

    def __call__(self, v: NDArray) -> NDArray:
        return self._product(v)

    def preconditioner(self, free: NDArray, shift: NDArray) -> Map:
        if self._matrix is not None:
            return _direct_inverse(self._matrix, free, shift)
        # Edges that meet at a node of degree d couple by about 1/d^2: a diagonal plus one
        # rank-one term for each node, which Woodbury's identity inverts.
        (i, j), (a, b), n = self._ends, self._shares, self._n
        inverse = free / (np.maximum(1 - a * a - b * b, 0.2) + np.maximum(shift, 0))
        a_inverse, b_inverse = a * inverse, b * inverse
        core = np.zeros((n, n), np.float32, order="F")
        core[j, i] = a_inverse * b
        np.fill_diagonal(
            core, 1 + np.bincount(i, a_inverse * a, n) + np.bincount(j, b_inverse * b, n)
        )
        factor, _ = lapack.spotrf(core, lower=True, overwrite_a=True, clean=False)

        def apply(v: NDArray) -> NDArray:
            loads = np.bincount(i, a_inverse * v, n) + np.bincount(j, b_inverse * v, n)
            nodes = blas.strsv(factor, blas.strsv(factor, loads, lower=1), lower=1, trans=1)
            nodes = nodes.astype(float)
            return inverse * v - a_inverse * nodes[i] - b_inverse * nodes[j]

        return apply


def _mirrored(upper: NDArray) -> NDArray:
    matrix = upper + upper.T
    np.fill_diagonal(matrix, upper.diagonal())
    return matrix


def _incidence(ends: Ends, n: int, sizes: NDArray) -> csr_array:
    entries, columns = np.column_stack([sizes, -sizes]), np.column_stack(ends)
    return csr_array(
        (entries.ravel(), columns.ravel(), 2 * np.arange(len(sizes) + 1)), (len(sizes), n)
    )


def _dense_product(inverse: NDArray, ends: Ends) -> Map:
    (i, j), n = ends, len(inverse)
    above = i * n + j
    # L(v) is half + half', so two general products and a sum replace building all of it.
    half = np.zeros((n, n), np.float32)
    flat, below = half.reshape(-1), j * n + i

    def product(v: NDArray) -> NDArray:
        flat[above] = flat[below] = (-v).astype(np.float32)
        flat[:: n + 1] = np.bincount(i, v, n) + np.bincount(j, v, n)
        image = blas.sgemm(1.0, inverse.T, blas.sgemm(1.0, half.T, inverse.T)).T.reshape(-1)
        diagonal = image[:: n + 1]
        return diagonal[i] + diagonal[j] - 2 * image[above]

    return product


def _sparse_product(inverse: NDArray, ends: Ends) -> Map:
    (i, j), n = ends, len(inverse)
    nodes = np.arange(n)
    rows, columns = np.concatenate([i, j, nodes]), np.concatenate([j, i, nodes])
    laplacian = csr_array((np.arange(len(rows), dtype=float), (rows, columns)), (n, n))
    order = laplacian.data.astype(np.intp)
    pieces = [slice(start, start + PIECE // n + 1) for start in range(0, len(i), PIECE // n + 1)]

    def product(v: NDArray) -> NDArray:
        degrees = np.bincount(i, v, n) + np.bincount(j, v, n)
        laplacian.data = np.concatenate([-v, -v, degrees], dtype=np.float32)[order]
        # Entry (i, j) of Q L Q is row i of Q times row j of Q L, the transpose of L Q.
        right = np.ascontiguousarray((laplacian @ inverse).T)
        diagonal = np.vecdot(inverse, right)
        across = [np.vecdot(inverse.take(i[p], 0), right.take(j[p], 0)) for p in pieces]
        return diagonal[i] + diagonal[j] - 2 * np.concatenate(across)

    return product


def _direct_inverse(matrix: NDArray, free: NDArray, shift: NDArray) -> Map:
    block = matrix[free][:, free]
    block.flat[:: len(block) + 1] += np.maximum(shift[free], 0) + 1e-12
    factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)

    def apply(v: NDArray) -> NDArray:
        result = np.zeros_like(v)
        result[free] = v[free] if failed else lapack.dpotrs(factor, v[free], lower=True)[0]
        return result

    return apply

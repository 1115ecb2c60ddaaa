"""Means and covariances of rows that arrive in chunks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_CELLS_PER_CHUNK = 2**19
MIN_COMMON_ROWS = 2


class Moments:
    """The mean and covariance of all the rows added so far.

    Rows are measured from the first one, so a large mean costs no accuracy and a constant column
    is exactly 0. Chunks are merged by the update of Chan, Golub and LeVeque.
    """

    def __init__(self, n_nodes: int) -> None:
        self.n_samples: float = 0
        self._origin = np.zeros(n_nodes)
        self._offset = np.zeros(n_nodes)
        self._scatter = np.zeros((n_nodes, n_nodes))
        # BLAS may round two equal columns differently, which would hide that var(x_i - x_j) = 0.
        # So each column is reported as its twin: the first that has equalled it in every row.
        self._twins = np.zeros(n_nodes, dtype=np.intp)

    def add(self, rows: ArrayLike, sample_weight: ArrayLike | None = None) -> None:
        """Take in more rows, which are left unchanged."""
        rows = _as_rows(rows, len(self._origin))
        weights = _as_weights(sample_weight, len(rows))
        if weights is not None:
            rows, weights = rows[weights > 0], weights[weights > 0]
        if len(rows) == 0:
            return
        if self.n_samples == 0:
            self._origin = rows[0].copy()
        deviations = rows - self._origin
        self._split_twins(deviations)

        count = len(rows) if weights is None else float(weights.sum())
        offset = np.average(deviations, axis=0, weights=weights)
        deviations -= offset
        if weights is not None:
            deviations *= np.sqrt(weights)[:, None]
        share = count / (self.n_samples + count)
        drift = offset - self._offset
        self._scatter += deviations.T @ deviations
        self._scatter += self.n_samples * share * np.outer(drift, drift)
        self._offset += share * drift
        self.n_samples += count

    @property
    def mean(self) -> NDArray:
        return self._origin + self._offset[self._twins]

    def covariance(self, center: bool = True) -> NDArray:
        """Second moments about the mean, or about 0, divided by `n_samples`."""
        if self.n_samples == 0:
            raise ValueError("A covariance needs at least one sample of positive weight.")
        covariance = self._scatter[np.ix_(self._twins, self._twins)] / self.n_samples
        return covariance if center else covariance + np.outer(self.mean, self.mean)

    def _split_twins(self, deviations: NDArray) -> None:
        paired = np.flatnonzero(self._twins != np.arange(len(self._twins)))
        differs = (deviations[:, paired] != deviations[:, self._twins[paired]]).any(axis=0)
        leaders: dict[tuple[int, bytes], int] = {}
        for column in paired[differs]:
            values = deviations[:, column] + 0.0  # Turns -0.0 into 0.0.
            history = (self._twins[column], values.tobytes())
            self._twins[column] = leaders.setdefault(history, column)


class PairwiseMoments:
    """The variance of x_i - x_j over the rows in which neither is NaN, for every pair."""

    def __init__(self, nodes: Sequence[str]) -> None:
        self.nodes = tuple(nodes)
        n = len(nodes)
        self._origin = np.full(n, np.nan)
        # Entry (i, j) sums 1, x_i, x_i^2 or x_i x_j over the rows that have both i and j.
        self._counts, self._sums, self._squares, self._products = np.zeros((4, n, n))

    def add(self, rows: ArrayLike) -> None:
        """Take in more rows, which are left unchanged."""
        rows = _as_rows(rows, len(self.nodes))
        known = ~np.isnan(rows)
        new = np.isnan(self._origin) & known.any(axis=0)
        if new.any():
            self._origin[new] = np.nanmedian(rows[:, new], axis=0)
        deviations = np.where(known, rows - self._origin, 0.0)
        present = known.astype(np.float64)
        self._counts += present.T @ present
        self._sums += deviations.T @ present
        self._squares += (deviations**2).T @ present
        self._products += deviations.T @ deviations

    @property
    def counts(self) -> NDArray:
        """The number of rows that each pair has in common; on the diagonal, each node's own."""
        return self._counts.astype(np.int64)

    @property
    def mean(self) -> NDArray:
        return self._origin + self._own_average(self._sums)

    @property
    def variances(self) -> NDArray:
        """Each node's variance over its own rows."""
        return np.maximum(self._own_average(self._squares) - self._own_average(self._sums) ** 2, 0)

    def pair_variances(self, standardize: bool = False) -> NDArray:
        """The symmetric matrix of var(x_i - x_j), with each x at unit variance if asked."""
        self._require_common_rows()
        scales = scales_of(self.variances) if standardize else np.ones(len(self.nodes))
        means = self._sums / self._counts / scales[:, None]
        squares = self._squares / self._counts / scales[:, None] ** 2
        products = self._products / self._counts / np.outer(scales, scales)
        magnitude = squares + squares.T
        variances = magnitude - (products + products.T) - (means - means.T) ** 2
        variances[variances < 64 * np.finfo(float).eps * magnitude] = 0  # Only rounding is left.
        np.fill_diagonal(variances, 0)
        return variances

    def _own_average(self, totals: NDArray) -> NDArray:
        return totals.diagonal() / np.maximum(self._counts.diagonal(), 1)

    def _require_common_rows(self) -> None:
        counts = self.counts
        np.fill_diagonal(counts, MIN_COMMON_ROWS)
        i, j = np.unravel_index(counts.argmin(), counts.shape)
        if counts[i, j] < MIN_COMMON_ROWS:
            raise ValueError(
                f"Nodes {self.nodes[i]!r} and {self.nodes[j]!r} both have a value in "
                f"{counts[i, j]} row(s), and a pair needs {MIN_COMMON_ROWS}. Exclude one of them."
            )


def accumulate(rows: ArrayLike, sample_weight: ArrayLike | None = None) -> Moments:
    """The moments of an array, with working memory that does not grow with its rows."""
    rows = np.asarray(rows)
    if rows.ndim != 2:
        raise ValueError(f"Samples must be the rows of a matrix, but the shape is {rows.shape}.")
    weights = _as_weights(sample_weight, len(rows))
    moments = Moments(rows.shape[1])
    for chunk in row_chunks(*rows.shape):
        moments.add(rows[chunk], None if weights is None else weights[chunk])
    return moments


def rows_per_chunk(n_columns: int) -> int:
    """A few megabytes, but enough rows that the n x n merge is not the main cost."""
    return max(256, _CELLS_PER_CHUNK // max(n_columns, 1))


def row_chunks(n_rows: int, n_columns: int) -> Iterator[slice]:
    step = rows_per_chunk(n_columns)
    return (slice(start, start + step) for start in range(0, n_rows, step))


def scales_of(variances: NDArray) -> NDArray:
    """Standard deviations, with 1 for a constant column."""
    return np.sqrt(np.where(variances > 0, variances, 1.0))


def standardized(covariance: NDArray) -> tuple[NDArray, NDArray]:
    """The correlation matrix, and the scales that were divided out."""
    scales = scales_of(covariance.diagonal())
    return covariance / np.outer(scales, scales), scales


def _as_rows(rows: ArrayLike, n_nodes: int) -> NDArray:
    if np.iscomplexobj(rows):
        raise ValueError("Samples must be real numbers, not complex.")
    rows = np.asarray(rows, dtype=np.float64)
    if rows.ndim != 2 or rows.shape[1] != n_nodes:
        raise ValueError(f"Expected rows of {n_nodes} values, but the shape is {rows.shape}.")
    return rows


def _as_weights(sample_weight: ArrayLike | None, n_rows: int) -> NDArray | None:
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but there are {n_rows} rows.")
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError("sample_weight must be finite and not negative.")
    return weights

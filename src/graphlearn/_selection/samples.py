"""Rows of data, and the covariances of weighted selections of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphlearn._models.covariance import Covariance, checked_covariance, checked_names
from graphlearn._moments import accumulate, standardized
from splitting._arrays import as_real, parameter

# A pair that part of the data cannot tell apart is given this share of its variance in the whole.
UNRESOLVED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Samples:
    """Checked rows, their weights, and how their covariance is taken."""

    rows: NDArray
    weights: NDArray
    nodes: tuple[str, ...]
    center: bool = True
    standardize: bool = False

    @classmethod
    def checked(
        cls,
        samples: Any,
        sample_weight: ArrayLike | None = None,
        nodes: Sequence[object] | None = None,
        *,
        center: bool = True,
        standardize: bool = False,
    ) -> Samples:
        rows = as_real(samples, "samples")
        if rows.ndim != 2 or not rows.size:
            raise ValueError(
                f"samples must have a row for each sample, but has shape {rows.shape}."
            )
        names = checked_names(
            getattr(samples, "columns", None) if nodes is None else nodes, rows.shape[1]
        )
        if not np.isfinite([rows.min(), rows.max()]).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            raise ValueError(
                f"samples contains NaN or infinity, first in row {row}, column {names[column]!r}. "
                "Drop or fill those values."
            )
        weights = np.broadcast_to(1.0, len(rows))
        if sample_weight is not None:
            weights = np.asarray(parameter(sample_weight, "sample_weight", at_least=0), float)
        if weights.shape != (len(rows),):
            raise ValueError(f"sample_weight needs shape ({len(rows)},), not {weights.shape}.")
        return cls(rows, weights, names, center, standardize)

    @property
    def n_samples(self) -> float:
        return float(self.weights.sum())

    def covariance(self) -> Covariance:
        matrix = accumulate(self.rows, self.weights).covariance(center=self.center)
        return checked_covariance(
            standardized(matrix)[0] if self.standardize else matrix, self.nodes
        )

    def covariance_of_part(self, counts: NDArray, whole: Covariance) -> Covariance:
        """The covariance with each row taken `counts` times."""
        part = replace(self, weights=self.weights * counts).covariance()
        floor = UNRESOLVED_SHARE * whole.pair_variances
        return replace(
            part, pair_variances=np.where(part.pair_variances > 0, part.pair_variances, floor)
        )

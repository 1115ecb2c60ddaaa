"""Using a graph as the Gaussian model of a signal: denoising it and filling in its gaps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graphlearn._names import require_node_order, require_same_nodes
from graphlearn._results import Graph
from splitting._arrays import as_real, number, parameter


def smooth(
    graph: Graph, signals: ArrayLike, noise_variance: float, *, mean: ArrayLike = 0.0
) -> Any:
    """The expected signal, given it plus independent noise: (I + noise_variance L)^-1 y.

    Args:
        graph: The model.
        signals: One value for each node, or a row of them for each signal. A DataFrame or
            Series must carry the graph's node names, and comes back as one.
        noise_variance: The noise's variance, in the data's units. Larger is smoother.
        mean: The column means that were subtracted before the graph was learned.
    """
    rows, center = _checked(graph, signals, mean)
    if np.isnan(rows).any():
        raise ValueError("signals contains NaN. Fill those in with impute first.")
    variance = number(noise_variance, "noise_variance", at_least=0)
    frequencies, modes = np.linalg.eigh(graph.laplacian)
    if graph.self_loops is None:
        # Each component's level must pass unchanged, however much the noise magnifies round-off.
        frequencies[: graph.components.max() + 1] = 0
    gains = 1 / (1 + variance * frequencies)
    return labelled_like(signals, (rows - center) @ modes * gains @ modes.T + center)


def impute(graph: Graph, signals: ArrayLike, *, mean: ArrayLike = 0.0) -> Any:
    """The signals with each NaN replaced by its expectation, given the row's other values.

    A component of the graph with no observed node gets its `mean`. The arguments are those of
    `smooth`.
    """
    rows, center = _checked(graph, signals, mean)
    missing, laplacian, labels = np.isnan(rows), graph.laplacian, graph.components
    filled = np.where(missing, 0.0, rows - center)
    for alike in _equal_rows(missing):
        gaps = missing[alike[0]]
        unknown = gaps & np.isin(labels, labels[~gaps])
        pull = laplacian[unknown] @ filled[alike].T
        filled[np.ix_(alike, unknown)] = -np.linalg.solve(laplacian[unknown][:, unknown], pull).T
    return labelled_like(signals, np.where(missing, filled + center, rows))


def _equal_rows(missing: NDArray) -> Iterable[list[int]]:
    """The incomplete rows, in groups that have the same gaps and so share one linear system."""
    groups = defaultdict(list)
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        groups[missing[row].tobytes()].append(row)
    return groups.values()


def _checked(graph: Graph, signals: Any, mean: ArrayLike) -> tuple[NDArray, NDArray]:
    """The signals as rows, and the mean."""
    labelled = hasattr(signals, "axes")
    values = as_real(signals.astype(float) if labelled else signals, "signals")
    center = np.asarray(parameter(mean, "mean"))
    if values.ndim not in (1, 2) or values.shape[-1] != graph.n_nodes:
        raise ValueError(f"signals needs {graph.n_nodes} columns, but has shape {values.shape}.")
    if center.shape not in ((), (graph.n_nodes,)):
        raise ValueError(f"mean needs one number or {graph.n_nodes}, but has shape {center.shape}.")
    if np.isinf(values).any():
        raise ValueError("signals contains infinity. Mark unobserved values with NaN.")
    if labelled:
        require_same_nodes(signals.axes[-1], "signals", graph.nodes)
    require_node_order(mean, "mean", graph.nodes)
    return np.atleast_2d(values), center


def labelled_like(signals: Any, rows: NDArray) -> Any:
    values = rows.reshape(np.shape(signals))
    return type(signals)(values, *signals.axes) if hasattr(signals, "axes") else values

"""Using a graph as the Gaussian model of a signal: denoising it and filling in its gaps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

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
    rows, center = _deviations(graph, signals, mean)
    if np.isnan(rows).any():
        raise ValueError("signals contains NaN. Fill those in with impute first.")
    system = (
        np.eye(graph.n_nodes)
        + number(noise_variance, "noise_variance", at_least=0) * graph.laplacian
    )
    return _like(signals, np.linalg.solve(system, rows.T).T + center)


def impute(graph: Graph, signals: ArrayLike, *, mean: ArrayLike = 0.0) -> Any:
    """The signals with each NaN replaced by its expectation, given the row's other values.

    A component of the graph with no observed node gets its `mean`. The arguments are those of
    `smooth`.
    """
    rows, center = _deviations(graph, signals, mean)
    missing, laplacian, labels = np.isnan(rows), graph.laplacian, graph.components
    filled = np.where(missing, 0.0, rows)
    patterns, pattern_of = np.unique(missing, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        unknown = pattern & np.isin(labels, labels[~pattern])
        alike = np.flatnonzero(pattern_of == index)
        pull = laplacian[unknown] @ filled[alike].T
        filled[np.ix_(alike, unknown)] = -np.linalg.solve(laplacian[unknown][:, unknown], pull).T
    return _like(
        signals, np.where(missing, filled + center, np.atleast_2d(as_real(signals, "signals")))
    )


def _deviations(graph: Graph, signals: Any, mean: ArrayLike) -> tuple[NDArray, NDArray]:
    values, center = as_real(signals, "signals"), np.asarray(parameter(mean, "mean"))
    if values.ndim not in (1, 2) or values.shape[-1] != graph.n_nodes:
        raise ValueError(f"signals needs {graph.n_nodes} columns, but has shape {values.shape}.")
    if center.shape not in ((), (graph.n_nodes,)):
        raise ValueError(f"mean needs one number or {graph.n_nodes}, but has shape {center.shape}.")
    if np.isinf(values).any():
        raise ValueError("signals contains infinity. Mark unobserved values with NaN.")
    named = graph.nodes != tuple(map(str, range(graph.n_nodes)))
    if named and hasattr(signals, "axes") and tuple(map(str, signals.axes[-1])) != graph.nodes:
        raise ValueError("The names in signals are not the graph's nodes, in the graph's order.")
    return np.atleast_2d(values) - center, center


def _like(signals: Any, rows: NDArray) -> Any:
    values = rows.reshape(np.shape(signals))
    return type(signals)(values, *signals.axes) if hasattr(signals, "axes") else values

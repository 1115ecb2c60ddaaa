"""The figures, each written to a PNG file."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from math import isqrt
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from graphlearn import Graph, plot

TITLES = {"grid": "Grid", "modular": "Modular", "er": "Erdős-Rényi"}
SCORES = {"relative_error": "Relative error", "f_score": "F-score"}
DPI = 80


def penalty_curves(fits: pd.DataFrame, path: Path) -> None:
    by_lam1 = fits[~fits.method.str.startswith("1/gamma")]
    # Both sweeps pass through this setting, which the table lists once.
    by_gamma = fits.replace({"method": {"lam1 = 0.0001": "1/gamma = 2.25"}})
    by_gamma = by_gamma[~by_gamma.method.str.startswith("lam1")].sort_values(
        "method", key=lambda names: names.str.extract("= (.+)")[0].astype(float).fillna(0)
    )
    _curves({"Convex, 1/gamma = 2.25": by_lam1, "Convex, lam1 = 0.0001": by_gamma}, path)


def accuracy_curves(fits: pd.DataFrame, path: Path) -> None:
    _curves({title: fits[fits.graph == kind] for kind, title in TITLES.items()}, path)


def grids(truth: Graph, estimates: Mapping[str, Graph], path: Path) -> None:
    """Each graph on the lattice: true edges coloured by weight, and false ones in red."""
    n = truth.n_nodes
    lattice = np.column_stack(np.divmod(np.arange(n), isqrt(n)))
    segments = lattice[np.column_stack(np.triu_indices(n, 1))]
    true = truth.weights > 0
    figure = Figure((12, 8), layout="constrained")
    axes = figure.subplots(2, 3)
    for ax, (name, graph) in zip(axes.flat, {"Truth": truth, **estimates}.items(), strict=True):
        right, wrong = (graph.weights > 0) & true, (graph.weights > 0) & ~true
        ax.add_collection(LineCollection(segments[wrong], color="tab:red", linewidth=0.5))
        edges = LineCollection(segments[right], array=graph.weights[right], linewidth=3)
        edges.set_clim(0, truth.weights.max())
        ax.add_collection(edges)
        ax.plot(*lattice.T, "k.")
        ax.set(title=f"{name}: {right.sum()} true, {wrong.sum()} false", aspect="equal")
        ax.set_axis_off()
    figure.colorbar(edges, ax=axes, shrink=0.6, label="Weight of a true edge (false edges are red)")
    figure.savefig(path, dpi=DPI)


def networks(graphs: Mapping[str, Graph], path: Path) -> None:
    figure = Figure((13, 11), layout="constrained")
    plot.comparison(graphs, figure.subplots(2, 2))
    figure.savefig(path, dpi=DPI)


def _curves(panels: Mapping[str, pd.DataFrame], path: Path) -> None:
    """A column for each panel, with its methods' mean error above their mean F-score."""
    figure = Figure((4 * len(panels) + 1, 7), layout="constrained")
    axes = figure.subplots(2, len(panels), sharex=True, sharey="row")
    for column, (title, fits) in zip(axes.T, panels.items(), strict=True):
        # Hollow markers of different shapes stay visible where curves coincide.
        for (method, runs), marker in zip(fits.groupby("method", sort=False), cycle("os^vD")):
            means = runs.groupby("ratio")[list(SCORES)].mean()
            for ax, score in zip(column, SCORES, strict=True):
                ax.plot(means[score], marker=marker, fillstyle="none", label=method)
                ax.grid(alpha=0.3)
        top, bottom = column
        top.set(title=title, xscale="log", yscale="log")
        top.legend()
        bottom.set_xlabel("Samples for each node, m/n")
        bottom.set_xticks(means.index, [f"{ratio:g}" for ratio in means.index])
        bottom.xaxis.set_minor_locator(NullLocator())
    for ax, label in zip(axes[:, 0], SCORES.values(), strict=True):
        ax.set_ylabel(label)
    figure.savefig(path, dpi=DPI)

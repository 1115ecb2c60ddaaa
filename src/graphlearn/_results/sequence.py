"""A graph for each window of time."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from graphlearn._names import checked_names
from graphlearn._results.graph import Edge, Fit, Graph

if TYPE_CHECKING:
    import pandas


class Change(NamedTuple):
    """How the graph at index `window` differs from the one before it.

    Vanished edges carry their last weight, and the others their new one. `size` is the sum of
    the absolute changes of weight.
    """

    window: int
    size: float
    appeared: list[Edge]
    vanished: list[Edge]
    changed: list[Edge]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphSequence(Fit):
    """Graphs on the same nodes, one for each window. Index or iterate to get a `Graph`.

    The other attributes are those of `Graph`, and describe the joint fit.

    Attributes:
        weights: One row of weights for each window.
        windows: The windows' names; "0", "1", ... when none were given.
    """

    windows: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._settle(ndim=2)
        windows = checked_names(self.windows if len(self.windows) else None, len(self), "window")
        object.__setattr__(self, "windows", windows)

    def __repr__(self) -> str:
        return (
            f"GraphSequence({len(self)} windows, {self.n_nodes} nodes, "
            f"converged={self.converged}, residual={self.residual:.1e})"
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, window: int) -> Graph:
        return Graph(
            self.weights[operator.index(window)],
            self.nodes,
            converged=self.converged,
            n_iter=self.n_iter,
            residual=self.residual,
            settings=self.settings,
        )

    def __iter__(self) -> Iterator[Graph]:
        return (self[window] for window in range(len(self)))

    @property
    def change_points(self) -> list[int]:
        """The indices of the windows whose graph differs from the one before."""
        return (np.flatnonzero(np.diff(self.weights, axis=0).any(axis=1)) + 1).tolist()

    @property
    def changes(self) -> list[Change]:
        """What happened at each change point."""
        return [self._change_at(window) for window in self.change_points]

    def to_dataframe(self) -> pandas.DataFrame:
        """The long table of window, source, target and weight."""
        import pandas

        graphs = zip(self.windows, self, strict=True)
        rows = [(window, *edge) for window, graph in graphs for edge in graph.edges]
        return pandas.DataFrame(rows, columns=["window", *Edge._fields])

    def _change_at(self, window: int) -> Change:
        before, after = self[window - 1], self[window]
        was, now = before.weights != 0, after.weights != 0
        step = after.weights - before.weights
        return Change(
            window,
            size=float(np.abs(step).sum()),
            appeared=after._edges_at(np.flatnonzero(now & ~was)),
            vanished=before._edges_at(np.flatnonzero(was & ~now)),
            changed=after._edges_at(np.flatnonzero(was & now & (step != 0))),
        )

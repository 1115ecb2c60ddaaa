"""Edge tables and matrices."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
from numpy.typing import NDArray

from graphlearn._results import Edge, Graph, GraphSequence

if TYPE_CHECKING:
    from _typeshed import SupportsWrite

MATRICES = ("adjacency", "laplacian")

# Leading apostrophes count too, so that the escape can be undone without ambiguity.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Any separator that a spreadsheet might split at, and spaces that a reader might strip.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def write_edges(
    result: Graph | GraphSequence, stream: SupportsWrite[str], delimiter: str = ","
) -> None:
    """Write the edge table: each graph's edges, strongest first, and then its self-loops."""
    confidence = result._confidence_columns() if isinstance(result, Graph) else {}
    _write_row(stream, [*_window_header(result), *Edge._fields, *confidence], delimiter)
    for window, graph in _graphs(result):
        cell = {node: _text_cell(node) for node in graph.nodes}
        for (source, target, weight), *rest in zip(graph.edges, *confidence.values(), strict=True):
            _write_row(stream, [*window, cell[source], cell[target], weight, *rest], delimiter)
        for node, loop in _self_loops(graph):
            blanks = [""] * len(confidence)
            _write_row(stream, [*window, cell[node], cell[node], loop, *blanks], delimiter)


def write_matrix(
    result: Graph | GraphSequence, stream: SupportsWrite[str], matrix: str, delimiter: str = ","
) -> None:
    """Write a matrix labelled with the node names; for a sequence, one under another."""
    names = [_text_cell(node) for node in result.nodes]
    _write_row(stream, [*_window_header(result), "", *names], delimiter)
    for window, graph in _graphs(result):
        for name, row in zip(names, _matrix(graph, matrix), strict=True):
            _write_row(stream, [*window, name, *row.tolist()], delimiter)


def write_npy(result: Graph | GraphSequence, stream: BinaryIO, matrix: str) -> None:
    """Write an n x n array; for a sequence, T x n x n."""
    if isinstance(result, Graph):
        np.save(stream, _matrix(result, matrix))
    else:
        np.save(stream, [_matrix(graph, matrix) for graph in result])


def _matrix(graph: Graph, matrix: str) -> NDArray:
    if matrix == "laplacian":
        return graph.laplacian
    adjacency = graph.adjacency
    if graph.self_loops is not None:
        np.fill_diagonal(adjacency, graph.self_loops)
    return adjacency


def _self_loops(graph: Graph) -> list[tuple[str, float]]:
    if graph.self_loops is None:
        return []
    return [(graph.nodes[i], float(graph.self_loops[i])) for i in np.flatnonzero(graph.self_loops)]


def _window_header(result: Graph | GraphSequence) -> list[str]:
    return ["window"] if isinstance(result, GraphSequence) else []


def _graphs(result: Graph | GraphSequence) -> Iterator[tuple[list[str], Graph]]:
    """Each graph, with the cells that its rows have under `_window_header`."""
    if isinstance(result, Graph):
        yield [], result
    else:
        for window, graph in zip(result.windows, result, strict=True):
            yield [_text_cell(window)], graph


def _write_row(stream: SupportsWrite[str], cells: Iterable[str | float], delimiter: str) -> None:
    stream.write(delimiter.join(map(str, cells)) + "\n")


def _text_cell(name: str) -> str:
    """A name as a cell that stays one cell and never runs as a formula.

    The `csv` module leaves semicolons bare, and before Python 3.13 carriage returns too.
    """
    if _FORMULA.match(name) and not _PLAIN_NUMBER.fullmatch(name):
        name = "'" + name
    return '"' + name.replace('"', '""') + '"' if _NEEDS_QUOTES.search(name) else name

"""Tables with a node in each row: transposed samples, and covariance matrices."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from graphlearn._moments import scales_of
from graphlearn._tables.blocks import Block, concatenate
from graphlearn._tables.cleaning import Locate, refusing_missing
from graphlearn._tables.layout import Layout
from graphlearn._tables.nodes import canonical, check_node_limit, check_nodes, select
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Sheet

# Allowances, in units of correlation, for a matrix that was printed with few digits.
_ASYMMETRY = 1e-4
_EXCESS_CORRELATION = 1e-2


def transposed(
    blocks: Iterable[Block], sheet: Sheet, layout: Layout, options: ReadOptions
) -> tuple[list[str], Block, Locate]:
    """The chosen nodes, their samples, and a way to find a sample in the file."""
    table = _whole_table(blocks, options)
    nodes, chosen = _choose(_row_names(table, layout), options)
    table = table[chosen]
    columns = list(layout.data.values())
    labels = columns if layout.has_header else [""] * len(columns)
    samples = Block(table.values.T, np.arange(len(columns)), np.array(labels, dtype=object))
    return nodes, samples, lambda sample, node: sheet.place(table.lines[node], columns[sample])


def covariance_matrix(
    blocks: Iterable[Block], sheet: Sheet, layout: Layout, options: ReadOptions
) -> tuple[list[str], NDArray]:
    """The chosen nodes and their covariance."""
    columns = list(layout.data.values())

    def locate(line: int, column: int) -> str:
        return sheet.place(line, columns[column])

    table = _whole_table(refusing_missing(blocks, locate, "--covariance needs them all."), options)
    if len(table) != len(columns):
        raise ValueError(
            f"--covariance needs a square matrix, but this has {len(table)} rows and "
            f"{len(columns)} columns. If names were misread, see --header and --label-column."
        )
    names = _row_names(table, layout)
    if layout.has_header:
        table = table[_in_order_of(columns, names)]
        names = columns
    _check_covariance(table, locate)
    nodes, chosen = _choose(names, options)
    matrix = table.values[np.ix_(chosen, chosen)]
    return nodes, (matrix + matrix.T) / 2


def _whole_table(blocks: Iterable[Block], options: ReadOptions) -> Block:
    kept = []
    for block in blocks:
        kept.append(block)
        if not (options.columns or options.exclude):
            check_node_limit(sum(map(len, kept)), options)
    if not kept:
        raise ValueError("The table has no rows of numbers.")
    return concatenate(kept)


def _row_names(table: Block, layout: Layout) -> list[str]:
    if layout.labels is None:
        return [str(row) for row in range(len(table))]
    return [canonical(label) for label in table.labels]


def _choose(names: list[str], options: ReadOptions) -> tuple[list[str], NDArray]:
    chosen = select(names, options)
    nodes = [names[at] for at in chosen]
    check_nodes(nodes, options)
    return nodes, np.array(chosen)


def _in_order_of(columns: list[str], rows: list[str]) -> NDArray:
    position = {name: at for at, name in enumerate(rows)}
    if len(position) == len(columns) and position.keys() == set(columns):
        return np.array([position[name] for name in columns])
    for row, column in zip(rows, columns, strict=True):
        if row != column and not row.isdecimal():
            raise ValueError(
                f"--covariance needs the same names on both sides, but row {row!r} stands "
                f"where the header has {column!r}."
            )
    return np.arange(len(rows))


def _check_covariance(table: Block, locate: Locate) -> None:
    matrix = table.values
    scales = scales_of(matrix.diagonal())
    bound = np.outer(scales, scales)
    limit = (1 + _EXCESS_CORRELATION) * bound * np.outer(*[matrix.diagonal() > 0] * 2)
    faults = {
        "is a negative variance": np.diag(matrix.diagonal() < 0),
        "differs from its mirror image": abs(matrix - matrix.T) > _ASYMMETRY * bound,
        "implies a correlation beyond 1": abs(matrix) > limit,
    }
    for fault, found in faults.items():
        for row, column in np.argwhere(found):
            raise ValueError(
                f"{locate(table.lines[row], column)}: {matrix[row, column]:g} {fault}, so this is "
                "not a covariance matrix. If the rows are samples, leave out --covariance."
            )

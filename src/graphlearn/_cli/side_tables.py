"""The small tables that go with the data: allowed edges, and positions of nodes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def read_mask(path: Path, nodes: Sequence[str]) -> NDArray:
    numbers = {node: i for i, node in enumerate(nodes)}
    mask = np.zeros((len(nodes), len(nodes)), bool)
    for pair in _rows(path, "--mask", ("source", "target"), nodes):
        unknown = [name for name in pair if name not in numbers]
        if unknown:
            raise ValueError(f"--mask names {unknown[0]!r}, which is not a node of the data.")
        i, j = (numbers[name] for name in pair)
        mask[i, j] = mask[j, i] = True
    return mask


def read_positions(path: Path, nodes: Sequence[str]) -> dict[str, tuple[float, float]]:
    from graphlearn.plot._layout import given_positions

    positions = {}
    for node, x, y in _rows(path, "--positions", ("node", "x", "y"), nodes):
        try:
            positions[node] = float(x.replace(",", ".")), float(y.replace(",", "."))
        except ValueError:
            raise ValueError(
                f"--positions gives {node!r} the place {x!r}, {y!r}: not numbers."
            ) from None
    given_positions(positions, nodes)
    return positions


def _rows(path: Path, option: str, columns: Sequence[str], nodes: Sequence[str]) -> list[list[str]]:
    """The first columns, without the header if there is one."""
    from graphlearn._tables import read_cells

    rows = read_cells(path)
    if not rows or min(map(len, rows)) < len(columns):
        raise ValueError(f"{option} needs a table with the columns {', '.join(columns)}.")
    # Our own edge tables put an apostrophe before names that would run as formulas.
    names = {f"'{node}": node for node in nodes} | {node: node for node in nodes}
    rows = [[names.get(cell, cell) for cell in row[: len(columns)]] for row in rows]
    return rows if rows[0][0] in names else rows[1:]

"""Remarks on tables that can be read, but may not mean what the user wants."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from graphlearn._tables.blocks import Block
from graphlearn._tables.cells import TOTALS

_WIDE_SCALE_RATIO = 30


def node_hints(nodes: Sequence[str], variances: NDArray, standardize: bool) -> Iterator[str]:
    for name in sorted(TOTALS.intersection(nodes)):
        yield f"{name!r} is used as a node. If it sums up the others, give --exclude {name!r}."
    varying = np.flatnonzero(variances > 0)
    if standardize or len(varying) < 2:
        return
    scales = np.sqrt(variances)
    low, high = varying[scales[varying].argmin()], scales.argmax()
    if scales[high] > _WIDE_SCALE_RATIO * scales[low]:
        yield (
            f"Scales differ widely: the standard deviation is {scales[high]:.3g} for "
            f"{nodes[high]!r} and {scales[low]:.3g} for {nodes[low]!r}. "
            "If their units differ, give --standardize."
        )


def noting_symmetry(blocks: Iterable[Block], notes: list[str]) -> Iterator[Block]:
    for number, block in enumerate(blocks):
        if number == 0 and len(block) > 2 and np.array_equal(block.values, block.values.T):
            notes.append("The table is symmetric. If its rows are not samples, give --covariance.")
        yield block

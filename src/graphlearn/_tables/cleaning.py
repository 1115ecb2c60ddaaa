"""Steps from the rows of a table to samples. Each takes and gives a stream of blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from graphlearn._tables.blocks import Block, concatenate

# Says where a cell is, given its block's entry in `lines` and its column in `values`.
Locate = Callable[[int, int], str]


def refusing_missing(blocks: Iterable[Block], locate: Locate, remedy: str) -> Iterator[Block]:
    count, first = 0, ""
    for block in blocks:
        missing = np.isnan(block.values)
        if not count and missing.any():
            row, column = np.argwhere(missing)[0]
            first = locate(block.lines[row], column)
        count += int(missing.sum())
        if not count:
            yield block
    if count:
        raise ValueError(f"{first}: the first of {count:,} missing value(s). {remedy}")


def dropping_missing(blocks: Iterable[Block], notes: list[str]) -> Iterator[Block]:
    dropped = total = 0
    for block in blocks:
        complete = block[~np.isnan(block.values).any(axis=1)]
        total += len(block)
        dropped += len(block) - len(complete)
        yield complete
    if total and dropped == total:
        raise ValueError(
            "Every sample has a missing value, so --missing drop leaves none. "
            "Give --missing pairwise, or --exclude the emptiest columns."
        )
    if dropped:
        notes.append(f"Dropped {dropped:,} of {total:,} samples for their missing values.")


def logarithms(blocks: Iterable[Block], locate: Locate) -> Iterator[Block]:
    for block in blocks:
        for row, column in np.argwhere(block.values <= 0):
            raise ValueError(
                f"{locate(block.lines[row], column)}: {block.values[row, column]:g} has no "
                "logarithm. --transform log-return needs positive values; try --transform diff."
            )
        yield replace(block, values=np.log(block.values))


def differences(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each row less the one before it, under the label of the later row."""
    previous: list[Block] = []
    for block in filter(None, blocks):
        joined = concatenate([*previous, block])
        previous = [block[-1:]]
        yield replace(joined[1:], values=np.diff(joined.values, axis=0))

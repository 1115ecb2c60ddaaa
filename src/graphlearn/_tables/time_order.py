"""Whether dated rows run forward in time, for the options that take rows in order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from graphlearn._dates import parse_dates
from graphlearn._tables.blocks import Block, concatenate
from graphlearn._tables.summaries import Where

# Dates are slow to parse, so only the first rows are checked.
_ROWS_TO_CHECK = 20_000
# Numbers outside these years are identifiers.
_EARLIEST, _LATEST = np.datetime64("1800"), np.datetime64("2200")


def oldest_first(
    blocks: Iterable[Block], where: Where, notes: list[str], *, reverse: bool
) -> Iterator[Block]:
    """Warn of dates out of order. With `reverse`, turn a table that has the newest row first."""
    blocks, head = iter(blocks), []
    for block in blocks:
        head.append(block)
        if sum(map(len, head)) >= _ROWS_TO_CHECK:
            break
    first = concatenate(head)[:_ROWS_TO_CHECK] if head else None
    if first is not None and (steps := _steps(first.labels)) is not None:
        newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
        astray = first[1:][steps > 0 if newest_first else steps < 0]
        if astray:
            notes.append(
                f"Warning: {len(astray):,} date(s) are out of order, first {astray.labels[0]!r} in "
                f"{where(astray.lines[0])}. Changes, windows and blocks follow the order of the "
                "table, so sort it by date."
            )
        if newest_first and reverse:
            notes.append("The newest sample comes first, so read the table backwards.")
            head = [concatenate([*head, *blocks])[::-1]]
    yield from head
    yield from blocks


def _steps(labels: NDArray) -> NDArray | None:
    """The time from each label to the next, if they are dates."""
    try:
        dates = parse_dates(list(labels))
    except ValueError:
        return None
    plausible = ((dates >= _EARLIEST) & (dates < _LATEST)).all()
    return np.diff(dates).astype(np.int64) if plausible else None

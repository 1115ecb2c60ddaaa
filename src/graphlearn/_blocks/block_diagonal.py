"""A matrix of many small blocks with a unit diagonal, and the inverses of its submatrices."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array


class BlockDiagonal:
    """For each size of block, `groups` has a row of indices and `entries` a matrix per block."""

    def __init__(self, groups: list[NDArray], entries: list[NDArray]) -> None:
        self._groups, self._entries = groups, entries
        self._place = np.argsort(np.concatenate(groups, None))
        columns = [np.repeat(members, members.shape[1], axis=0) for members in groups]
        lengths = [np.full(members.size, members.shape[1]) for members in groups]
        pattern = np.concatenate(columns, None), np.concatenate([[0], *lengths]).cumsum()
        shape = (len(self._place),) * 2
        self._matrix = csr_array((np.concatenate(entries, None), *pattern), shape)
        self._inverse = self._matrix.copy()
        pieces = np.split(self._inverse.data, np.cumsum([block.size for block in entries])[:-1])
        self._inverses = [piece.reshape(b.shape) for piece, b in zip(pieces, entries, strict=True)]
        self._inverted_for = np.full(shape[0], np.nan)

    def __call__(self, v: NDArray) -> NDArray:
        return (self._matrix @ v)[self._place]

    def inverse(self, free: NDArray, shift: NDArray) -> Callable[[NDArray], NDArray]:
        """The inverse on the `free` entries, after adding a positive diagonal.

        It holds until the next call, which inverts only the blocks that have changed.
        """
        wanted = shift * free
        changed, self._inverted_for = wanted != self._inverted_for, wanted
        for members, entries, inverses in zip(
            self._groups, self._entries, self._inverses, strict=True
        ):
            stale = changed[members].any(axis=1)
            if stale.any():
                kept = free[members[stale]]
                both = kept[..., None] & kept[:, None]
                matrices = entries[stale] * both
                np.einsum("bii->bi", matrices)[...] = 1 + shift[members[stale]]
                inverses[stale] = np.linalg.inv(matrices) * both
        return lambda v: (self._inverse @ v)[self._place]

"""How many threads a fit uses: no more than the caller's BLAS may, and only where they pay."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

# Below this many nodes, waking a second thread costs more than it saves.
THREADED_NODES = 900

_lock = threading.Lock()
_holders = 0
_saved: list[tuple[Any, int]] = []


@contextmanager
def one_thread_pool(n: int, busy: str) -> Iterator[None]:
    """Let only the BLAS of the `busy` package use threads, and only on a large problem.

    NumPy and SciPy each bring their own pool, whose idle threads spin. Alternating between them
    can be ten times slower than one thread. The settings are global, so the first of several
    concurrent fits changes them and the last restores them.
    """
    global _holders
    with _lock:
        if not _holders:
            pools = _blas_pools()
            spared = [p for p in pools if len(pools) == 1 or _owner(p) == busy]
            idle = pools if n < THREADED_NODES else [p for p in pools if p not in spared]
            _saved[:] = [(pool, pool.num_threads) for pool in idle if pool.num_threads > 1]
            for pool, _ in _saved:
                pool.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                for pool, n_threads in _saved:
                    pool.set_num_threads(n_threads)


@cache
def _blas_pools() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _owner(pool: Any) -> str | None:
    """The package whose wheel brought the library: it lies in scipy.libs or scipy/.dylibs."""
    folders = [part.removesuffix(".libs") for part in Path(pool.filepath).parts[-3:-1]]
    return next((name for name in ("numpy", "scipy") if name in folders), None)

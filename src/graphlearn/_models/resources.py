"""The machine's threads and memory."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

# Below this many nodes, waking a second thread costs more than it saves.
THREADED_NODES = 600
# Needs below this are not worth asking the system about.
SMALL_BYTES = 2**28

_lock = threading.Lock()
_holders = 0
_saved: list[tuple[Any, int]] = []


class TooLargeError(ValueError, MemoryError):
    """A problem needs more memory than is free."""


def require_memory(n: int, n_matrices: float) -> None:
    """Refuse a fit that needs `n_matrices` n x n arrays, if they would not fit."""
    needed = 8 * n_matrices * n**2
    if needed > SMALL_BYTES and needed > (free := _free_bytes()):
        raise TooLargeError(
            f"A fit of {n:,} nodes needs about {needed / 2**30:,.1f} GiB of memory, and "
            f"{free / 2**30:,.1f} GiB is free. Use fewer nodes, or a larger machine."
        )


def _free_bytes() -> int:
    import psutil

    free = psutil.virtual_memory().available
    # Inside a container, the limit can be far below what the host has.
    with suppress(OSError, ValueError):
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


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

"""A progress bar that measures the way to the tolerance on a logarithmic scale."""

from __future__ import annotations

import sys
import time
from math import inf, log
from typing import Any, Self

# Runs shorter than this show no bar unless one was asked for.
PATIENCE_SECONDS = 1.0


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """With `show=None`, the bar appears only on a terminal and only once a run proves long."""

    def __init__(self, show: bool | None, tol: float) -> None:
        self._tol = max(tol, 1e-16)
        self._bar: Any = None
        patience = 0.0 if show else PATIENCE_SECONDS if show is None and on_terminal() else inf
        self._opens_at = time.perf_counter() + patience

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def update(self, n_iter: int, residual: float) -> None:
        if time.perf_counter() < self._opens_at:
            return
        if self._bar is None:
            from tqdm import tqdm

            self._bar = tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}")
        done = (
            1.0 if residual <= self._tol else log(residual) / log(self._tol) if residual < 1 else 0
        )
        self._bar.set_description_str(f"iteration {n_iter}, residual {residual:.1e}", refresh=False)
        self._bar.update(max(done - self._bar.n, 0))

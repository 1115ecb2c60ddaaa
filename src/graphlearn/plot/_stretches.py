"""Summarising many windows as a few stretches of similar ones."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from graphlearn._results import GraphSequence


def stretches(result: GraphSequence, limit: int) -> list[range]:
    """At most `limit` runs of windows: single windows if they fit, else cut at change points.

    Each cut is the one that best lets the runs' means stand for their windows. That finds the
    largest changes and, unlike ranking the steps, also divides a slow drift evenly.
    """
    count = len(result)
    if count <= limit:
        return [range(window, window + 1) for window in range(count)]
    weights = result.weights[:, result.weights.any(axis=0)]
    totals = np.cumsum(np.vstack([np.zeros_like(weights[:1]), weights]), axis=0)
    cuts, candidates = [0, count], result.change_points
    while candidates and len(cuts) <= limit:
        best = int(np.argmax([_gain(totals, cuts, cut) for cut in candidates]))
        cuts = sorted([*cuts, candidates.pop(best)])
    return [range(start, stop) for start, stop in pairwise(cuts)]


def _gain(totals: NDArray, cuts: list[int], cut: int) -> float:
    """The fall in the squared error about the runs' means, if `cut` joins `cuts`."""
    place = int(np.searchsorted(cuts, cut))
    start, stop = cuts[place - 1], cuts[place]
    before, after = cut - start, stop - cut
    step = (totals[stop] - totals[cut]) / after - (totals[cut] - totals[start]) / before
    return before * after / (before + after) * float(step @ step)

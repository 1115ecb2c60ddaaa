"""Which strengths to try: a coarse grid, extended past its end and refined at its best."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import sqrt

GRID = (0.0, *(0.35 * sqrt(2) ** k for k in range(9)))
STRONGEST = 1e4
N_REFINEMENTS = 2
N_BISECTIONS = 24

Scorer = Callable[[Sequence[float]], Sequence[float]]


def least_score(score: Scorer, strengths: Sequence[float] | None) -> dict[float, float]:
    """The score of each strength tried. Given strengths are used as they are."""
    grid = GRID if strengths is None else strengths
    scores = dict(zip(grid, score(grid), strict=True))
    if strengths is not None:
        return scores
    while best(scores) == max(scores) < STRONGEST:
        stronger = 2 * max(scores)
        scores[stronger] = score([stronger])[0]
    for _ in range(N_REFINEMENTS):
        tried = sorted(scores)
        place = tried.index(best(scores))
        neighbours = [z for z in tried[max(place - 1, 0) : place + 2] if z != tried[place]]
        between = [(tried[place] + z) / 2 for z in neighbours]
        scores.update(zip(between, score(between), strict=True))
    return scores


def best(scores: dict[float, float]) -> float:
    """The weakest strength whose score is the least, up to round-off."""
    least = min(scores.values())
    return min(z for z, value in scores.items() if value <= least + 1e-3)


def nearest_count(n_edges: Callable[[float], int], wanted: int) -> dict[float, float]:
    """For each strength of a bisection, how far its number of edges is from the one wanted."""
    weak, strong, z = 0.0, None, 0.0
    distances = {}
    for _ in range(N_BISECTIONS):
        excess = n_edges(z) - wanted
        distances[z] = float(abs(excess))
        weak, strong = (z, strong) if excess > 0 else (weak, z)
        if excess == 0 or z > STRONGEST or (strong is not None and strong - weak <= 2e-3 * strong):
            break
        z = max(3 * z, 1.0) if strong is None else (weak + strong) / 2
    return distances

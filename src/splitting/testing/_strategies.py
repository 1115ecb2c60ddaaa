"""The arrays and steps that blocks are tried on."""

from __future__ import annotations

from collections.abc import Iterator
from math import prod

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray

from splitting._arrays import Entrywise, Shape, as_shape

# Simplest first: Hypothesis shrinks towards the start of each list.
SCALES = (1.0, 10.0, 0.1, 100.0, 0.01, 1000.0, 0.001)
STEPS = (1.0, 2.0, 0.5, 7.0, 0.13, 100.0, 0.01)
DECIMALS = (0, 1, 3, 15)
SEEDS = st.integers(0, 2**16)


def points(shape: int | Shape) -> st.SearchStrategy[NDArray]:
    """A strategy for float64 arrays on scales from 0.001 to 1000, often with zeros and ties.

    They shrink towards a few whole numbers, and a large one is as cheap to draw as a small one.
    """
    shape = as_shape(shape)
    size = prod(shape)
    n_nonzero = st.integers(0, 2 * size)  # so that half of the draws are dense
    return st.builds(
        _point, st.just(shape), SEEDS, st.sampled_from(SCALES), st.sampled_from(DECIMALS), n_nonzero
    )


def steps(shape: int | Shape | None = None) -> st.SearchStrategy[Entrywise]:
    """A strategy for steps from 0.01 to 100: numbers, or arrays if a shape is given."""
    if shape is None:
        return st.sampled_from(STEPS)
    return st.builds(_array_step, st.just(as_shape(shape)), SEEDS)


def sweep(x_shape: Shape, y_shape: Shape) -> Iterator[tuple[NDArray, NDArray, float, Entrywise]]:
    """Two points, a step and an array of steps, at every scale: a short search may miss one."""
    for seed, scale in enumerate(2 * SCALES):
        x, y = _point(x_shape, 2 * seed, scale), _point(y_shape, 2 * seed + 1, scale)
        step = STEPS[(seed + 3 * (seed // len(SCALES)) + 1) % len(STEPS)]
        yield x, y, step, _array_step(x_shape, seed)


def _point(
    shape: Shape, seed: int, scale: float, decimals: int = 3, n_nonzero: int | None = None
) -> NDArray:
    generator = np.random.default_rng(seed)
    entries = scale * generator.standard_normal(prod(shape)).round(decimals) + 0.0
    if n_nonzero is not None:
        entries[generator.permutation(entries.size)[n_nonzero:]] = 0
    return entries.reshape(shape)


def _array_step(shape: Shape, seed: int) -> Entrywise:
    return np.random.default_rng(seed).choice(STEPS, shape)

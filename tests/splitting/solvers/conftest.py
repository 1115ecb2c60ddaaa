from types import SimpleNamespace

import numpy as np
import pytest

from splitting import Function


class Bowl(Function):
    """|x - center|^2 / 2, as a user would write it."""

    def __init__(self, center, lipschitz=None):
        self.center, self.lipschitz = center, lipschitz

    def __call__(self, x):
        return np.sum((x - self.center) ** 2) / 2

    def gradient(self, x):
        return x - self.center


class Absolute(Function):
    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, x, step):
        assert np.ndim(step) == 0
        return np.sign(x) * np.maximum(np.abs(x) - step, 0)


@pytest.fixture(scope="session")
def kit():
    """A small regression A x = b, differences D, a vector c of the size of x, and two blocks."""
    generator = np.random.default_rng(0)
    A, b, c = (generator.normal(size=shape) for shape in [(12, 8), 12, 8])
    return SimpleNamespace(A=A, b=b, c=c, D=np.diff(np.eye(8), axis=0), Bowl=Bowl, Abs=Absolute)

"""`check_operator` passes operators as users write them, and catches each fault planted in them."""

import numpy as np
import pylops
import pytest
from scipy import sparse

from splitting import LinearOperator
from splitting.testing import check_operator

MATRIX = np.random.default_rng(0).standard_normal((50, 50))
NORM = np.linalg.norm(MATRIX, 2)
CROWDED = np.linspace(0, 1, 5000)


def operator(forward=MATRIX.dot, adjoint=MATRIX.T.dot, norm=None, size=50):
    members = {"__call__": staticmethod(forward), "adjoint": staticmethod(adjoint)}
    if norm is not None:
        members["norm"] = lambda self: norm
    return type("Operator", (LinearOperator,), members)(size, size)


def self_adjoint(action, **options):
    return operator(action, action, **options)


def doubling_in_place(x):
    x *= 2
    return x


CORRECT = {
    "exact norm": operator(norm=NORM),
    "estimated norm": operator(),
    "zero": self_adjoint(lambda x: 0 * x),
    "centring": self_adjoint(lambda x: x - x.mean(), norm=1.0),
    "array": 1e-9 * MATRIX[:3],
    "float32 array": 1e9 * MATRIX.astype(np.float32),
    "sparse matrix": sparse.eye_array(30, k=1),
    "pylops": pylops.Gradient((6, 5)),
    "float32 pylops": pylops.FirstDerivative(40, dtype="float32"),
}

FAULTS = {
    "adjoint is the operator": (operator(adjoint=MATRIX.dot), "adjointness"),
    "adjoint has the wrong sign": (operator(adjoint=(-MATRIX.T).dot), "adjointness"),
    "adjoint 1% large": (operator(adjoint=(1.01 * MATRIX.T).dot), "adjointness"),
    "adjoint is zero": (operator(adjoint=np.zeros_like), "adjointness"),
    "adjoint wrong at the boundary": (
        operator(lambda x: np.diff(x, prepend=0), lambda y: -np.diff(y, append=y[-1]), size=5000),
        "adjointness",
    ),
    "affine": (operator(lambda x: MATRIX @ x + 1e-3), "linearity"),
    "rectifier": (self_adjoint(lambda x: np.maximum(x, 0)), "linearity"),
    "norm 3% low": (operator(norm=0.97 * NORM), "the norm"),
    "norm 1% low in 5000-D": (self_adjoint(CROWDED.__mul__, norm=0.99, size=5000), "the norm"),
    "norm is the spectral radius": (operator(norm=max(abs(np.linalg.eigvals(MATRIX)))), "the norm"),
    "norm is NaN": (operator(norm=np.nan), "the norm"),
    "writes into its input": (self_adjoint(doubling_in_place), "wrote into"),
    "wrong shape": (operator(np.diff), "shapes"),
    "no methods": (LinearOperator(2, 2), "define __call__"),
    "no shapes": (LinearOperator.__new__(LinearOperator), "input_shape"),
}


@pytest.mark.parametrize("name", CORRECT)
def test_correct_operator_passes(name):
    check_operator(CORRECT[name])


@pytest.mark.usefixtures("no_shrinking")
@pytest.mark.parametrize("name", FAULTS)
def test_fault_is_caught(name):
    faulty, law = FAULTS[name]
    with pytest.raises(AssertionError, match=law):
        check_operator(faulty)

"""The operators on edge weights, and the log-determinant of their Laplacian."""

from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graphlearn._blocks import DegreeOperator, LaplacianOperator, ShiftedNegLogDet, TimeDifference

W = np.arange(1.0, 7.0)
# The paper's example with four nodes, for the weights 1 to 6.
LAPLACIAN = np.array([[6, -1, -2, -3], [-1, 10, -4, -5], [-2, -4, 12, -6], [-3, -5, -6, 14]])
L = LaplacianOperator(4)


def test_four_nodes():
    assert_array_equal(L(W), LAPLACIAN)
    assert_array_equal(L.adjoint(LAPLACIAN), [18, 22, 26, 30, 34, 38])
    assert_array_equal(DegreeOperator(4)(W), LAPLACIAN.diagonal())


def test_chosen_pairs_and_batches():
    chosen = LaplacianOperator(4, [1, 4])
    assert_array_equal(chosen([2, 5]), L([0, 2, 0, 0, 5, 0]))
    assert_array_equal(L([W, 2 * W]), [LAPLACIAN, 2 * LAPLACIAN])


def test_a_node_count_of_a_narrow_type():
    assert LaplacianOperator(np.uint8(100)).input_shape == (4950,)


def test_time_difference():
    assert_array_equal(TimeDifference(3, 2)(W.reshape(3, 2) ** 2), [[8, 12], [16, 20]])


@pytest.mark.parametrize("n", [2, 3, 8])
@pytest.mark.parametrize(
    "make", [LaplacianOperator, DegreeOperator, lambda n: TimeDifference(n, 2)]
)
def test_norm_is_exact_and_float32_is_kept(make, n):
    operator = make(n)
    units = np.eye(np.prod(operator.input_shape), dtype=np.float32)
    images = np.array([operator(unit.reshape(operator.input_shape)) for unit in units])
    assert images.dtype == operator.adjoint(images[0]).dtype == np.float32
    exact = np.linalg.norm(images.reshape(len(units), -1).astype(float), 2)
    assert operator.norm() == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(("scale", "weight"), [(1, 1), (7, 1), (1, 3)])
def test_logdet(scale, weight):
    f = ShiftedNegLogDet(4, scale=scale, weight=weight)
    expected = -weight * np.linalg.slogdet(LAPLACIAN + scale / 4).logabsdet
    assert (f(LAPLACIAN), (f @ L)(W)) == pytest.approx((expected, expected))


def test_logdet_of_a_disconnected_graph_is_infinite():
    f, two_pairs = ShiftedNegLogDet(4), np.array([1.0, 0, 0, 0, 0, 2])
    assert f(L(two_pairs)) == (f @ L)(two_pairs) == inf


def test_conjugate_prox_of_logdet_has_the_papers_closed_form():
    y, sigma = np.diag([3.0, -1.0, 0.5, -4.0]) + 0.3, 0.2
    values, vectors = np.linalg.eigh(y + sigma / 4)
    expected = vectors * (values - np.sqrt(values**2 + 4 * sigma)) / 2 @ vectors.T
    assert_allclose(ShiftedNegLogDet(4).prox_conjugate(y, sigma), expected)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: LaplacianOperator(1), "number of nodes"),
        (lambda: LaplacianOperator(4, [2, 1]), "increasing"),
        (lambda: LaplacianOperator(4, [6]), "below 6"),
        (lambda: L(W[:5]), r"shape \(6,\)"),
        (lambda: ShiftedNegLogDet(5) @ L, r"takes shape \(5, 5\)"),
        (lambda: TimeDifference(1, 3), "n_windows"),
        (lambda: TimeDifference(3, 0), "n_pairs"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()

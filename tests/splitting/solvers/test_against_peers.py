"""The engine's minima against CVXPY's, and its special cases against pyproximal's iterates."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pylops
import pyproximal as pp
import pytest
from numpy.testing import assert_allclose
from pyproximal.optimization.primal import ProximalGradient
from pyproximal.optimization.primaldual import PrimalDual

import splitting as sp

generator = np.random.default_rng(0)
A, b = generator.normal(size=(30, 20)), generator.normal(size=30)
D = np.diff(np.eye(20), axis=0)


def lasso():
    x = cp.Variable(20)
    return sp.LeastSquares(A, b) + 2 * sp.L1Norm(), x, misfit(x) + 2 * cp.norm1(x), []


def nonnegative_least_squares():
    x = cp.Variable(20)
    return sp.LeastSquares(A, b) + sp.Box(lower=0), x, misfit(x), [x >= 0]


def fused_lasso():
    x = cp.Variable(20)
    ours = sp.LeastSquares(A, b) + sp.L1Norm(0.5) + sp.L1Norm() @ D
    return ours, x, misfit(x) + 0.5 * cp.norm1(x) + cp.tv(x), []


def constrained_least_absolute_deviations():
    x = cp.Variable(20)
    ours = sp.L1Norm().shift(b) @ A + sp.Box(-0.2, 0.3) + sp.Box(1, 1) @ np.ones((1, 20))
    return ours, x, cp.norm1(A @ x - b), [x >= -0.2, x <= 0.3, cp.sum(x) == 1]


def total_variation_deblurring():
    blur, gradient = pylops.Smoothing2D((3, 3), (8, 7)), pylops.Gradient((8, 7), kind="forward")
    image = blur @ np.tri(8, 7) + 0.05 * np.random.default_rng(1).normal(size=(8, 7))
    ours = sp.LeastSquares(blur, image) + sp.GroupNorm(0.02, axis=0) @ gradient + sp.Box(0, 1)
    x = cp.Variable(56)
    slopes = cp.reshape(gradient.todense() @ x, (2, 56), order="C")
    error = cp.sum_squares(blur.todense() @ x - image.ravel()) / 2
    return ours, x, error + 0.02 * cp.sum(cp.norm(slopes, axis=0)), [x >= 0, x <= 1]


def graphical_lasso():
    S, x = np.cov(A[:, :6].T), cp.Variable((6, 6), symmetric=True)
    ours = sp.Spectral(sp.NegLog()) + sp.Linear(S) + sp.L1Norm(0.1)
    return ours, x, -cp.log_det(x) + cp.trace(S @ x) + 0.1 * cp.sum(cp.abs(x)), []


def misfit(x):
    return cp.sum_squares(A @ x - b) / 2


@pytest.mark.parametrize(
    "model",
    [
        lasso,
        nonnegative_least_squares,
        fused_lasso,
        constrained_least_absolute_deviations,
        total_variation_deblurring,
        graphical_lasso,
    ],
)
def test_minimum_agrees_with_cvxpy(model):
    ours, x, objective, constraints = model()
    minimum = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    result = sp.condat_vu(ours, tol=1e-8)
    assert result.objective == pytest.approx(minimum, rel=1e-6)
    assert_allclose(result.x.ravel(), x.value.ravel(), atol=5e-4)


def our_iterates(objective, x0, **steps):
    return [state.x for state in islice(sp.iterate(objective, x0, **steps), 25)]


def their_iterates(solver, *arguments, **options):
    iterates = []
    solver(*arguments, niter=25, callback=lambda x: iterates.append(x.copy()), **options)
    return iterates


# The steps are powers of two, because pyproximal rounds them to float32.
def test_without_h_it_is_forward_backward():
    smooth, x0 = pp.L2(Op=pylops.MatrixMult(A), b=b), np.ones(20)
    assert_allclose(
        our_iterates(sp.LeastSquares(A, b) + sp.L1Norm(2), x0, tau=2**-7),
        their_iterates(ProximalGradient, smooth, pp.L1(2.0), x0, tau=2**-7),
        atol=1e-12,
    )


def test_without_f_it_is_chambolle_pock():
    f, g, K, x0 = pp.L1(2.0), pp.L1(g=b), pylops.MatrixMult(A), np.ones(20)
    assert_allclose(
        our_iterates(sp.L1Norm(2) + sp.L1Norm().shift(b) @ A, x0, tau=2**-4, sigma=2**-3),
        their_iterates(PrimalDual, f, g, K, x0, 2**-4, 2**-3, gfirst=False),
        atol=1e-12,
    )

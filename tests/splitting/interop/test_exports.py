import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproximal.optimization.primaldual import PrimalDual

import graphlearn as gl
import splitting as sp


def test_pyproximals_solver_finds_the_same_graph_with_our_blocks():
    n, lam1, gamma = 6, 0.05, 0.5
    S = np.cov(np.random.default_rng(0).normal(size=(40, n)).cumsum(axis=1).T) / 4
    L = gl.LaplacianOperator(n)
    F = gl.MCPenalty(lam1, gamma).smooth_part + lam1 / gamma * sp.SquaredNorm()
    G = gl.NonnegL1Linear(lam1, L.adjoint(S))

    class SmoothPlusProx(sp.Function):
        """PrimalDual has no gradient step, so the prox of F + G is found by contraction."""

        def __call__(self, x):
            return F(x) + G(x)

        def prox(self, x, step):
            z = x
            for _ in range(8):
                z = G.prox(x - step * F.gradient(z), step)
            return z

    f, g = sp.to_pyproximal(SmoothPlusProx()), sp.to_pyproximal(gl.ShiftedNegLogDet(n))
    weights = PrimalDual(f, g, sp.to_pylops(L), np.ones(15), 1.0, 0.9 / L.norm() ** 2, niter=600)
    graph = gl.learn_graph(S, lam1=lam1, gamma=gamma, lam2="convex")
    assert_allclose(weights, graph.weights, atol=1e-4)
    assert_array_equal(weights > 0, graph.weights > 0)
    assert 0 < np.count_nonzero(weights) < 15


def test_exported_operator_has_our_shapes_and_adjoint():
    A = sp.Batched(np.arange(6.0).reshape(2, 3), 4)
    exported, x = sp.to_pylops(A), np.arange(12.0).reshape(4, 3)
    assert (exported.dims, exported.dimsd) == ((4, 3), (4, 2))
    assert_allclose(exported @ x, A(x))
    assert pylops.utils.dottest(pylops.VStack([exported, 2 * exported]))


def test_exported_function_takes_flat_arrays_in_the_given_shape():
    f, x = sp.GroupNorm(axis=0), np.arange(6.0)
    exported = sp.to_pyproximal(f, (2, 3))
    assert exported(x) == f(x.reshape(2, 3))
    assert_array_equal(exported.prox(x, np.float32(0.5)), f.prox(x.reshape(2, 3), 0.5).ravel())
    assert sp.from_pyproximal(exported)(x) == exported(x)


def test_exported_function_refuses_what_it_cannot_honour():
    exported, x = sp.to_pyproximal(sp.Spectral(sp.L1Norm()), (2, 2)), np.ones(4)
    assert not exported.hasgrad
    with pytest.raises(sp.MissingMethodError):
        exported.grad(x)
    with pytest.raises(ValueError, match="not separable"):
        exported.prox(x, x)
    with pytest.raises(ValueError, match="positive"):
        exported.prox(x, 0.0)

import subprocess
import sys
from math import inf

import numpy as np
import pylops
import pyproximal as pp
import pytest
from numpy.testing import assert_allclose

from splitting import MissingMethodError, Problem, SquaredNorm, condat_vu, from_pyproximal
from splitting.testing import check_function

generator = np.random.default_rng(0)
v, w = generator.normal(size=(2, 6))
inside, outside = np.full(6, 0.5), np.full(6, 3.0)


@pytest.mark.parametrize("indicator", [pp.Box(0, 1), pp.EuclideanBall(0.0, 2.0)])
@pytest.mark.parametrize(
    ("wrap", "value"),
    [
        (lambda f: f, 0),
        (lambda f: 3.0 * f, 0),
        (lambda f: f + v, v @ inside),
        (lambda f: (f + v).postcomposition(2.0), 2 * v @ inside),
        (lambda f: f.precomposition(1.5, 0.0), 0),
        (lambda f: pp.VStack([2.0 * f, pp.L1()], nn=[4, 2]), 1),
        (lambda f: pp.Orthogonal(f, pylops.Identity(6)), 0),
    ],
)
def test_indicators_are_zero_or_infinite_however_they_are_wrapped(indicator, wrap, value):
    f = from_pyproximal(wrap(indicator))
    assert f(inside) == pytest.approx(value)
    assert f(outside) == inf


def test_a_projection_is_a_member_despite_round_off():
    ball = pp.EuclideanBall(v, 0.1)
    projections = [ball.prox(x, 1.0) for x in np.random.default_rng(1).normal(size=(20, 6))]
    assert not all(map(ball, projections))
    assert not any(map(from_pyproximal(ball), projections))


def test_membership_has_no_absolute_tolerance():
    assert from_pyproximal(pp.L1Ball(6, 1e-9))(1e-6 * inside) == inf


@pytest.mark.parametrize(
    "nonsmooth", [pp.SCAD(1.0), pp.Euclidean(), pp.VStack([pp.L2(), pp.L1()], nn=[3, 3])]
)
def test_a_nonsmooth_function_offers_no_gradient(nonsmooth):
    f = from_pyproximal(nonsmooth)
    assert not f.has_gradient
    with pytest.raises(MissingMethodError):
        f.gradient(v)


def test_array_steps_are_offered_only_where_they_are_honoured():
    steps = np.arange(1.0, 7.0)
    assert_allclose(from_pyproximal(pp.L2(b=w)).prox(v, steps), (v + steps * w) / (1 + steps))
    ball = from_pyproximal(pp.EuclideanBall(0.0, 1.0))
    with pytest.raises(ValueError, match="EuclideanBall is not separable"):
        ball.prox(v, steps)
    with pytest.raises(ValueError, match="EuclideanBall is not separable"):
        condat_vu(ball + SquaredNorm().shift(v), tau=steps / 10)


def test_least_squares_gets_a_safe_constant_and_no_inner_solver():
    A = generator.normal(size=(90, 60))
    theirs = pp.L2(Op=pylops.aslinearoperator(pylops.MatrixMult(A).H.H), b=A[:, 0], sigma=3.0)
    f = from_pyproximal(theirs)
    assert not f.has_prox
    assert 1 <= f.lipschitz / (3 * np.linalg.norm(A, 2) ** 2) < 1.06
    assert_allclose(condat_vu(f).x, np.eye(60)[0], atol=1e-6)


@pytest.mark.parametrize("x0", [None, np.zeros(20), np.zeros((4, 5))])
def test_flat_and_shaped_arrays_give_one_answer(x0):
    b = np.random.default_rng(2).normal(size=20)
    D, blur = pylops.Gradient((4, 5), kind="forward"), pylops.Smoothing2D((3, 3), (4, 5))
    misfit, tv, box = pp.L2(Op=blur, b=b, q=b / 9), pp.L21(2, 0.1), pp.Box(-np.abs(b), 1)
    objective = from_pyproximal(misfit) + 2 * from_pyproximal(tv) @ D + from_pyproximal(box)
    assert "G (prox)        Box" in repr(Problem(objective))
    result = condat_vu(objective, x0)
    assert result.x.shape == (4, 5) if x0 is None else result.x.shape == x0.shape
    x = result.x.ravel()
    assert box(x)
    assert result.objective == pytest.approx(misfit(x) + 2 * tv(D @ x))
    assert result.gap < 1e-4


class InPlaceL1(pp.ProxOperator):
    def __call__(self, x):
        return np.abs(x).sum()

    def prox(self, x, step, /):
        assert x.ndim == 1
        x -= np.clip(x, -step, step)
        return x


class Orthant(pp.ProxOperator):
    def __call__(self, x):
        return (x >= 0).all()

    def proxdual(self, x, tau):
        return np.minimum(x, 0)


class LogCosh(pp.ProxOperator):
    def __call__(self, x):
        return np.logaddexp(x, -x).sum()

    def grad(self, x):
        return np.tanh(x)


class DoubledL1(pp.L1):
    def __call__(self, x):
        return 2 * super().__call__(x)

    def prox(self, x, tau):
        return super().prox(x, 2 * tau)

    def proxdual(self, x, tau):
        return np.clip(x, -2, 2)


@pytest.mark.parametrize(
    ("own", "stationary"),
    [
        (InPlaceL1(), lambda x: x + np.sign(x)),
        (DoubledL1(), lambda x: x + 2 * np.sign(x)),
        (Orthant(), lambda x: x),
        (LogCosh(), lambda x: x + np.tanh(x)),
    ],
)
def test_own_subclasses_work(own, stationary):
    f, x = from_pyproximal(own), np.abs(v).reshape(2, 3)
    check_function(f, x.shape, examples=2)
    assert_allclose(condat_vu(f + SquaredNorm().shift(stationary(x))).x, x, atol=1e-5)


def test_declared_traits_replace_the_defaults():
    assert from_pyproximal(LogCosh()).lipschitz is None
    assert (3 * from_pyproximal(LogCosh(), lipschitz=1)).lipschitz == 3
    assert not Problem(from_pyproximal(InPlaceL1(), convexity=-inf)).convex
    with pytest.raises(ValueError, match="InPlaceL1 has no gradient"):
        from_pyproximal(InPlaceL1(), lipschitz=1)


def test_an_operator_without_methods_is_named():
    class Empty(pp.ProxOperator):
        pass

    with pytest.raises(MissingMethodError, match="Empty needs prox"):
        condat_vu(from_pyproximal(Empty()), v)


def test_importing_splitting_loads_no_optional_library():
    names = "{'pylops', 'pyproximal', 'hypothesis', 'tqdm', 'graphlearn'}"
    code = f"import splitting, sys; print({names} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

"""Every class of pyproximal passes our checks through the adapter, or is refused."""

import inspect
import warnings

import numpy as np
import pylops
import pyproximal as pp
import pytest

from splitting import from_pyproximal
from splitting.testing import check_function

N = 6
generator = np.random.default_rng(0)
v, w = generator.normal(size=(2, N))
M = generator.normal(size=(4, N))
rotation = pylops.MatrixMult(np.linalg.qr(generator.normal(size=(N, N)))[0])
halves = [pylops.Restriction(N, [0, 2, 4]), pylops.Restriction(N, [1, 3, 5])]
with warnings.catch_warnings(action="ignore", category=FutureWarning):
    renamed_ball = pp.L01Ball(2, 1)


class LogCosh(pp.Nonlinear):
    def fun(self, x):
        return np.sum(np.logaddexp(x, -x))

    def grad(self, x):
        return np.tanh(x)

    def optimize(self):
        raise AssertionError("an inner solver is not a prox")


CONVEX = {
    "AffineSet": pp.AffineSet(pylops.MatrixMult(M), M @ v, niter=1),
    "Box": pp.Box(-1.0, np.abs(v)),
    "Euclidean": pp.Euclidean(0.7),
    "EuclideanBall": pp.EuclideanBall(v, 1.5),
    "HalfSpace": pp.HalfSpace(v, 0.3),
    "Hankel": pp.Hankel((2, 3)),
    "Huber": pp.Huber(0.6),
    "HuberCircular": pp.HuberCircular(0.6),
    "L1": pp.L1(np.abs(v), g=w),
    "L1Ball": pp.L1Ball(N, 1.5),
    "L2": pp.L2(b=v, q=w, sigma=2.0, alpha=0.3),
    "L2 with Op": pp.L2(Op=pylops.FirstDerivative(N), b=v, q=w, sigma=2.0),
    "L21": pp.L21(2, 0.7),
    "L2Convolve": pp.L2Convolve(v[:3], w, nfft=16, sigma=2.0),
    "Nonlinear": LogCosh(v),
    "Nuclear": pp.Nuclear((2, 3), 0.7),
    "NuclearBall": pp.NuclearBall((3, 2), 1.5),
    "Orthogonal": pp.Orthogonal(pp.L1(), rotation, b=v),
    "Quadratic": pp.Quadratic(pylops.MatrixMult(M.T @ M), v, 1.0),
    "Quadratic without Op": pp.Quadratic(b=v, c=1.0),
    "Simplex": pp.Simplex(N, 2.0),
    "Simplex by rows": pp.Simplex(N, 2.0, dims=(2, 3), call=False),
    "VStack": pp.VStack([pp.L2(b=v[:2]), pp.Box(0, 1)], nn=[2, 4]),
    "VStack by restriction": pp.VStack([pp.L2(), pp.L1()], restr=halves),
    "_AdjointOperator": pp.L1(0.7).H,
    "_PostcompositionOperator": 3.0 * pp.EuclideanBall(v, 1.5),
    "_PrecompositionOperator": pp.Huber(0.6).precomposition(-2.0, v),
    "_SumOperator": pp.Box(-1, 1) + v,
}
NONCONVEX = {
    "ETP": pp.ETP(0.7, 1.3),
    "Geman": pp.Geman(0.7),
    "L0Ball": pp.L0Ball(2),
    "Log": pp.Log(0.7),
    "Nuclear with weights": pp.Nuclear((2, 3), np.array([0.5, 1.0])),
    "Quadratic, indefinite": pp.Quadratic(pylops.Diagonal(v)),
    "QuadraticEnvelopeCard": pp.QuadraticEnvelopeCard(0.7),
    "SCAD": pp.SCAD(0.7),
    "SingularValuePenalty": pp.SingularValuePenalty((2, 3), pp.SCAD(0.7)),
}
REFUSED = {
    "GenericIntersectionProx": (pp.GenericIntersectionProx([np.abs]), "inner iteration"),
    "Intersection": (pp.Intersection(2, 3, 1.0), "inner iteration"),
    "L0": (pp.L0(), "thresholds at"),
    "L01Ball": (renamed_ball, "no projection"),
    "L1 with a schedule": (pp.L1(lambda count: 1 / (1 + count)), "from call to call"),
    "L10Ball": (pp.L10Ball(2, 1), "no projection"),
    "L2 without b": (pp.L2(Op=rotation), "ignores Op"),
    "L21_plus_L1": (pp.L21_plus_L1(), "groups"),
    "Log1": (pp.Log1(0.7), "leaves sigma out"),
    "Nuclear with falling weights": (pp.Nuclear((2, 3), np.array([2.0, 1])), "never decrease"),
    "Quadratic, asymmetric": (pp.Quadratic(rotation), "symmetric"),
    "QuadraticEnvelopeCardIndicator": (pp.QuadraticEnvelopeCardIndicator(2), "disagree"),
    "QuadraticEnvelopeRankL2": (pp.QuadraticEnvelopeRankL2((2, 3), 1, M[:2, :3]), "disagree"),
    "RED": (pp.RED(lambda x, sigma: x / 2, (N,)), "denoiser"),
    "RelaxedMumfordShah": (pp.RelaxedMumfordShah(), "whole norm"),
    "Sum": (pp.Sum([pp.L1(), pp.Box(0, 1)]), "add them with"),
    "TV": (pp.TV((N,)), "GroupNorm"),
    "_ChainOperator": (pp.L1().chain(pp.Box(0, 1)), "chain"),
    "_SumOperator around a refused one": (pp.TV((N,)) + v, "TV"),
}


def test_no_class_is_left_out():
    module = inspect.getmodule(pp.ProxOperator)
    combinators = {name for name in vars(module) if name[0] == "_" and name.endswith("Operator")}
    assert len(combinators) >= 5
    assert {*pp.proximal.__all__, *combinators} <= {*CONVEX, *NONCONVEX, *REFUSED}


@pytest.mark.parametrize("name", [*CONVEX, *NONCONVEX])
def test_accepted_class_passes_the_checks(name):
    f = from_pyproximal((CONVEX | NONCONVEX)[name])
    assert (f.convexity >= 0) == (name in CONVEX)
    # A random point is never on an affine set.
    onto = (lambda x: x - np.linalg.pinv(M) @ M @ (x - v)) if name == "AffineSet" else None
    check_function(f, (N,), domain=onto, examples=3)


# Where pyproximal itself is off: it counts a True as 1, gives a conjugate the value of its
# function, misplaces the weights of a wide matrix, and switches Huber's prox at the wrong place.
WRONG_VALUE = {
    "_PostcompositionOperator",
    "_SumOperator",
    "VStack",
    "_AdjointOperator",
    "Nuclear with weights",
}
WRONG_PROX = {"Huber", "_PrecompositionOperator"}


@pytest.mark.parametrize("name", [*CONVEX, *NONCONVEX])
def test_accepted_class_stays_the_same_function(name):
    theirs = (CONVEX | NONCONVEX)[name]
    ours, x = from_pyproximal(theirs), 2 * w
    if name not in WRONG_VALUE and not isinstance(value := theirs(x.copy()), bool):
        assert ours(x) == pytest.approx(value, rel=1e-6)
    if ours.has_prox and name not in WRONG_PROX:
        np.testing.assert_allclose(ours.prox(x, 0.4), theirs.prox(x.copy(), 0.4), atol=1e-4)


@pytest.mark.parametrize("name", REFUSED)
def test_refusal_gives_its_reason(name):
    operator, reason = REFUSED[name]
    with pytest.raises(ValueError, match=f"cannot be used: .*{reason}|{reason} cannot be used"):
        from_pyproximal(operator)

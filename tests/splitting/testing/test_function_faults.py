"""`check_function` passes blocks as users write them, and catches each fault planted in them."""

from math import inf

import numpy as np
import pytest
from hypothesis import settings

from splitting import Function
from splitting.testing import check_function


def block(value, shape=5, **members):
    """A function with the given methods and traits, and the shape to test it on."""
    members = {"__call__": value, "input_shape": np.empty(shape).shape} | members
    wrapped = {name: staticmethod(m) if callable(m) else m for name, m in members.items()}
    return type("Block", (Function,), wrapped)()


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def l1(weight=1.0, error=1.0, **changes):
    members = {"prox": lambda x, t: soft(x, error * weight * t), "separable": True}
    return block(lambda x: weight * np.abs(x).sum(), **members | changes)


def l0(weight=1.0, error=1.0, **changes):
    def prox(x, t):
        return np.where(np.abs(x) > error * np.sqrt(2 * weight * t), x, 0)

    members = {"prox": prox, "convexity": -inf, "separable": True}
    return block(lambda x: weight * np.count_nonzero(x), **members | changes)


def euclidean(weight=1.0, error=1.0, **changes):
    def prox(x, t):
        return x * max(1 - error * weight * np.max(t) / (np.linalg.norm(x) or 1), 0)

    return block(lambda x: weight * np.linalg.norm(x), **{"prox": prox} | changes)


def ball(radius=1.0, error=1.0, leniency=0.0):
    return block(
        lambda x: 0.0 if np.linalg.norm(x) <= radius + leniency else inf,
        prox=lambda x, t: x / max(np.linalg.norm(x) / (error * radius), 1),
    )


def nuclear(weight=1.0, error=1.0):
    def prox(x, t):
        u, s, vt = np.linalg.svd(x, full_matrices=False)
        return u * soft(s, error * weight * t) @ vt

    return block(lambda x: weight * np.linalg.norm(x, "nuc"), (3, 4), prox=prox)


def mc(weight=1.0, error=1.0, convexity=-1.0):
    """Firm thresholding, whose formula holds only for steps below 1 / weight."""

    def value(x):
        u = np.minimum(np.abs(x), 1)
        return weight * (u - u**2 / 2).sum()

    def prox(x, t):
        return np.where(np.abs(x) < 1, soft(x, error * weight * t) / (1 - weight * t), x)

    return block(value, prox=prox, convexity=convexity * weight, separable=True)


def barrier(weight=1.0, error=1.0):
    return block(
        lambda x: -weight * np.log(x).sum(),
        prox=lambda x, t: (x + np.sqrt(x**2 + 4 * error * weight * t)) / 2,
        separable=True,
    )


def entropy(weight=1.0, error=1.0):
    return block(
        lambda x: weight * (x * np.log(x) + (1 - x) * np.log(1 - x)).sum(),
        gradient=lambda x: error * weight * np.log(x / (1 - x)),
    )


def logdet(weight=1.0, error=1.0):
    def value(x):
        return -weight * np.log(np.linalg.eigvalsh(x)).sum() if np.allclose(x, x.T) else inf

    return block(value, (3, 3), gradient=lambda x: -error * weight * np.linalg.inv(x))


def log_cosh(weight=1.0, error=1.0, lipschitz=1.0):
    return block(
        lambda x: weight * (np.logaddexp(x, -x) - np.log(2)).sum(),
        gradient=lambda x: error * weight * np.tanh(x),
        lipschitz=lipschitz * weight,
    )


def hinge_squared(weight=1.0, error=1.0):
    return block(
        lambda x: weight * (np.maximum(x, 0) ** 2).sum() / 2,
        gradient=lambda x: error * weight * np.maximum(x, 0),
    )


def cosine(weight=1.0, error=1.0, convexity=-inf):
    return block(
        lambda x: weight * np.cos(x).sum(),
        gradient=lambda x: -error * weight * np.sin(x),
        convexity=convexity,
        lipschitz=weight,
    )


def quadratic(method, lipschitz=10.0, convexity=1.0):
    """In 50 dimensions, with curvatures spread evenly from 1 to 10."""
    basis, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((50, 50)))
    curvatures = np.linspace(1, 10, 50)
    methods = {
        "gradient": lambda x: basis @ (curvatures * (x @ basis)),
        "prox": lambda x, t: basis @ (x @ basis / (1 + t * curvatures)),
    }
    traits = {"lipschitz": lipschitz, "convexity": convexity, method: methods[method]}
    return block(lambda x: curvatures @ (x @ basis) ** 2 / 2, 50, **traits)


def in_place(x, t):
    x[...] = soft(x, t)
    return x


def into_buffer(x, t, buffer=np.zeros(5)):  # noqa: B008
    buffer[...] = soft(x, t)
    return buffer


def cube_indicator(radius):
    return lambda y: 0.0 if np.abs(y).max() <= radius else inf


PROXES = [l1, l0, euclidean, ball, nuclear, mc, barrier]
GRADIENTS = [entropy, logdet, log_cosh, hinge_squared, cosine]
WEIGHTS = [0.01, 1.0, 50.0]

CORRECT = {f"{make.__name__} {w}": make(w) for make in PROXES + GRADIENTS for w in WEIGHTS} | {
    "lenient indicator": ball(leniency=1e-6),
    "own conjugate": l1(
        prox_conjugate=lambda y, t: np.clip(y, -1, 1), conjugate_value=cube_indicator(1)
    ),
    "weakly convex gradient": cosine(convexity=-1.0),
    "quadratic gradient": quadratic("gradient"),
    "quadratic prox": quadratic("prox"),
}

# Each fault, with the law that must report it.
FAULTS = {
    "prox ignores the step": (l1(prox=lambda x, t: soft(x, 1)), "prox"),
    "prox divides by the step": (l1(prox=lambda x, t: soft(x, 1 / t)), "prox"),
    "prox averages an array step": (l1(prox=lambda x, t: soft(x, np.mean(t))), "prox"),
    "prox loses the sign": (l1(prox=lambda x, t: np.abs(soft(x, t))), "prox"),
    "prox is the identity": (l1(prox=lambda x, t: x), "prox"),
    "prox is zero": (l1(prox=lambda x, t: 0 * x), "prox"),
    "prox leaves the domain": (ball(error=1.001), "the domain"),
    "prox writes into its input": (l1(prox=in_place), "wrote into its argument"),
    "prox reuses its result": (l1(prox=into_buffer), "overwrote an earlier result"),
    "prox flattens": (l1(shape=(2, 2), prox=lambda x, t: soft(x, t).ravel()), "shapes"),
    "prox is NaN at 0": (l1(prox=lambda x, t: soft(x, t) * (x / x)), "NaN"),
    "prox raises": (l1(prox=lambda x, t: soft(x, max(t, 0))), "raised ValueError"),
    "value is not summed": (block(np.abs, prox=soft), "shapes"),
    "value is never finite": (block(lambda x: inf, gradient=np.sign), "nothing was checked"),
    "misspelt method": (block(np.sum, proximal=soft), "neither gradient"),
    "gradient has the wrong sign": (log_cosh(error=-1), "the gradient"),
    "Lipschitz constant 3% low": (log_cosh(lipschitz=0.97), "Lipschitz"),
    "Lipschitz constant 3% low in 50-D": (quadratic("gradient", lipschitz=9.7), "Lipschitz"),
    "Lipschitz constant of a prox": (quadratic("prox", lipschitz=9.7), "Lipschitz"),
    "convexity 5% high in 50-D": (quadratic("gradient", convexity=1.05), "convexity"),
    "convexity of a prox 5% high": (quadratic("prox", convexity=1.05), "convexity"),
    "weak convexity overstated": (mc(convexity=-0.95), "convexity"),
    "l1 said to be strongly convex": (l1(convexity=0.01), "convexity"),
    "cosine said to be convex": (cosine(convexity=0.0), "convexity"),
    "l0 said to be convex": (l0(convexity=0.0), "convexity|firm"),
    "norm said to be separable": (euclidean(separable=True), "prox|separab"),
    "wrong prox_conjugate": (l1(prox_conjugate=lambda y, t: np.clip(y, -t, t)), "Moreau"),
    "conjugate's domain 2% small": (l1(conjugate_value=cube_indicator(0.98)), "Fenchel"),
    "conjugate has no domain": (l1(conjugate_value=lambda y: 0.0), "Fenchel"),
    "conjugate off by a constant": (l1(conjugate_value=lambda y: 0.01), "Fenchel"),
}
FAULTS |= {
    f"{make.__name__} {w} times {error}": (make(w, error), law)
    for makers, errors, law in [
        (PROXES, (0.98, 1.02), "prox|convexity"),
        (GRADIENTS, (0.99, 1.01), "the gradient|Lipschitz"),
    ]
    for make in makers
    for w in WEIGHTS
    for error in errors
}


@pytest.mark.parametrize("name", CORRECT)
def test_correct_block_passes(name):
    thorough = {"examples": settings().max_examples, "seed": None}
    check_function(CORRECT[name], **{"examples": 3} if settings().derandomize else thorough)


def test_a_barrier_is_not_tried_where_only_round_off_lets_it_be_finite():
    f = block(
        lambda x: -np.log(x[0] + 1e-30 * abs(x[1])),
        2,
        gradient=lambda x: np.array([-1 / x[0], 0]),
    )
    check_function(f, examples=50)


@pytest.mark.usefixtures("no_shrinking")
@pytest.mark.parametrize("name", FAULTS)
def test_fault_is_caught(name):
    f, law = FAULTS[name]
    with pytest.raises(AssertionError, match=law):
        check_function(f)

"""Laws that a function's values and gradient obey, at two points x and y of its domain."""

from __future__ import annotations

from math import inf, nan

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import inner, length
from splitting.testing._directions import extreme_directions
from splitting.testing._search import Violation
from splitting.testing._subject import VALUE_NOISE, Subject, size

# As shares of the size of x: the step of a finite difference, and that of a probe for curvature.
DIFFERENCE, PROBE = 1e-5, 1e-3


def check_convexity(f: Subject, x: NDArray, y: NDArray) -> None:
    if f.convexity == -inf:
        return
    values = f(x), f(y)
    middle, bound = f((x + y) / 2), sum(values) / 2 - f.convexity * length(x - y) ** 2 / 8
    if middle == inf:
        # Round-off can put the midpoint of two boundary points outside.
        return
    if middle > bound + f.value_blur(*values, bound):
        raise Violation(
            "convexity: f((x + y)/2) <= (f(x) + f(y))/2 - convexity |x - y|^2 / 8",
            {"x": x, "y": y, "convexity": f.convexity, "left": middle, "right": bound},
        )


def check_separability(f: Subject, x: NDArray, y: NDArray) -> None:
    swapped = np.arange(x.size).reshape(x.shape) % 2 == 1
    values = f(x), f(y)
    after = f(np.where(swapped, y, x)) + f(np.where(swapped, x, y))
    if abs(after - sum(values)) > f.value_blur(*values):
        raise Violation(
            "separability: f(x) + f(y) stays the same when x and y swap every other entry",
            {"x": x, "y": y, "before": sum(values), "after": after},
        )


def check_gradient(f: Subject, x: NDArray, y: NDArray) -> None:
    gradient, h = f.gradient.finite(x), DIFFERENCE * size(x)
    for direction in (d / length(d) for d in (y - x, gradient) if length(d)):
        ends = x + h * direction, x - h * direction
        ahead, behind = map(f, ends)
        if inf in (ahead, behind):
            continue
        slope, quotient = inner(gradient, direction), (ahead - behind) / (2 * h)
        # The quotient is the slope somewhere between the ends, so it may differ as theirs do.
        bend = sum(abs(inner(f.gradient.finite(end), direction) - slope) for end in ends)
        noise = (VALUE_NOISE * abs(ahead) + f.value_noise) / h
        if abs(quotient - slope) > bend + noise + 100 * f.rtol * length(gradient):
            raise Violation(
                "the gradient: <gradient(x), d> = (f(x + h d) - f(x - h d)) / 2h",
                {"x": x, "d": direction, "h": h, "left": slope, "right": quotient},
            )


def check_curvature(f: Subject, x: NDArray, y: NDArray) -> None:
    gradient, h = f.gradient.finite(x), PROBE * size(x)

    def probe(direction: NDArray) -> NDArray:
        return x + h * f.admitted_direction(direction)

    def change(direction: NDArray) -> NDArray:
        z = probe(direction)
        return f.gradient(z) - gradient if f(z) < inf else nan * z

    for z in (y, *map(probe, extreme_directions(change, y - x))):
        if f(z) < inf:
            other = f.gradient.finite(z)
            noise = f.rtol * (length(gradient) + length(other)) + f.value_noise
            check_slopes(f, (x, gradient), (z, other), f.blur(x, z), noise)


def check_slopes(
    f: Subject,
    first: tuple[NDArray, NDArray],
    second: tuple[NDArray, NDArray],
    point_blur: float,
    slope_blur: float,
) -> None:
    """Compare the slopes at two points with the claimed convexity and Lipschitz constant."""
    (x, g), (y, h) = first, second
    distance, change, along = length(x - y), length(g - h), inner(g - h, x - y)
    evidence = {"x": x, "y": y, "slope(x)": g, "slope(y)": h}
    if change > f.lipschitz * (distance + point_blur) + slope_blur:
        raise Violation(
            "the Lipschitz constant: |slope(x) - slope(y)| <= lipschitz |x - y|",
            evidence | {"lipschitz": f.lipschitz, "ratio found": np.divide(change, distance)},
        )
    slack = (distance + point_blur) * (slope_blur + 2 * abs(f.convexity) * point_blur)
    if f.convexity > -inf and along < f.convexity * distance**2 - slack - change * point_blur:
        raise Violation(
            "convexity: <slope(x) - slope(y), x - y> >= convexity |x - y|^2",
            evidence | {"convexity": f.convexity, "ratio found": along / distance**2},
        )

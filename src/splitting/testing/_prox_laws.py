"""Laws that a prox obeys. Throughout, p is prox(x, step), and (x - p) / step is a slope at p."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from math import inf

import numpy as np
from numpy.typing import NDArray

from splitting._arrays import Entrywise, inner, length
from splitting.testing._directions import extreme_directions
from splitting.testing._search import Violation
from splitting.testing._subject import Subject, nudged, size
from splitting.testing._value_laws import PROBE, check_slopes

# How far along each direction from p to look for a better point.
REACHES = (1.0, -1.0, 0.03, -0.03, 1e-3, -1e-3)
# An indicator may accept points this far outside its set, as a multiple of rtol.
LENIENCE = 10
BISECTIONS = 12


class ProxPoint:
    """The prox at one point, with its value, its slope and their round-off."""

    def __init__(self, f: Subject, x: NDArray, step: Entrywise) -> None:
        self.f, self.x, self.step = f, x, step
        self.p = f.prox.finite(x, step)
        self.slope = (x - self.p) / step
        self.blur = f.blur(x, self.p)
        self.slope_blur = self.blur / float(np.min(step))
        self.evidence = {"x": x, "step": step, "p": self.p}

    def value(self) -> float:
        inwards = -self.slope, -self.p, np.ones_like(self.p)
        for point in nudged(self.p, inwards, self.blur / 1000):
            if (value := self.f(point)) < inf:
                return value
        raise Violation("the domain: f(p) is finite at p = prox(x, step)", self.evidence)


def check_minimality(at: ProxPoint, other: ProxPoint) -> None:
    f, value = at.f, at.value()
    for z in _rivals(at, other):
        if _contradiction(at, value, z):
            # A rival that only a lenient indicator accepts must first be moved into the set.
            projected = f.prox.finite(z, at.step * 1e-9)
            lenient = length(projected - z) <= LENIENCE * f.rtol * (1 + length(z))
            if violation := _contradiction(at, value, projected if lenient else z):
                raise violation


def _rivals(at: ProxPoint, other: ProxPoint) -> Iterator[NDArray]:
    for target in (at.x, other.p, at.f.prox.finite(at.x, at.step / 2), 0.0):
        direction = target - at.p
        if direction.any():
            yield from (at.p + reach * direction for reach in REACHES)


def _contradiction(at: ProxPoint, value: float, z: NDArray) -> Violation | None:
    """Hold f(z) against the least that it can be if p is the prox."""
    f, move = at.f, z - at.p
    rival, tangent = f(z), value + inner(at.slope, move)
    minimal = tangent - inner(move / at.step, move) / 2
    supported = tangent + f.convexity / 2 * inner(move, move) if f.convexity > -inf else -inf
    if rival >= max(minimal, supported):
        return None
    slack = f.value_blur(value, rival) + at.blur * length(at.slope)
    slack += at.slope_blur * (length(move) + at.blur)
    slack += abs(f.convexity) * at.blur * (length(move) + at.blur) if f.convexity > -inf else 0
    if rival < minimal - slack:
        costs = (
            v + inner(at.x - u, (at.x - u) / at.step) / 2 for u, v in [(at.p, value), (z, rival)]
        )
        return Violation(
            "prox minimality: p = prox(x, step) minimises f(z) + |z - x|^2 / (2 step)",
            at.evidence | {"z": z} | dict(zip(("cost of p", "cost of z"), costs, strict=True)),
        )
    if rival < supported - slack:
        return Violation(
            "prox optimality, or of convexity: at p = prox(x, step), "
            "f(z) >= f(p) + <(x - p) / step, z - p> + convexity |z - p|^2 / 2",
            at.evidence | {"z": z, "convexity": f.convexity, "left": rival, "right": supported},
        )
    return None


def check_jump(at: ProxPoint) -> None:
    """A nonconvex prox may jump on the way from 0 to x, and must do so at the right place."""

    @cache
    def along(share: float) -> ProxPoint:
        return ProxPoint(at.f, share * at.x, at.step)

    def bend(span: tuple[float, float]) -> float:
        return length(along(span[0]).p + along(span[1]).p - 2 * along(sum(span) / 2).p)

    near, far = 0.0, 1.0
    for _ in range(BISECTIONS):
        middle = (near + far) / 2
        near, far = max((near, middle), (middle, far), key=bend)
    check_minimality(along(near), along(far))
    check_minimality(along(far), along(near))


def check_firmness(at: ProxPoint, other: ProxPoint) -> None:
    move, travel = at.p - other.p, at.x - other.x
    left, right = inner(move / at.step, move), inner(move / at.step, travel)
    slack = 2 * (at.slope_blur + other.slope_blur) * size(move, travel)
    if left > right + slack:
        raise Violation(
            "firm nonexpansiveness: |p - q|^2 <= <p - q, x - y>, both weighted by 1 / step, "
            "for p = prox(x, step) and q = prox(y, step)",
            at.evidence | {"y": other.x, "q": other.p, "left": left, "right": right},
        )


def check_prox_curvature(at: ProxPoint, other: ProxPoint) -> None:
    """The slopes that the prox reveals must fit the claimed constants, as a gradient's do."""
    f, h = at.f, PROBE * size(at.x, at.p)

    def probe(direction: NDArray) -> NDArray:
        return at.x + h * f.admitted_direction(direction)

    worst = extreme_directions(lambda d: f.prox(probe(d), at.step) - at.p, other.x - at.x)
    for to in (other, *(ProxPoint(f, probe(direction), at.step) for direction in worst)):
        blurs = at.blur + to.blur, at.slope_blur + to.slope_blur
        check_slopes(f, (at.p, at.slope), (to.p, to.slope), *blurs)

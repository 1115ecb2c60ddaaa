"""Laws that tie the conjugate to the function, whose prox and gradient are checked first."""

from __future__ import annotations

from contextlib import suppress
from math import inf, isnan

from numpy.typing import NDArray

from splitting._arrays import inner, length
from splitting.testing._calls import Unavailable
from splitting.testing._prox_laws import ProxPoint
from splitting.testing._search import Violation
from splitting.testing._subject import Subject, nudged

# A slope with a relative blur under this many rtol is accurate enough for any indicator.
SHARP = 100


def check_moreau(at: ProxPoint) -> None:
    dual = at.f.prox_conjugate.finite(at.x / at.step, 1 / at.step)
    if length(dual - at.slope) > at.slope_blur:
        raise Violation(
            "Moreau's identity: prox(x, step) + step prox_conjugate(x / step, 1 / step) = x",
            at.evidence | {"left": at.p + at.step * dual},
        )


def check_fenchel_equality(
    f: Subject, x: NDArray, value: float, slope: NDArray, slope_blur: float
) -> None:
    with suppress(Unavailable):
        nearby = nudged(slope, (-x, -slope), slope_blur / 1000)
        conjugate = next((c for y in nearby if (c := float(f.conjugate_value(y))) != inf), inf)
        if conjugate == inf and slope_blur > SHARP * f.rtol * length(slope):
            return
        product = inner(x, slope)
        slack = f.value_blur(value, product) + slope_blur * length(x) + f.blur(x) * length(slope)
        if not abs(value + conjugate - product) <= slack:
            raise Violation(
                "Fenchel-Young: f(x) + conjugate_value(y) = <x, y> where y is a slope at x",
                {"x": x, "y": slope, "left": value + conjugate, "right": product},
            )


def check_fenchel_inequality(f: Subject, x: NDArray, y: NDArray) -> None:
    with suppress(Unavailable):
        conjugate, value, product = float(f.conjugate_value(y)), f(x), inner(x, y)
        slack = f.value_blur(value, conjugate) + f.blur(x) * (1 + length(y))
        if isnan(conjugate) or value + conjugate < product - slack:
            raise Violation(
                "Fenchel-Young: f(x) + conjugate_value(y) >= <x, y>",
                {"x": x, "y": y, "left": value + conjugate, "right": product},
            )

"""The classes of pyproximal with which a small residual would not mean a minimum."""

from __future__ import annotations

_INNER_LOOP = "its prox is an inner iteration that stops early"

REASONS = {
    "GenericIntersectionProx": f"{_INNER_LOOP}. Add one term for each set",
    "Intersection": f"{_INNER_LOOP}. Write the bounds on differences as a Box @ operator",
    "Sum": f"{_INNER_LOOP}. Convert each of its terms, and add them with +",
    "TV": f"{_INNER_LOOP}. Use splitting.GroupNorm(sigma, axis=0) @ pylops.Gradient(dims)",
    "L0": "it thresholds at step * sigma, not at the root of twice that. Use L0Ball or SCAD",
    "L10Ball": "it ranks columns by l1 norm, so its prox is no projection. Use L21",
    "L21_plus_L1": "its groups are lost in a flat array. Add splitting's L1Norm and GroupNorm",
    "Log1": "its value leaves sigma out, and its prox is not the minimiser. Use Log",
    "QuadraticEnvelopeCardIndicator": "its value and its prox disagree. Use L0Ball",
    "QuadraticEnvelopeRankL2": "its value and its prox disagree. Use SingularValuePenalty",
    "RED": "a denoiser is in general not the gradient of its value. Use pyproximal's own solvers",
    "RelaxedMumfordShah": "its value caps the whole norm, and its prox each entry. Use SCAD",
    "_ChainOperator": "a chain of proxes is in general no prox. Add the converted terms with +",
}


def refusal(f: object, reason: str) -> ValueError:
    return ValueError(f"pyproximal's {type(f).__name__.lstrip('_')} cannot be used: {reason}.")

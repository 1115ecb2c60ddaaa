"""The methods compared, and where their parameters come from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from cases import PILOT_SEED, Case, Sizes
from numpy.typing import NDArray

from graphlearn import Graph, learn_graph, learn_spectral_graph, select_graph

Method = Callable[[NDArray], Graph]

# The paper's Table 1.
INVERSE_GAMMA = 2.25
NONCONVEX_LAM1 = {"grid": 0.005, "modular": 0.01, "er": 0.01}
CONVEX_LAM1 = 1e-4
CONVEX_LAM2 = 2.5e-4


def nonconvex_mc(kind: str) -> Method:
    return partial(learn_graph, lam1=NONCONVEX_LAM1[kind], gamma=1 / INVERSE_GAMMA)


def convex_mc(
    lam1: float = CONVEX_LAM1, inverse_gamma: float = INVERSE_GAMMA, lam2: float | str = "convex"
) -> Method:
    return partial(learn_graph, lam1=lam1, gamma=1 / inverse_gamma, lam2=lam2)


def cgl(lam1: float) -> Method:
    return partial(learn_graph, penalty="l1", lam1=lam1)


def sgl(alpha: float) -> Method:
    # SGL takes most of the run, and a tighter tolerance hardly moves its scores.
    return partial(learn_spectral_graph, alpha=alpha, tol=1e-3)


def contenders(kind: str, ratio: float, sizes: Sizes) -> dict[str, Method]:
    """All five methods by name, with the baselines tuned for this kind of graph and ratio."""
    pilot = Case.draw(kind, sizes.n, ratio, PILOT_SEED)
    return {
        "MC nonconvex": nonconvex_mc(kind),
        "MC convex": convex_mc(lam2=CONVEX_LAM2),
        "CGL": cgl(best_penalty(cgl, sizes.cgl_lam1s, pilot)),
        "SGL": sgl(best_penalty(sgl, sizes.sgl_alphas, pilot)),
        "select_graph": partial(select_graph, n_samples=pilot.n_samples),
    }


def best_penalty(
    method: Callable[[float], Method], penalties: Sequence[float], pilot: Case
) -> float:
    """The penalty with the best F-score against the pilot's truth, from a rising list."""
    if len(penalties) == 1:
        return penalties[0]
    scores: dict[float, float] = {}
    for penalty in penalties:
        scores[penalty] = pilot.scores(method(penalty)(pilot.covariance))["f_score"]
        if scores[penalty] < max(scores.values()) - 0.01:
            break  # Past the peak, and the larger penalties are the slow ones.
    return max(scores, key=scores.__getitem__)


def penalty_of(graph: Graph) -> float | None:
    """The fit's sparsity parameter: SGL's alpha, or lam1. `select_graph` has no single one."""
    if graph.selection is not None:
        return None
    return float(graph.settings.get("alpha", graph.settings.get("lam1")))

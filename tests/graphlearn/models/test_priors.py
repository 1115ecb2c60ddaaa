"""Constraints and extra terms, on each family of Laplacians."""

import cvxpy as cp
import numpy as np
import pytest
from graph_oracles import SOLVERS, assert_agrees, by_cvxpy, covariance, incidence
from numpy.testing import assert_allclose

from graphlearn import ConvergenceWarning, DegreeOperator, NonnegL1Linear, learn_graph
from splitting import Box, GroupNorm, L1Norm, NegLog, SquaredNorm, condat_vu

S, ENDS = covariance(6), np.abs(incidence(6).T)
MASK = np.abs(np.subtract.outer(range(6), range(6))) != 2
TARGET = np.linspace(0.05, 0.3, 15)
BOXES = {
    "none": {},
    "mask": {"mask": MASK},
    "bounds": {"weight_bounds": (0.02, 0.15)},
    "number and array": {"weight_bounds": (0.02, TARGET)},
    "array and none": {"weight_bounds": (TARGET / 2, None)},
    "mask and bounds": {"mask": MASK, "weight_bounds": (None, TARGET * (TARGET > 0.07))},
}
COUPLINGS = {
    "degrees": {"degree_bounds": (0.6, 0.7)},
    "degree for each": {"degree_bounds": (None, np.linspace(0.2, 1, 6))},
    "total": {"total_weight": 3.0},
    "all": {
        "mask": MASK,
        "weight_bounds": (None, 0.4),
        "degree_bounds": (0.9, 1.1),
        "total_weight": 3.0,
    },
}
EXTRAS = {
    "smooth": (SquaredNorm(3).shift(TARGET), lambda w: 1.5 * cp.sum_squares(w - TARGET)),
    "nonsmooth": (L1Norm(0.5).shift(TARGET), lambda w: 0.5 * cp.norm1(w - TARGET)),
    "barrier": (NegLog(0.5) @ DegreeOperator(6), lambda w: -0.5 * cp.sum(cp.log(ENDS @ w))),
    "sum": (
        GroupNorm() + SquaredNorm() @ DegreeOperator(6),
        lambda w: cp.norm2(w) + cp.sum_squares(ENDS @ w) / 2,
    ),
}


@pytest.mark.parametrize("model", ["cgl", "ddgl", "ggl"])
@pytest.mark.parametrize("name", [*BOXES, *COUPLINGS])
def test_constraints_agree_with_cvxpy(model, name):
    priors = (BOXES | COUPLINGS)[name]
    reference = by_cvxpy(S, model, lambda w: 0.05 * cp.sum(w) + 0.1 * cp.sum_squares(w), **priors)
    for solver in SOLVERS if name in BOXES else ["auto"]:
        settings = {"lam1": 0.05, "penalty": "l1", "lam2": 0.2, "model": model, "solver": solver}
        assert_agrees(learn_graph(S, **settings, **priors), reference)


@pytest.mark.parametrize("name", EXTRAS)
@pytest.mark.parametrize(
    "arguments", [{}, {"model": "ggl", "mask": MASK}, COUPLINGS["all"]], ids=["cgl", "ggl", "all"]
)
def test_extra_terms_agree_with_cvxpy(name, arguments):
    extra, cost = EXTRAS[name]
    assert_agrees(learn_graph(S, extra=extra, **arguments), by_cvxpy(S, cost=cost, **arguments))


@pytest.mark.parametrize("model", ["cgl", "ddgl", "ggl"])
def test_masks_and_weight_bounds_hold_exactly(model):
    for seed in range(5):
        S = covariance(6, seed=seed)
        graph = learn_graph(S, model=model, mask=MASK, weight_bounds=(0.11, 0.13))
        allowed = graph.adjacency[MASK & ~np.eye(6, dtype=bool)]
        assert not graph.adjacency[~MASK].any()
        assert 0.11 <= allowed.min() <= allowed.max() <= 0.13


@pytest.mark.parametrize("prior", [{"total_weight": 3.0}, {"degree_bounds": (0.5, 1.0)}])
def test_constraints_far_below_the_weights_that_the_data_call_for(prior):
    # The data count for nothing, and the most spanning trees belong to the complete graph.
    assert_allclose(learn_graph(1e-18 * S, **prior).weights, 0.2, rtol=1e-4)


@pytest.mark.parametrize(
    "priors",
    [
        {"weight_bounds": (2, 1)},
        {"weight_bounds": (TARGET, None), "mask": MASK},
        {"weight_bounds": (None, 0.1), "total_weight": 2},
        {"weight_bounds": (0.3, None), "degree_bounds": (None, 1)},
        {"degree_bounds": (0, 0)},
        {"degree_bounds": (0, 1), "total_weight": 3.001},
        {"degree_bounds": (0, 1e-12), "total_weight": 4e-12},
        {"degree_bounds": ([9, 0, 0, 0, 0, 0], [9, 1, 1, 1, 1, 1])},
    ],
)
def test_infeasible_priors_are_refused(priors):
    with pytest.raises(ValueError, match="infeasible"):
        learn_graph(S, **priors)


@pytest.mark.parametrize(
    "arguments",
    [
        {"extra": Box(0, 1) + Box(2, 3)},
        {"extra": Box(-2, -1)},
        {"extra": Box(0, 0)},
        {"extra": Box(1.001, 3), "weight_bounds": (0, 1)},
        {"extra": Box(2, 3) @ DegreeOperator(6), "total_weight": 1},
        {"extra": NegLog(0.1), "mask": MASK},
        {"total_weight": 3, "weight_bounds": (3 * np.eye(15)[0], None)},
    ],
)
def test_hidden_infeasibility_never_converges(arguments):
    with pytest.warns(ConvergenceWarning):
        assert not learn_graph(S, max_iter=700, **arguments).converged


@pytest.mark.parametrize(
    "extra", [Box(0.1, 0.2), Box(0.1, 0.2) + L1Norm(), Box(0.1, 0.2) @ np.eye(15)], ids=repr
)
def test_a_factor_of_zero_keeps_a_box(extra):
    expected = learn_graph(S, weight_bounds=(0.1, 0.2)).weights
    assert_allclose(learn_graph(S, extra=0 * extra).weights, expected, atol=1e-5)


def test_a_factor_of_zero_keeps_weights_nonnegative():
    G = 0 * NonnegL1Linear(1.0, [1.0, 2.0])
    assert (G(np.array([1.0, 2.0])), G(np.array([1.0, -2.0]))) == (0, np.inf)


@pytest.mark.parametrize("term", [Box(0, 1), NegLog(), NonnegL1Linear(1.0, 1.0)], ids=repr)
def test_the_engine_refuses_a_box_outside_the_domain_of_its_partner(term):
    with pytest.raises(ValueError, match="infeasible"):
        condat_vu(SquaredNorm() + term + Box(-3, -2), np.zeros(3))

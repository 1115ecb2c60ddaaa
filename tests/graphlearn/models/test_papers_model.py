"""The paper's problems P0, P1 and P2, and its algorithm."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
from graph_oracles import (
    SOLVERS,
    across_pairs,
    assert_agrees,
    by_cvxpy,
    covariance,
    laplacian,
    objective_and_residual,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import squareform

from graphlearn import (
    LaplacianOperator,
    MCPenalty,
    NonnegL1Linear,
    ShiftedNegLogDet,
    learn_graph,
)
from splitting import SquaredNorm, condat_vu, iterate

S = covariance(7)
FACTORS = np.random.default_rng(1).uniform(0.5, 2, (3, 21))


def assembly(lam1, gamma, lam2):
    n = len(S)
    L = LaplacianOperator(n)
    F = MCPenalty(lam1, gamma).smooth_part + lam2 * SquaredNorm()
    G = NonnegL1Linear(lam1, L.adjoint(S))
    return F + G + ShiftedNegLogDet(n) @ L


def algorithm_2(w, lam1, gamma, lam2, tau, sigma, rho):
    """Its proximal outputs. The soft threshold is at gamma, where the paper prints 1."""
    n = len(S)
    V, J = np.zeros((n, n)), np.full((n, n), 1 / n)
    while True:
        soft = np.sign(w) * np.maximum(np.abs(w) - gamma, 0)
        gradient = lam1 / gamma * (soft - w) + lam2 * w
        w_new = np.maximum(w - tau * (across_pairs(V) + lam1 + across_pairs(S) + gradient), 0)
        reflected = laplacian(2 * w_new - w, n)
        nu, U = np.linalg.eigh(J + V / sigma + reflected)
        V_new = V + sigma * (reflected + J - U * (nu + np.sqrt(nu**2 + 4 / sigma)) / 2 @ U.T)
        yield w_new, V_new
        w, V = rho * w_new + (1 - rho) * w, rho * V_new + (1 - rho) * V


@pytest.mark.parametrize("lam2", [0.0, 0.5])
def test_the_assembly_of_blocks_gives_the_answer_of_learn_graph(lam2):
    result = condat_vu(assembly(0.05, 0.4, lam2))
    graph = learn_graph(S, lam1=0.05, gamma=0.4, lam2=lam2)
    assert_allclose(result.x, graph.weights, atol=1e-5)
    assert_array_equal(result.x > 0, graph.weights > 0)
    assert result.objective == pytest.approx(graph.objective, abs=1e-5)


@pytest.mark.parametrize("rho", [0.7, 1.0, 1.3])
@pytest.mark.parametrize("lam2", [0.0, 0.5])
def test_given_steps_reproduce_algorithm_2(lam2, rho):
    start, steps = FACTORS[0] / 2, {"tau": 0.1, "sigma": 0.5, "rho": rho}
    states = iterate(assembly(0.1, 0.4, lam2), start, **steps)
    expected = algorithm_2(start, 0.1, 0.4, lam2, **steps)
    for state, (w, V) in islice(zip(states, expected, strict=True), 50):
        assert_allclose(state.x, w, atol=1e-11)
        assert_allclose(state.duals[0], V, atol=1e-11)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("l1", [{"gamma": np.inf}, {"penalty": "l1"}])
def test_p0_agrees_with_cvxpy(solver, l1):
    graph = learn_graph(S, lam1=0.3, solver=solver, **l1)
    assert_agrees(graph, by_cvxpy(S, cost=lambda w: 0.3 * cp.sum(w)))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("lam2", "surplus"), [("convex", 0.0), (2.0, 0.5)])
def test_p2_agrees_with_cvxpy(solver, lam2, surplus):
    def cost(w):
        # With lam1 = 0.3 and gamma = 0.2, the concavity is 1.5.
        past = cp.sum_squares(cp.pos(w - 0.2))
        return 0.3 * cp.sum(w) + 1.5 / 2 * past + surplus / 2 * cp.sum_squares(w)

    graph = learn_graph(S, lam1=0.3, gamma=0.2, lam2=lam2, solver=solver)
    assert_agrees(graph, by_cvxpy(S, cost=cost))
    assert graph.settings["convex"]


@pytest.mark.parametrize("penalty", ["mcp", "l1", "scad", "log"])
def test_both_solvers_reach_the_same_convex_minimiser(penalty):
    arguments = {"lam1": 0.2, "lam2": "convex", "penalty": penalty, "tol": 1e-9}
    fast, engine = (learn_graph(covariance(20), solver=s, **arguments) for s in SOLVERS)
    assert_allclose(fast.weights, engine.weights, atol=1e-7)
    assert_array_equal(fast.weights > 0, engine.weights > 0)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", ["mcp", "l1", "scad", "log"])
@pytest.mark.parametrize("factors", [np.ones(3), FACTORS], ids=["scalar", "per edge"])
def test_objective_and_residual_are_as_defined(solver, penalty, factors):
    model = {"penalty": penalty, "lam1": 0.3 * factors[0], "gamma": 0.2 * factors[1]}
    model["lam2"] = 0.1 * factors[2]
    # A loose tolerance leaves a residual far above round-off, which can be compared.
    graph = learn_graph(S, solver=solver, tol=1e-3, **model)
    objective, residual = objective_and_residual(S, graph.weights, **model)
    assert graph.objective == pytest.approx(objective, abs=1e-11)
    assert graph.residual == pytest.approx(residual, abs=1e-11)
    assert graph.history[-1] == graph.residual <= 1e-3


def test_a_matrix_of_parameters_means_the_same_as_a_vector():
    vectors = {"lam1": 0.2 * FACTORS[0], "gamma": FACTORS[1], "lam2": FACTORS[2]}
    matrices = {name: squareform(values) for name, values in vectors.items()}
    assert_array_equal(learn_graph(S, **matrices).weights, learn_graph(S, **vectors).weights)


@pytest.mark.parametrize("solver", SOLVERS)
def test_gamma_has_no_effect_without_lam1(solver):
    graph = learn_graph(S, gamma=FACTORS[0], lam2="convex", solver=solver)
    assert_allclose(graph.weights, learn_graph(S).weights, atol=1e-5)


@given(st.permutations(range(7)), st.integers(0, 99), st.sampled_from([0.0, 0.1]))
def test_permuting_nodes_permutes_the_graph(order, seed, lam1):
    matrix, cells = covariance(7, seed=seed), np.ix_(order, order)
    first, second = (learn_graph(C, lam1=lam1, tol=1e-9) for C in (matrix, matrix[cells]))
    assert_allclose(second.adjacency, first.adjacency[cells], atol=1e-7)


@given(st.floats(-100, 100), st.sampled_from(["mcp", "l1", "scad", "log"]), st.booleans())
def test_rescaling_data_rescales_the_weights(exponent, penalty, penalised):
    def weights(unit):
        lam1 = 0.1 * unit * penalised
        graph = learn_graph(unit * S, lam1=lam1, gamma=0.4 / unit, penalty=penalty, tol=1e-9)
        return unit * graph.weights

    assert_allclose(weights(10.0**exponent), weights(1.0), atol=1e-7)

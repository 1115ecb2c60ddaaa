"""Awkward but valid data is solved, as judged in 80-digit arithmetic."""

import warnings
from decimal import Decimal, localcontext
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from graph_oracles import SOLVERS, covariance, residual_of, samples
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from graphlearn import ConvergenceWarning, learn_graph

X, NOISE = samples(8), np.random.default_rng(1).normal(size=(60, 1))
TABLES = {
    "three samples": X[:3],
    "constant column": np.c_[X, np.full(60, 3.0)],
    "tiny units": X * 1e-9,
    "huge units": X * 1e9,
    "unequal scales": X * np.logspace(-4, 4, 8),
    "common factor": X + 1e3 * NOISE,
    "near twins": np.c_[X, X[:, :1] + 1e-5 * NOISE],
    "tied values": np.sign(X),
}
PENALTIES = [{}, *({"lam1": 0.1, "penalty": name} for name in ("mcp", "l1", "scad", "log"))]


def precise_residual(S, graph, **penalty):
    n, decimals = len(S), np.vectorize(Decimal)
    with localcontext(prec=80):
        adjacency = decimals(graph.adjacency)
        shifted = np.diag(adjacency.sum(axis=1)) - adjacency + 1
        rows = np.hstack([shifted, decimals(np.eye(n))])
        for k in range(n):
            pivot_row = rows[k] / rows[k, k]
            rows -= np.outer(rows[:, k], pivot_row)
            rows[k] = pivot_row
        resistances, h = (
            np.array([M[i, i] + M[j, j] - 2 * M[i, j] for i, j in combinations(range(n), 2)], float)
            for M in (rows[:, n:], decimals(S))
        )
    return residual_of(graph.weights, resistances, h, **penalty)


@pytest.mark.parametrize("penalty", PENALTIES, ids=lambda p: p.get("penalty", "none"))
@pytest.mark.parametrize("table", TABLES)
def test_the_fast_path_solves_it(table, penalty):
    S = np.cov(TABLES[table], rowvar=False)
    graph = learn_graph(S, **penalty)
    assert graph.converged
    # For twins, h itself is known to only a few digits.
    assert precise_residual(S, graph, **penalty) < (1e-5 if table == "near twins" else 2e-6)


@pytest.mark.parametrize("penalty", PENALTIES[:3], ids=lambda p: p.get("penalty", "none"))
@pytest.mark.parametrize("table", TABLES)
def test_the_engine_solves_it_or_warns(table, penalty):
    S = np.cov(TABLES[table], rowvar=False)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = learn_graph(S, solver="condat-vu", max_iter=300, **penalty)
    assert [w.category for w in caught] == ([] if graph.converged else [ConvergenceWarning])
    if graph.converged:
        assert precise_residual(S, graph, **penalty) < 1e-5
    else:
        assert table in ("tiny units", "unequal scales", "near twins")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "distort",
    [lambda x: x * np.logspace(-3, 3, 30), lambda x: np.cumsum(x * np.logspace(0, -4, 30), axis=1)],
    ids=["unequal scales", "ever closer columns"],
)
def test_larger_badly_scaled_tables(distort, seed):
    S = np.cov(distort(samples(30, seed=seed)), rowvar=False)
    assert precise_residual(S, learn_graph(S)) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("S", "weights"),
    [
        ([[2, 1], [1, 4]], [1 / 4]),
        # Equally far apart, n nodes give the complete graph with weights 2 / (n h).
        (np.eye(3), [1 / 3] * 3),
        (np.eye(12), [1 / 12] * 66),
        # A random walk's steps are independent, so they give a path with weights 1 / h.
        ([[1, 1, 1], [1, 3, 3], [1, 3, 7]], [1 / 2, 0, 1 / 4]),
    ],
)
def test_closed_forms(S, weights, solver):
    assert_allclose(learn_graph(S, solver=solver).weights, weights, atol=2e-6)


@pytest.mark.parametrize(
    ("remedy", "weight"),
    [
        ({"lam2": 4.0}, 0.5),
        ({"lam1": 0.25, "gamma": np.inf}, 4.0),
        ({"weight_bounds": (None, 3.0)}, 3.0),
        ({"degree_bounds": (None, 2.0)}, 2.0),
        ({"total_weight": 5.0}, 5.0),
    ],
)
def test_identical_nodes_are_fine_if_their_weight_is_held(remedy, weight):
    assert_allclose(learn_graph(np.ones((2, 2)), **remedy).weights, [weight], rtol=1e-5)


@pytest.mark.parametrize(
    "convert",
    [np.float32, np.int32, np.ndarray.tolist, np.asfortranarray, sparse.csr_array, pd.DataFrame],
)
def test_any_kind_of_matrix(convert):
    S = np.round(100 * covariance(5))
    assert_allclose(learn_graph(convert(S)).weights, learn_graph(S).weights, rtol=1e-9)


def test_a_data_frame_names_the_nodes():
    frame = pd.DataFrame(samples(3), columns=["x", "y", "z"]).cov()
    assert learn_graph(frame).nodes == ("x", "y", "z")
    assert learn_graph(frame, nodes=[7, 8, 9]).nodes == ("7", "8", "9")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("model", ["cgl", "ggl"])
@pytest.mark.parametrize("writeable", [True, False])
def test_inputs_are_neither_changed_nor_shared(solver, model, writeable):
    inputs = {name: np.full(6, 0.2) for name in ("lam1", "gamma", "lam2", "init", "upper")}
    inputs |= {"covariance": covariance(4), "mask": ~np.eye(4, dtype=bool)[::-1]}
    copies = {name: array.copy() for name, array in inputs.items()}
    for array in inputs.values():
        array.flags.writeable = writeable
    arguments = dict(inputs)
    arguments["weight_bounds"] = (None, arguments.pop("upper"))
    graph = learn_graph(**arguments, solver=solver, model=model)
    kept = [graph.weights, *graph.settings.values(), *graph.settings["weight_bounds"]]
    for name, array in inputs.items():
        assert_array_equal(array, copies[name])
        assert not any(np.shares_memory(array, k) for k in kept if isinstance(k, np.ndarray))

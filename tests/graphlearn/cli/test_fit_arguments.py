"""The command gives what the Python functions give."""

from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest

import graphlearn as gl


def assert_same(result, expected):
    np.testing.assert_allclose(result.weights, expected.weights, rtol=1e-4, atol=1e-5)
    assert result.settings.keys() == expected.settings.keys()
    for name, value in expected.settings.items():
        if isinstance(value, list | np.ndarray):
            np.testing.assert_allclose(result.settings[name], value)
        else:
            assert result.settings[name] == pytest.approx(value), name


def flags(arguments):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in arguments.items())


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"criterion": "ebic", "n_samples": 12, "tol": 1e-8, "max_iter": 99},
        {"criterion": "cv", "n_folds": 3, "n_jobs": 1},
        {"n_edges": 5},
    ],
    ids=flags,
)
def test_automatic_penalty(fitted, table, arguments):
    graph = fitted(f"data.csv {flags(arguments)}")
    expected = gl.select_graph(samples=table, **arguments)
    assert_same(graph, expected)
    np.testing.assert_allclose(graph.selection.scores, expected.selection.scores, rtol=1e-5)
    assert graph.nodes == tuple(table.columns)


@pytest.mark.parametrize(
    ("model", "function", "arguments"),
    [
        ("cgl", gl.learn_graph, {"lam1": 0.1, "gamma": 2, "lam2": 0.01, "penalty": "scad"}),
        ("cgl", gl.learn_graph, {"lam1": 0.1, "lam2": "convex", "solver": "condat-vu"}),
        ("cgl", gl.learn_graph, {"total_weight": 7}),
        ("ddgl", partial(gl.learn_graph, model="ddgl"), {"lam1": 0.05}),
        ("ggl", partial(gl.learn_graph, model="ggl"), {"lam1": 0.05}),
        ("sgl", gl.learn_spectral_graph, {"n_components": 2, "alpha": 0.01, "beta": 9, "eps": 1}),
        ("smooth", gl.learn_smooth_graph, {"alpha": 2, "beta": 0.5}),
        ("glasso", gl.graphical_lasso, {"lam1": 0.02, "penalty": "mcp", "gamma": 9}),
    ],
)
def test_models(fitted, table, model, function, arguments):
    graph = fitted(f"data.csv --model {model} {flags(arguments)}")
    assert_same(graph, function(table.cov(ddof=0), **arguments))


@pytest.mark.parametrize(
    ("given", "arguments"),
    [
        ("--min-weight 0.1 --max-weight 2", {"weight_bounds": (0.1, 2)}),
        ("--min-degree 4", {"degree_bounds": (4, None)}),
        ("--max-degree 3", {"degree_bounds": (None, 3)}),
    ],
)
def test_bounds(fitted, table, given, arguments):
    assert_same(fitted(f"data.csv {given}"), gl.learn_graph(table.cov(ddof=0), **arguments))


@pytest.mark.parametrize(
    ("given", "prepare"),
    [
        ("--standardize", lambda table: table / table.std(ddof=0)),
        ("--transform log-return", lambda table: np.log(table).diff().dropna()),
        ("--columns alpha,Bern --columns 東京", lambda table: table[["alpha", "Bern", "東京"]]),
        ("--exclude Zürich", lambda table: table.drop(columns="Zürich")),
        ("--missing pairwise", lambda table: table),
    ],
)
def test_preparation(fitted, table, given, prepare):
    assert_same(fitted(f"data.csv {given}"), gl.select_graph(samples=prepare(table)))


@pytest.mark.parametrize(
    ("model", "function"), [("sgl", gl.learn_spectral_graph), ("smooth", gl.learn_smooth_graph)]
)
def test_models_that_take_pairwise_variances(fitted, table, model, function):
    graph = fitted(f"data.csv --model {model} --missing pairwise")
    assert_same(graph, function(table.cov(ddof=0)))


def test_other_layouts(fitted, table):
    expected = gl.select_graph(samples=table)
    table.cov(ddof=0).to_csv("covariance.csv")
    assert_same(fitted("covariance.csv --covariance --n-samples 29"), expected)
    table.T.to_csv("wide.csv")
    assert_same(fitted("wide.csv --nodes-in-rows"), expected)
    table.to_csv("bare.txt", sep="\t", header=False, index=False)
    assert_same(fitted("bare.txt --separator tab --no-header --no-label-column"), expected)


@pytest.mark.parametrize(
    ("given", "cuts", "names"),
    [
        ("data.csv --window-length 12", [12, 24], ("2024-01-17", "2024-01-29", "2024-02-10")),
        ("data.csv --period month", [15], ("2024-01", "2024-02")),
        ("data.csv --period month --center-windows", [15], ("2024-01", "2024-02")),
        ("dates-last.csv --period month", [15], ("2024-01", "2024-02")),
        ("phases.csv --window-column phase", [9], ("old", "new")),
    ],
)
def test_windows(fitted, table, given, cuts, names):
    table.assign(phase=["old"] * 9 + ["new"] * 20).to_csv("phases.csv")
    table.assign(when=table.index).to_csv("dates-last.csv", index=False)
    parts = np.split((table - table.mean()).to_numpy(), cuts)
    if "--center-windows" in given:
        parts = [part - part.mean(axis=0) for part in parts]
    arguments = {"eta": 0.05, "coupling": "group", "lam1": 0.02, "lam2": 0.1}
    sequence = fitted(f"{given} {flags(arguments)}")
    expected = gl.learn_graph_sequence(
        [part.T @ part / len(part) for part in parts], n_samples=list(map(len, parts)), **arguments
    )
    assert_same(sequence, expected)
    assert sequence.windows == names


def test_eta_is_chosen_by_default(fitted):
    assert fitted("data.csv --period month --columns Bern,alpha,東京").selection is not None


@pytest.mark.parametrize(
    ("given", "learner"),
    [("", None), ("--model smooth --alpha 2", partial(gl.learn_smooth_graph, alpha=2))],
)
def test_resampling(fitted, table, given, learner):
    arguments = {"n_resamples": 4, "level": 0.5, "block_length": 3}
    with joblib.parallel_config("sequential"):
        graph = fitted(f"data.csv {given} {flags(arguments)} --seed 7 --n-jobs 2")
    expected = gl.edge_confidence(table, learner, **arguments, random_state=7)
    assert_same(graph, expected)
    for column in ("frequency", "lower", "upper"):
        found, wanted = (getattr(g.confidence, column) for g in (graph, expected))
        np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "Zürich,Bern\nZürich,Genève\nalpha,Zürich\nZürich,東京\n",
        "from;to\nZürich;Bern\nZürich;Genève\nalpha;Zürich\nZürich;東京\n",
        "window,Source,Target\n0,Zürich,Bern\n0,Zürich,Genève\n1,alpha,Zürich\n1,Zürich,東京\n",
    ],
    ids=["bare", "any header", "named columns"],
)
def test_mask(fitted, text):
    Path("star.csv").write_text(text, "utf-8")
    assert np.flatnonzero(fitted("data.csv --mask star.csv").weights).tolist() == [0, 1, 2, 3]

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graphlearn import Graph, impute, smooth, synthetic

GRAPH = Graph(synthetic.random_graph("planar", 6, random_state=0).weights, "abcdef")
TWO_PARTS = Graph([2, 0, 0, 0, 0, 3])
MEAN = np.arange(6.0)
SIGNALS = np.random.default_rng(0).standard_normal((40, 6)) + MEAN
each_model = pytest.mark.parametrize("graph", [GRAPH, replace(GRAPH, self_loops=np.ones(6))])


def prior_covariance(graph):
    """A Laplacian says nothing of the common level, so its variance is all but infinite."""
    return np.linalg.inv(graph.laplacian + 1e-8)


@each_model
def test_smooth_is_the_posterior_mean(graph):
    prior = prior_covariance(graph)
    expected = MEAN + (SIGNALS - MEAN) @ np.linalg.solve(prior + 0.3 * np.eye(6), prior)
    assert_allclose(smooth(graph, SIGNALS, 0.3, mean=MEAN), expected, atol=1e-6)


@pytest.mark.parametrize("noise_variance", [1e12, 1e20, 1e300])
def test_overwhelming_noise_leaves_the_level_of_each_component(noise_variance):
    assert_allclose(smooth(TWO_PARTS, [1, 3, 10, 20], noise_variance), [2, 2, 15, 15])


@each_model
def test_impute_is_the_conditional_mean(graph):
    prior, hidden = prior_covariance(graph), np.random.default_rng(1).random((40, 6)) < 0.3
    filled = impute(graph, np.where(hidden, np.nan, SIGNALS), mean=MEAN)
    for found, row, seen in zip(filled, SIGNALS, ~hidden, strict=True):
        pull = np.linalg.solve(prior[seen][:, seen], (row - MEAN)[seen])
        assert_allclose(found, MEAN + prior[:, seen] @ pull, atol=1e-6)
    assert_array_equal(filled[~hidden], SIGNALS[~hidden])


def test_an_unobserved_component_gets_its_mean():
    filled = impute(TWO_PARTS, [5, np.nan, np.nan, np.nan], mean=[1, 2, 3, 4])
    assert_allclose(filled, [5, 6, 3, 4])


@pytest.mark.parametrize("dtype", [float, "Float64"])
def test_labelled_signals_keep_their_labels(dtype):
    gappy = np.where(np.eye(2, 6), np.nan, SIGNALS[:2])
    table = pd.DataFrame(gappy, ["x", "y"], list("abcdef"))
    expected = pd.DataFrame(impute(GRAPH, gappy), *table.axes)
    pd.testing.assert_frame_equal(impute(GRAPH, table.astype(dtype)), expected)
    assert_allclose(impute(GRAPH, table.loc["y"])["b"], expected.loc["y", "b"])


@pytest.mark.parametrize(
    ("signals", "options", "message"),
    [
        (np.ones(5), {}, "6 columns"),
        (MEAN * np.nan, {}, "impute first"),
        (MEAN + np.inf, {}, "infinity"),
        (pd.Series(MEAN, list("fedcba")), {}, "not the graph's nodes"),
        (MEAN, {"mean": [1, 2]}, "mean needs"),
        (MEAN, {"noise_variance": -1}, "noise_variance"),
    ],
)
def test_bad_input_is_named(signals, options, message):
    with pytest.raises(ValueError, match=message):
        smooth(GRAPH, signals, **{"noise_variance": 1, **options})

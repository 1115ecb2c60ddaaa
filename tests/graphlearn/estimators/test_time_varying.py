import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.utils.estimator_checks import check_estimator

from graphlearn import GraphLearner, TimeVaryingGraphLearner, learn_graph_sequence

X = np.random.default_rng(0).standard_normal((70, 4)) + np.arange(4)
DATES = pd.date_range("2021-01-01", periods=70)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_passes_the_checks_of_scikit_learn():
    check_estimator(TimeVaryingGraphLearner(eta=1e6))


@pytest.mark.parametrize(
    ("options", "data", "labels", "cuts"),
    [
        ({"window_length": 23}, X, None, [23, 46, 69]),
        ({}, X, None, range(7, 70, 7)),
        ({}, X, ["b"] * 20 + ["a"] * 50, [20]),
        ({"period": "month"}, X, DATES, [31, 59]),
        ({"period": "month"}, pd.DataFrame(X, DATES), None, [31, 59]),
    ],
)
def test_windows_are_centred_on_the_whole_table(options, data, labels, cuts):
    parts = np.split(X - X.mean(axis=0), cuts)
    expected = learn_graph_sequence(
        [part.T @ part / len(part) for part in parts], eta=0.1, n_samples=list(map(len, parts))
    )
    fit = TimeVaryingGraphLearner(eta=0.1, **options).fit(data, windows=labels)
    assert_allclose(fit.laplacian_, [graph.laplacian for graph in expected], rtol=1e-3)


def test_own_means_remove_a_drift_and_score_uses_the_last_window():
    fit = TimeVaryingGraphLearner(window_length=35, eta=0, center="window")
    fit.fit(np.r_[X[:35] * 5, X[35:] + 100 * np.arange(4)])
    last = GraphLearner().fit(X[35:])
    assert_allclose(fit.adjacency_[1], last.adjacency_, rtol=1e-4)
    assert fit.score(X[35:]) == pytest.approx(last.score(X[35:]))


@pytest.mark.parametrize(
    ("options", "labels", "message"),
    [
        ({"window_length": 5, "period": "day"}, None, "only one"),
        ({"period": "day"}, None, "needs dates"),
        ({}, [1, 2], "one label for each"),
        ({"center": "each"}, None, "center"),
        ({"center": "window", "window_length": 69}, None, "too few rows"),
    ],
)
def test_bad_input_is_named(options, labels, message):
    with pytest.raises(ValueError, match=message):
        TimeVaryingGraphLearner(**options).fit(X, windows=labels)


def test_windows_take_their_names_from_the_index_and_share_n_samples():
    rows = np.random.default_rng(0).standard_normal((25, 3))
    table = pd.DataFrame(rows, pd.date_range("2024-01-01", periods=25))
    sequence = TimeVaryingGraphLearner(window_length=10, n_samples=5).fit(table).graph_
    assert sequence.windows == ("2024-01-01", "2024-01-11", "2024-01-21")
    assert sequence.settings["n_samples"] == pytest.approx([2, 2, 1])


def test_dates_that_run_backwards_get_a_warning():
    with pytest.warns(UserWarning, match="sort_index"):
        TimeVaryingGraphLearner(window_length=35, eta=1).fit(pd.DataFrame(X, DATES[::-1]))

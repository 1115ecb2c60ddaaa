"""The generators, the sampler and the scores, against arithmetic done another way."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest
from sklearn.metrics import f1_score

from graphlearn import Graph
from graphlearn.synthetic import f_score, random_graph, relative_error, sample

KINDS = ["grid", "modular", "er", "planar"]


def link_frequencies(kind: str, n: int, draws: int) -> np.ndarray:
    graphs = (random_graph(kind, n, random_state=seed) for seed in range(draws))
    return np.mean([graph.adjacency > 0 for graph in graphs], axis=0)


def test_the_grid_is_the_square_lattice():
    lattice = nx.grid_2d_graph(5, 5)
    expected = nx.to_numpy_array(lattice, nodelist=sorted(lattice))
    assert_array_equal(random_graph("grid", 25, random_state=0).adjacency > 0, expected)


def test_four_modules_are_linked_with_the_papers_probabilities():
    frequencies = link_frequencies("modular", 100, draws=40)
    blocks = frequencies.reshape(4, 25, 4, 25).sum(axis=(1, 3))
    within = np.eye(4, dtype=bool)
    assert_allclose(blocks[within] / (25 * 24), 0.3, atol=0.015)
    assert_allclose(blocks[~within] / (25 * 25), 0.01, atol=0.0025)


def test_erdos_renyi_links_a_tenth_of_the_pairs():
    frequencies = link_frequencies("er", 100, draws=40)
    assert frequencies.sum() / (100 * 99) == pytest.approx(0.1, abs=0.003)


def test_the_planar_graph_is_a_triangulation():
    graph = random_graph("planar", 60, random_state=0)
    planar, embedding = nx.check_planarity(graph.to_networkx())
    assert planar
    faces = {frozenset(embedding.traverse_face(*edge)) for edge in embedding.edges}
    assert sum(len(face) > 3 for face in faces) == 1  # The outer face.


@pytest.mark.parametrize("kind", KINDS)
def test_graphs_are_connected_even_where_most_draws_are_not(kind):
    for seed in range(10):
        assert nx.is_connected(random_graph(kind, 36, random_state=seed).to_networkx())


@pytest.mark.parametrize(
    ("options", "low", "high"), [({}, 0.1, 3.0), ({"weight_range": (5, 6)}, 5, 6)]
)
def test_weights_are_uniform_on_their_range(options, low, high):
    weights = random_graph("er", 200, random_state=0, **options).weights
    weights = weights[weights != 0]
    assert_allclose([weights.min(), weights.max()], [low, high], atol=0.01)
    assert kstest(weights, "uniform", (low, high - low)).pvalue > 0.01


@pytest.mark.parametrize("kind", KINDS)
def test_the_seed_decides_the_graph_and_its_samples(kind):
    first, again, other = (random_graph(kind, 36, random_state=seed) for seed in (1, 1, 2))
    assert_array_equal(first.weights, again.weights)
    assert not np.array_equal(first.weights, other.weights)
    rows, same, different = (sample(first, 3, random_state=seed) for seed in (1, 1, 2))
    assert_array_equal(rows, same)
    assert not np.array_equal(rows, different)


@pytest.mark.parametrize(
    ("kind", "n", "options", "message"),
    [
        ("ring", 9, {}, "kind"),
        ("grid", 10, {}, "square number"),
        ("er", 2, {}, "n must"),
        ("modular", 4, {}, "hardly ever connected"),
        ("grid", 9, {"weight_range": (0, 1)}, "least weight"),
        ("grid", 9, {"weight_range": (2, 1)}, "greatest weight"),
    ],
)
def test_impossible_graphs_are_refused(kind, n, options, message):
    with pytest.raises(ValueError, match=message):
        random_graph(kind, n, random_state=0, **options)


@pytest.mark.parametrize(
    "graph",
    [
        Graph([2.0, 0.0, 0.5, 1.0, 0.0, 3.0]),
        Graph([2.0, 0.0, 0.0, 0.0, 0.0, 0.5]),
        Graph([2.0, 0.0, 1.0], self_loops=np.array([1.0, 0.0, 0.5])),
        Graph([2.0, 0.0, 0.0, 0.0, 0.0, 0.5], self_loops=np.array([1.0, 0.0, 0.0, 0.0])),
        Graph([0.3, 0.0, 0.7], self_loops=np.zeros(3)),
    ],
    ids=["connected", "two parts", "self-loops", "self-loops in one part", "self-loops of zero"],
)
def test_samples_have_the_laplacians_pseudo_inverse_as_their_covariance(graph):
    rows = sample(graph, 100_000, random_state=0)
    expected = np.linalg.pinv(graph.laplacian, rtol=1e-10)
    assert_allclose(rows.T @ rows / len(rows), expected, atol=0.015 * expected.max())


def test_differences_along_a_path_are_gaussian_with_the_resistance_as_variance():
    rows = sample(Graph([2.0, 0.0, 0.25]), 20_000, random_state=0)
    assert kstest(rows[:, 0] - rows[:, 2], "norm", (0, np.sqrt(1 / 2 + 4))).pvalue > 0.01
    assert_allclose(rows.sum(axis=1), 0, atol=1e-12)


def test_an_indefinite_laplacian_cannot_be_sampled():
    with pytest.raises(ValueError, match="negative eigenvalue"):
        sample(Graph([1.0, -5.0, 1.0]), 10)


def test_the_f_score_is_scikit_learns():
    rng = np.random.default_rng(0)
    estimate, truth = rng.random((2, 190)) * (rng.random((2, 190)) < [[0.5], [0.2]])
    assert f_score(estimate, Graph(truth)) == pytest.approx(f1_score(truth > 0, estimate > 0))


def test_the_f_score_counts_any_weight_but_zero_as_an_edge():
    assert f_score([1e-300, -1, 0], [5, 5, 0]) == 1
    assert f_score([0, 0, 0], [5, 5, 0]) == 0
    assert f_score([0, 0, 0], [0, 0, 0]) == 1


def test_the_relative_error_is_a_ratio_of_squared_norms():
    # The truth has degrees 1, 3, 2. The difference is one edge of weight 3, in four entries.
    expected = 4 * 3**2 / (1 + 9 + 4 + 2 * (1 + 4))
    assert relative_error([1, 3, 2], [1, 0, 2]) == pytest.approx(expected)


def test_an_empty_truth_has_no_relative_error():
    with pytest.raises(ValueError, match="no edges"):
        relative_error([1, 0, 0], [0, 0, 0])


@pytest.mark.parametrize("score", [f_score, relative_error])
def test_scores_match_nodes_by_name(score):
    truth = Graph([1.0, 0.0, 2.0], ["a", "b", "c"])
    reordered = Graph([0.0, 2.0, 1.0], ["c", "a", "b"])
    assert score(reordered, truth) == score(truth, truth)


@pytest.mark.parametrize("score", [f_score, relative_error])
def test_graphs_of_different_sizes_are_refused(score):
    with pytest.raises(ValueError, match="3 and 4 nodes"):
        score(np.ones(3), np.ones(6))

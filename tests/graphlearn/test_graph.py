"""The result of a fit, and the numbering of its pairs."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from graphlearn import Edge, Graph
from graphlearn._pairs import endpoints, node_count, pair_count, pair_numbers

GRAPH = Graph([1, 0, 0, -3, 0, 0], nodes="abcd", self_loops=[0.5, 0, 0, 2])
ADJACENCY = [[0, 1, 0, 0], [1, 0, -3, 0], [0, -3, 0, 0], [0, 0, 0, 0]]


def test_matrices():
    assert_array_equal(GRAPH.adjacency, ADJACENCY)
    assert_array_equal(GRAPH.to_sparse().toarray(), ADJACENCY)
    assert_array_equal(GRAPH.laplacian, np.diag([1.5, -2, -3, 2]) - ADJACENCY)
    assert_array_equal(GRAPH.components, [0, 0, 0, 1])


def test_edges_come_strongest_first_in_every_form():
    assert GRAPH.edges == [Edge("b", "c", -3.0), Edge("a", "b", 1.0)]
    assert GRAPH.to_dataframe().to_dict("records") == [edge._asdict() for edge in GRAPH.edges]
    network = GRAPH.to_networkx()
    assert list(network.edges(data="weight")) == [("a", "b", 1.0), ("b", "c", -3.0)]
    assert dict(network.nodes(data="self_loop")) == {"a": 0.5, "b": 0, "c": 0, "d": 2}
    assert repr(GRAPH).startswith("Graph(4 nodes, 2 edges")


def test_a_graph_without_edges_or_names():
    graph = Graph(np.zeros(3))
    assert (graph.nodes, graph.edges, graph.n_edges) == (("0", "1", "2"), [], 0)
    assert list(graph.to_dataframe()) == ["source", "target", "weight"]
    assert_array_equal(graph.components, [0, 1, 2])


def test_a_graph_keeps_its_own_arrays():
    values = np.ones(3)
    graph = Graph(values, self_loops=values)
    values[:] = 0
    assert_array_equal(graph.laplacian.diagonal(), 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": np.ones(4)}, "4 weights fit no graph"),
        ({"weights": np.ones((3, 3))}, r"shape \(3, 3\)"),
        ({"weights": np.ones(3), "nodes": "ab"}, "needs 3 names"),
        ({"weights": np.ones(3), "self_loops": [1, 2]}, "self_loops needs 3"),
    ],
)
def test_parts_that_do_not_fit_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Graph(**arguments)


@pytest.mark.parametrize("n", [2, 3, 50])
def test_pairs_are_numbered_row_by_row(n):
    numbers = np.arange(pair_count(n))
    assert_array_equal(endpoints(n, numbers), np.triu_indices(n, 1))
    assert_array_equal(pair_numbers(n, *np.triu_indices(n, 1)), numbers)
    assert node_count(len(numbers)) == n


def test_round_off_moves_no_pair_to_another_row_of_a_large_graph():
    n, rows = 200_000, np.arange(199_999)
    for columns in (rows + 1, np.full(n - 1, n - 1)):
        assert_array_equal(endpoints(n, pair_numbers(n, rows, columns)), (rows, columns))

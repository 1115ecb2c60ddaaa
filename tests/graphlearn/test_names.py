"""Arguments are read by position, so labels in another order must be refused."""

import numpy as np
import pandas as pd
import pytest
from graph_oracles import samples
from numpy.testing import assert_array_equal

import graphlearn
from graphlearn import Graph, GraphSequence, learn_graph

NODES = list("dacb")
TABLE = pd.DataFrame(samples(4), columns=NODES)
S = TABLE.cov()
CHAIN = pd.DataFrame(np.eye(4, k=1) + np.eye(4, k=-1), NODES, NODES)
USES = {
    "mask": lambda m: learn_graph(S, mask=m > 0),
    "lam1": lambda m: learn_graph(S, lam1=m),
    "weight_bounds": lambda m: learn_graph(S, weight_bounds=(None, m)),
    "degree_bounds": lambda m: learn_graph(S, degree_bounds=(None, m.sum())),
    "init": lambda m: learn_graph(S, init=Graph(np.ones(6), list(m))),
    "selection": lambda m: graphlearn.select_graph(S, n_samples=60, mask=m > 0),
    "sequence": lambda m: graphlearn.learn_graph_sequence([S, S], eta=0, mask=m > 0),
    "mean": lambda m: graphlearn.smooth(learn_graph(S), TABLE, 1.0, mean=m.sum()),
}


@pytest.mark.parametrize("use", USES)
def test_labels_in_another_order_are_refused(use):
    USES[use](CHAIN)
    with pytest.raises(ValueError, match="'a' stands where 'd' belongs"):
        USES[use](CHAIN.loc[list("abcd"), list("abcd")])


def test_positions_count_as_labels_only_when_shuffled():
    plain = pd.DataFrame(CHAIN.to_numpy() > 0)
    expected = learn_graph(S, mask=CHAIN > 0).weights
    assert_array_equal(learn_graph(S, mask=plain).weights, expected)
    assert_array_equal(learn_graph(S.to_numpy(), mask=CHAIN > 0).weights, expected)
    with pytest.raises(ValueError, match="names in mask"):
        learn_graph(S.to_numpy(), mask=plain.loc[[1, 0, 2, 3], [1, 0, 2, 3]])


def test_results_refuse_repeated_names_and_missing_weights():
    with pytest.raises(ValueError, match="node name 'a' is used twice"):
        Graph([1, 2, 3], ["a", "a", "b"])
    with pytest.raises(ValueError, match="window name 'x' is used twice"):
        GraphSequence(np.ones((2, 3)), windows=["x", "x"])
    with pytest.raises(ValueError, match="NaN"):
        Graph([1, np.nan, 3])

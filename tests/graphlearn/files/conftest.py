"""Small results with every field filled. The files in samples/ hold the same values."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from graphlearn._results import EdgeConfidence, Graph, GraphSequence, SelectionPath


@pytest.fixture
def graph():
    return Graph(
        [0.5, 0.0, 0.1 + 0.2, 2.0, 0.0, 0.0],
        ["a", "b", "Zürich", "007"],
        converged=True,
        n_iter=3,
        residual=2.5e-7,
        objective=-1.25,
        history=np.array([np.inf, 0.01, 2.5e-7]),
        settings={
            "penalty": "mcp",
            "lam1": np.array([0.0, 0.0, 0.25, 0.0, 0.0, 1.0]),
            "gamma": np.inf,
            "mask": np.array([[False, True], [True, False]]),
            "max_iter": 500,
            "grid": [0.5, None, True],
            "options": {"float": "NaN"},
        },
        selection=SelectionPath(
            "BIC",
            strengths=np.array([0.5, 2.0]),
            scores=np.array([10.5, np.inf]),
            n_edges=np.array([3, 1]),
            weights=csr_array([[0.5, 0, 0.3, 2, 0, 0], [0, 0, 0, 1.5, 0, 0]]),
            chosen=0,
        ),
        self_loops=np.array([0.0, 0.125, 0.0, 0.0]),
        confidence=EdgeConfidence(
            frequency=np.array([0.9, 0.1, 0.6, 1.0, 0.0, 0.0]),
            lower=np.array([0.25, 0.0, 0.0, 1.5, 0.0, 0.0]),
            upper=np.array([0.75, 0.05, 0.4, 2.5, 0.0, 0.0]),
            level=0.95,
            n_resamples=10,
        ),
    )


@pytest.fixture
def sequence():
    return GraphSequence(
        [[1.0, 0.0, 2.0], [0.0, 0.5, 2.0]],
        ["a", "b", "c"],
        windows=["2020", "=late"],
        converged=False,
        n_iter=2,
        residual=0.125,
        objective=np.nan,
        history=np.array([0.5, 0.125]),
        settings={"eta": 0.75, "coupling": "l1"},
        selection=SelectionPath(
            "BIC",
            strengths=np.array([0.0, 1.0]),
            scores=np.array([4.0, 3.0]),
            n_edges=np.array([4, 3]),
            weights=csr_array([[1, 0, 2.25, 0, 0.5, 1.75], [1, 0, 2, 0, 0.5, 2]]),
            chosen=1,
        ),
    )

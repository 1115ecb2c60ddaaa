import pytest

from graphlearn import synthetic


@pytest.fixture(scope="session")
def truth():
    return synthetic.random_graph("grid", 16, random_state=0)


@pytest.fixture(scope="session")
def rows(truth):
    drawn = synthetic.sample(truth, 120, random_state=0)
    return drawn - drawn.mean(axis=0)


@pytest.fixture(scope="session")
def covariance(rows):
    return rows.T @ rows / len(rows)

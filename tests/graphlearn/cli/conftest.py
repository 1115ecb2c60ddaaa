import shlex

import pandas
import pytest
from click.testing import CliRunner

import graphlearn
from graphlearn import synthetic
from graphlearn._cli import main

NODES = ["Zürich", "Bern", "Genève", "alpha", "東京"]


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    """The numbers of data.csv, in an otherwise empty working folder: 29 days in two months."""
    monkeypatch.chdir(tmp_path)
    ring = graphlearn.Graph([2, 0, 0, 1, 3, 0, 0, 1, 0, 2])
    noise = synthetic.sample(graphlearn.Graph([1] * 10), 29, random_state=1)[:, :1]
    rows = synthetic.sample(ring, 29, random_state=0) + noise + 5
    dates = pandas.date_range("2024-01-17", periods=29, name="date")
    frame = pandas.DataFrame(rows, dates, NODES).round(4)
    frame.to_csv("data.csv")
    return frame


@pytest.fixture
def run():
    def run(arguments, **options):
        return CliRunner().invoke(main, shlex.split(arguments), catch_exceptions=False, **options)

    return run


@pytest.fixture
def fitted(run):
    """The result of `graphlearn fit`."""

    def fitted(arguments):
        outcome = run(f"fit {arguments} -o result.json --overwrite")
        assert outcome.exit_code == 0, outcome.stderr
        return graphlearn.load("result.json")

    return fitted


@pytest.fixture
def refusal(run):
    """The one message with which `graphlearn fit` stops."""

    def refusal(arguments, code=2):
        outcome = run(f"fit {arguments}")
        assert (outcome.exit_code, outcome.stdout) == (code, "")
        (message,) = (line for line in outcome.stderr.splitlines() if line.startswith("Error: "))
        return message

    return refusal

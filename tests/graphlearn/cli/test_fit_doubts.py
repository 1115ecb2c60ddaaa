"""Tables that can be fitted, but whose graph would mislead."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal


@pytest.fixture
def chain():
    """Four columns, each leaning on the one before, in independent rows."""
    rows = np.random.default_rng(0).standard_normal((400, 4)).cumsum(axis=1)
    return pandas.DataFrame(rows, pandas.date_range("2023-01-01", periods=400), list("abcd"))


@pytest.fixture
def remarks(run):
    def remarks(table, arguments=""):
        table.to_csv("other.csv")
        outcome = run(f"fit other.csv {arguments}")
        assert outcome.exit_code == 0, outcome.stderr
        return outcome.stderr

    return remarks


def test_a_suitable_table_raises_no_doubt(chain, remarks):
    said = remarks(chain, "--window-length 200")
    assert not any(word in said for word in ("Warning", "--transform", "--exclude", "backwards"))


@pytest.mark.parametrize("kind", ["unrelated", "opposed", "constant"])
def test_edges_that_only_connect_the_graph(kind, chain, remarks):
    noise = np.random.default_rng(1).standard_normal(400)
    table = chain.assign(odd={"unrelated": noise, "opposed": noise - chain.b, "constant": 0}[kind])
    (warning,) = (line for line in remarks(table).splitlines() if "no clear positive" in line)
    assert "'odd'" in warning


def test_a_model_that_may_leave_a_node_alone_is_not_doubted(chain, remarks):
    assert "Warning" not in remarks(chain.assign(d=-chain.d), "--model glasso")


def test_nodes_that_are_probably_not_meant(chain, remarks):
    said = remarks(chain.assign(closed=0, StoreID=np.arange(400) % 7))
    assert "--exclude 'closed'" in said
    assert "--exclude 'StoreID'" in said


def test_wandering_series(chain, remarks):
    assert "--transform diff" in remarks(chain.cumsum())
    assert "--transform" not in remarks(chain.cumsum(), "--transform diff")


def test_a_penalty_that_leaves_nothing(chain, remarks):
    assert "smaller --lam1" in remarks(chain, "--model glasso --lam1 100")


def test_a_window_for_each_row(run):
    assert "give --period" in run("fit data.csv --window-column date --eta 5").stderr


@pytest.mark.parametrize("windows", ["--window-length 10", "--transform diff --period month"])
def test_newest_first_gives_the_same_sequence(windows, table, fitted):
    table[::-1].to_csv("backwards.csv")
    forwards, backwards = (
        fitted(f"{name}.csv {windows} --eta 1") for name in ("data", "backwards")
    )
    assert backwards.windows == forwards.windows
    assert_array_equal(backwards.weights, forwards.weights)


@pytest.mark.parametrize(
    "arguments", ["--transform diff", "--window-length 200", "--n-resamples 2 --block-length 5"]
)
def test_dates_out_of_order(arguments, chain, remarks):
    table = pandas.concat([chain[100:], chain[:100]])
    assert "1 date(s) are out of order, first '2023-01-01' in line 302" in remarks(table, arguments)
    assert "out of order" not in remarks(table)

"""The quick mode of `python examples/paper`, and whether its numbers make sense."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from graphlearn.synthetic import random_graph

PAPER = Path(__file__).parents[1] / "examples" / "paper"


def paper(folder: Path, *arguments: str) -> subprocess.CompletedProcess:
    command = [sys.executable, "-X", "utf8", PAPER, "--quick", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A quick run, on made-up animals: three families that share most of their features."""
    folder = tmp_path_factory.mktemp("paper")
    rng = np.random.default_rng(0)
    families = np.repeat(rng.random((100, 3)) < 0.5, 3, axis=1)
    features = families ^ (rng.random(families.shape) < 0.1)
    pd.DataFrame(features.astype(int), columns=list("abcdefghi")).to_csv(folder / "zoo.csv")
    run = paper(folder, "--animals", "zoo.csv")
    assert run.returncode == 0, run.stderr
    (folder / "printed.md").write_text(run.stdout)
    return folder


def results(folder: Path, name: str) -> pd.DataFrame:
    fits = pd.read_csv(folder / "paper-results" / f"{name}.csv")
    assert fits.converged.all()
    return fits


def test_a_heavy_convex_penalty_biases_the_weights(folder):
    error = results(folder, "penalty").query("ratio == 100").set_index("method").relative_error
    assert error["lam1 = 0.0001"] < error["lam1 = 0.01"] < error["lam1 = 0.1"]
    assert error["1/gamma = 0.225"] < error["1/gamma = 22.5"] < error["1/gamma = 225"]


def test_every_method_improves_with_samples(folder):
    error = results(folder, "accuracy").pivot_table("relative_error", ["graph", "method"], "ratio")
    assert error.shape == (15, 2)
    assert (error[100] < 0.01).all()
    assert (error[2] > 10 * error[100]).all()


def test_the_nonconvex_penalty_finds_the_edges_better_than_l1(folder):
    scores = results(folder, "accuracy").query("ratio == 100")
    scores = scores.pivot_table("f_score", "graph", "method")
    assert (scores["MC nonconvex"] > scores["CGL"] + 0.05).all()
    assert (scores["select_graph"] > 0.9).all()


def test_the_printed_tables_hold_the_saved_scores(folder):
    fits = results(folder, "accuracy").query("graph == 'er' and method == 'MC nonconvex'")
    cells = " | ".join(f"{fit.f_score:.3f} ({fit.relative_error:.2g})" for fit in fits.itertuples())
    assert f"| er | MC nonconvex | {cells} |" in (folder / "printed.md").read_text()


def test_the_pictured_grid_is_recovered(folder):
    fits = results(folder, "estimates").set_index("method")
    assert (fits.true_edges == 2 * 6 * 5).all()
    assert fits.edges["select_graph"] < fits.edges["MC nonconvex"] < fits.edges["CGL"]


def test_the_printed_rule_stops_short_of_the_solution(folder):
    error = results(folder, "stopping").pivot_table("relative_error", "graph", "method")
    assert (error["as printed"] > 2 * error["solved"]).all()
    assert (error["as printed"] < 0.5).all()


def test_the_timed_fits_are_accurate(folder):
    fits = results(folder, "timing")
    assert list(fits.method) == ["MC nonconvex", "CGL", "SGL"]
    assert (fits.relative_error < 0.002).all()


def test_the_animals_graphs_are_connected_but_not_complete(folder):
    edges = results(folder, "animals").set_index("method").edges
    assert edges.between(8, 35).all()
    assert edges["select_graph"] < edges["CGL"]


@pytest.mark.parametrize("name", ["penalty", "accuracy", "estimates", "animals"])
def test_the_figures_hold_coloured_marks(folder, name):
    pixels = imread(folder / "paper-results" / f"{name}.png")[..., :3]
    assert np.mean(np.ptp(pixels, axis=-1) > 0.2) > 0.001


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--only", "timing"], "already holds timing.csv"),
        (["--only", "animals"], "needs its data"),
        (["--animals", "paper-results/timing.csv", "--output", "new"], "0 or 1 for each animal"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(folder, arguments, message):
    run = paper(folder, *arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr


def test_the_wishart_draw_has_a_sample_covariances_mean_and_variance():
    draw = runpy.run_path(str(PAPER / "cases.py"))["wishart_covariance"]
    graph, rng = random_graph("grid", 4, random_state=0), np.random.default_rng(0)
    draws = np.array([draw(graph, 20, rng) for _ in range(2000)])
    truth = np.linalg.pinv(graph.laplacian, rtol=1e-10)
    variance = (truth**2 + np.outer(truth.diagonal(), truth.diagonal())) / 20
    assert np.all(np.abs(draws.mean(axis=0) - truth) < 4 * np.sqrt(variance / len(draws)))
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.15)

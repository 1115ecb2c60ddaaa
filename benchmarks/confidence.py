"""How far the bootstrap's intervals and frequencies can be trusted, where the truth is known.

Prints a Markdown table. Each row pools the edges of all seeds.
"""

import argparse

import numpy as np

from graphlearn import edge_confidence, synthetic

KINDS = {"grid": "Grid", "modular": "Modular", "er": "Erdos-Renyi"}
SAMPLES_PER_NODE = 5
LEVEL = 0.9
STABLE_FREQUENCY = 0.9


def outcomes(kind, seed, options):
    """For each pair: is it a true edge, selected, stable, and inside its interval?"""
    rng = np.random.default_rng(seed)
    truth = synthetic.random_graph(kind, options.nodes, random_state=rng)
    rows = synthetic.sample(truth, SAMPLES_PER_NODE * options.nodes, random_state=rng)
    graph = edge_confidence(
        rows, n_resamples=options.resamples, level=LEVEL, n_jobs=options.jobs, random_state=rng
    )
    confidence = graph.confidence
    covered = (confidence.lower <= truth.weights) & (truth.weights <= confidence.upper)
    return truth.weights > 0, graph.weights > 0, confidence.frequency >= STABLE_FREQUENCY, covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100, help="a square number")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--resamples", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()

    print(
        "| Graph | True edges | Coverage | False among selected | Stable edges "
        "| False among stable | True edges that are stable |"
    )
    print("|---" * 7 + "|")
    for kind, name in KINDS.items():
        runs = [outcomes(kind, seed, options) for seed in range(options.seeds)]
        true, selected, stable, covered = np.hstack(runs)
        false = ~true
        print(
            f"| {name} | {true.sum()} | {covered[true].mean():.1%} "
            f"| {false[selected].mean():.1%} | {stable.sum()} | {false[stable].mean():.1%} "
            f"| {stable[true].mean():.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

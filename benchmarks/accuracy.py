"""How well `select_graph` recovers known graphs: mean F-score (mean relative error).

python benchmarks/accuracy.py
"""

from __future__ import annotations

from itertools import product

import numpy as np
from measuring import print_table

from graphlearn import learn_graph, select_graph, synthetic

N_NODES, N_GRAPHS = 100, 20


def row(kind: str, samples_per_node: int) -> list[object]:
    m, scores = samples_per_node * N_NODES, []
    for seed in range(N_GRAPHS):
        rng = np.random.default_rng(seed)
        truth = synthetic.random_graph(kind, N_NODES, random_state=rng)
        S = np.cov(synthetic.sample(truth, m, random_state=rng), rowvar=False)
        fits = [select_graph(S, n_samples=m, criterion=name) for name in ("adaptive", "bic")]
        fits.append(learn_graph(S))
        scores.append(
            [(synthetic.f_score(g, truth), synthetic.relative_error(g, truth)) for g in fits]
        )
    return [kind, samples_per_node, *(f"{f:.3f} ({e:.2g})" for f, e in np.mean(scores, axis=0))]


if __name__ == "__main__":
    header = ["Graph", "Samples per node", "Adaptive", "BIC", "No penalty"]
    print_table(header, (row(*case) for case in product(("grid", "modular", "er"), (1, 5, 100))))

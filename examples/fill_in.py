"""Fill in hidden values from a learned graph, and compare with two simpler guesses.

    python examples/fill_in.py [table.csv]

The table has a header and a sample in each row. Without one, the data are synthetic.
"""

import sys

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from graphlearn import Graph, impute, select_graph, synthetic


def nearest_neighbour_graph(rows, k):
    """Each column joined to the k closest, with weights from a Gaussian kernel."""
    distances = squareform(pdist((rows - rows.mean(axis=0)).T, "sqeuclidean"))
    near = distances <= np.sort(distances, axis=1)[:, [min(k, len(distances) - 1)]]
    weights = np.exp(-distances / distances[near].mean()) * (near | near.T)
    return Graph(squareform(weights, checks=False))


if len(sys.argv) > 1:
    table = pd.read_csv(sys.argv[1]).select_dtypes("number").dropna().to_numpy(float)
else:
    truth = synthetic.random_graph("planar", 40, random_state=0)
    table = synthetic.sample(truth, 1000, random_state=0)

# Learn from the first 80% of the rows, and hide 20% of the values in the rest.
training, held_out = np.split(table, [int(0.8 * len(table))])
hidden = np.random.default_rng(0).random(held_out.shape) < 0.2
gappy, mean = np.where(hidden, np.nan, held_out), training.mean(axis=0)

graphs = {f"{k} nearest neighbours": nearest_neighbour_graph(training, k) for k in (3, 5, 10)}
graphs["learned graph"] = select_graph(samples=training)
guesses = {name: impute(graph, gappy, mean=mean) for name, graph in graphs.items()}

print(f"Root mean square error on {hidden.sum()} hidden values in {len(held_out)} held-out rows")
for name, guess in {"column mean": mean, **guesses}.items():
    print(f"{name:>22}  {np.sqrt(np.mean((guess - held_out)[hidden] ** 2)):.3f}")

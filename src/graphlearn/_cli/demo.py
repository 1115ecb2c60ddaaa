"""`graphlearn demo`."""

from __future__ import annotations

from itertools import count
from pathlib import Path

import click

from graphlearn import select_graph, synthetic
from graphlearn._cli.console import reporting, say

SIDE, N_SAMPLES = 8, 1000


@click.command()
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, help="Seed of the graph and the data."
)
def demo(seed: int) -> None:
    """Make data from a known graph, learn it back, and draw both in the current folder."""
    from graphlearn._files import check_picture_destination, save_figure
    from graphlearn.plot._figures import draw

    with reporting():
        truth = synthetic.random_graph("grid", SIDE**2, random_state=seed)
        graph = select_graph(samples=synthetic.sample(truth, N_SAMPLES, random_state=seed + 1))
        click.echo(
            f"Drew {N_SAMPLES} samples from a grid of {truth.n_nodes} nodes and {truth.n_edges} "
            f"edges, and learned {graph.n_edges} edges with nothing tuned.\n"
            f"F-score: {synthetic.f_score(graph, truth):.3f}\n"
            f"Relative error: {synthetic.relative_error(graph, truth):.4f}"
        )
        path = _unused_name()
        try:
            check_picture_destination(path, overwrite=False)
        except ImportError as error:
            say(f"No picture was drawn. {error}")
            return
        positions = {node: divmod(i, SIDE) for i, node in enumerate(truth.nodes)}
        figure = draw("comparison", {"Truth": truth, "Estimate": graph}, positions)
        save_figure(figure, path, overwrite=False)
        click.echo(f"Picture: {path}")


def _unused_name() -> Path:
    names = (Path(f"graphlearn-demo{f'-{k}' if k > 1 else ''}.png") for k in count(1))
    return next(path for path in names if not path.exists())

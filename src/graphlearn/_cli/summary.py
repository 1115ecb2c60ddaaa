"""What `graphlearn fit` says about its result."""

from __future__ import annotations

from collections.abc import Iterator

from graphlearn import Graph, GraphSequence

SHOWN_SETTINGS = ("penalty", "lam1", "gamma", "lam2", "alpha", "beta", "eps", "eta", "coupling")
SHOWN_CHANGES = 5
RELIABLE = 0.9


def summary(result: Graph | GraphSequence, n_samples: int | None, seconds: float) -> Iterator[str]:
    settings = result.settings
    shown = [f"{name} {_brief(settings[name])}" for name in SHOWN_SETTINGS if name in settings]
    source = "a covariance" if n_samples is None else f"{n_samples} samples"
    yield f"{result.n_nodes} nodes, {source}. Model: {', '.join([settings['model'], *shown])}."
    if result.selection is not None:
        path = result.selection
        yield (
            f"Chose a penalty strength of {settings['strength']:.3g} standard errors from "
            f"{len(path.scores)} candidates, by the {path.criterion} criterion."
            + (" That is the end of the range that was searched." if path.at_end else "")
        )
    yield from _graph(result) if isinstance(result, Graph) else _sequence(result)
    yield (
        f"{'Converged' if result.converged else 'Not converged'}: residual {result.residual:.1e} "
        f"after {result.n_iter} iterations, objective {result.objective:.6g}, {seconds:.2f} s."
    )
    if not settings.get("convex", settings["model"] != "sgl"):
        yield "The model is nonconvex, so there is no guarantee of a global minimum."


def _graph(graph: Graph) -> Iterator[str]:
    yield f"{graph.n_edges} edges."
    if graph.confidence is not None:
        reliable = (graph.confidence.frequency[graph.weights != 0] >= RELIABLE).sum()
        yield f"{reliable} of them appear in at least {RELIABLE:.0%} of the resamples."
    labels = graph.components
    if labels.any():
        for label in range(labels.max() + 1):
            members = [node for node, own in zip(graph.nodes, labels, strict=True) if own == label]
            yield f"Component {label}: {', '.join(members)}"


def _sequence(sequence: GraphSequence) -> Iterator[str]:
    sizes, changes = [graph.n_edges for graph in sequence], sequence.changes
    yield f"{len(sequence)} windows, of {min(sizes)} to {max(sizes)} edges."
    yield f"{len(changes)} change points" + (", the largest first:" if changes else ".")
    for change in sorted(changes, key=lambda change: -change.size)[:SHOWN_CHANGES]:
        yield (
            f"  Window {sequence.windows[change.window]}: {len(change.appeared)} edges appeared, "
            f"{len(change.vanished)} vanished, {len(change.changed)} changed."
        )


def _brief(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)

"""The options of `graphlearn fit` that choose the model and the output.

None has a default here: an option that was not given is not passed on, and one that was given
but does not apply is refused.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from graphlearn._models.arguments import PENALTIES
from graphlearn._models.learn import LAPLACIANS
from graphlearn._models.sequence import COUPLINGS
from graphlearn._models.solving import SOLVERS
from graphlearn._selection.select import CRITERIA
from graphlearn._selection.windows import PERIODS

MODELS = (*LAPLACIANS, "sgl", "smooth", "glasso")
PICTURES = ("network", "adjacency", "convergence", "selection", "sequence", "changes")
_FILE = click.Path(path_type=Path)


class NumberOr(click.ParamType):
    """A number, or one particular word."""

    def __init__(self, word: str) -> None:
        self.word, self.name = word, f"float|{word}"

    def convert(self, value: Any, param: Any, ctx: Any) -> float | str:
        return value if value == self.word else click.FLOAT.convert(value, param, ctx)


def _option(names: str, kind: Any, text: str, **more: Any) -> Callable[[Any], Any]:
    kind = click.Choice(list(kind)) if isinstance(kind, tuple | dict) else kind
    return click.option(*names.split(), type=kind, help=text, **more)


def _flag(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, is_flag=True, default=None, help=text)


OUTPUT = [
    _option(
        "-o --output", _FILE, "Write here: .csv, .tsv, .json, .graphml or .npy.", metavar="FILE"
    ),
    _option("--matrix", ("adjacency", "laplacian"), "Write this matrix instead of the edges."),
    _option("--plot", _FILE, "Draw a picture: .png, .svg or .pdf.", metavar="FILE"),
    _option("--plot-kind", PICTURES, "What to draw.  [default: network, or sequence]"),
    _option("--positions", _FILE, "A table of node, x, y for the picture.", metavar="FILE"),
    _flag("--overwrite", "Replace output files that exist."),
]
MODEL = [
    _option("--criterion", CRITERIA, "How the penalty is chosen.  [default: adaptive]"),
    _option("--n-edges", int, "Ask for about this many edges."),
    _option("--n-folds", int, "Folds for --criterion cv.  [default: 5]"),
    _option("--n-samples", float, "Independent samples behind the data.  [default: the rows]"),
    _option("--lam1", float, "The penalty's slope at 0. Turns the automatic choice off."),
    _option("--gamma", float, "The weight at which the penalty flattens.  [default: 1/2.25]"),
    _option("--lam2", NumberOr("convex"), "The weight of the squared norm.  [default: 0]"),
    _option("--penalty", PENALTIES, "The penalty's shape.  [default: mcp; l1 for glasso]"),
    _option("--model", MODELS, "The kind of graph.  [default: cgl]"),
    _option("--mask", _FILE, "A table of the allowed edges: source, target.", metavar="FILE"),
    _option("--min-weight", float, "The least weight of every allowed pair."),
    _option("--max-weight", float, "The greatest weight of an edge."),
    _option("--min-degree", float, "The least sum of a node's weights."),
    _option("--max-degree", float, "The greatest sum of a node's weights."),
    _option("--total-weight", float, "The sum of all weights."),
    _option("--n-components", int, "sgl: the number of components.  [default: 1]"),
    _option("--alpha", float, "sgl: the sparsity. smooth: the barrier's weight."),
    _option("--beta", float, "sgl: the spectrum's weight. smooth: the density."),
    _option("--eps", float, "sgl: the weight below which the penalty is linear."),
    _option("--window-length", int, "Learn a graph for every this many rows."),
    _option("--period", PERIODS, "Learn a graph for each period of the rows' dates."),
    _option("--eta", NumberOr("auto"), "The price of change between windows.  [default: auto]"),
    _option("--coupling", COUPLINGS, "How change is measured.  [default: l1]"),
    _flag("--center-windows", "Subtract each window's own means, not the table's."),
    _option("--n-resamples", int, "Bootstrap this often, for edge frequencies and intervals."),
    _option("--level", float, "The intervals' coverage.  [default: 0.9]"),
    _option("--block-length", int, "Resample rows in runs of this length.  [default: 1]"),
    _option("--seed", click.IntRange(min=0), "Seed of the resampling.  [default: 0]"),
    _option("--n-jobs", int, "Workers for resamples and folds; -1 is all cores."),
    _option("--solver", SOLVERS, "The algorithm.  [default: auto]"),
    _option("--tol", float, "The residual to reach.  [default: 1e-6]"),
    _option("--max-iter", int, "The most iterations."),
]


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed([*OUTPUT, *MODEL]):
        command = option(command)
    return command

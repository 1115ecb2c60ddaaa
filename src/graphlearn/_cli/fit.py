"""`graphlearn fit`."""

from __future__ import annotations

import sys
import time
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from graphlearn import Graph, GraphSequence, select_graph
from graphlearn._cli.console import NOT_CONVERGED, reporting, say
from graphlearn._cli.fit_options import fit_options
from graphlearn._cli.input_options import input_options
from graphlearn._cli.outputs import Outputs
from graphlearn._cli.plan import Plan, make_plan
from graphlearn._cli.side_tables import read_mask, read_positions
from graphlearn._cli.summary import summary
from graphlearn._models.covariance import Covariance, checked_covariance
from graphlearn._pairs import to_pairs
from graphlearn._selection.confidence import Bootstrap
from graphlearn._selection.samples import Samples
from graphlearn._selection.windows import by_label, by_length, by_period, learn_windows

if TYPE_CHECKING:
    from graphlearn._tables import Dataset, ReadOptions


@click.command()
@click.argument("file")
@fit_options
@input_options
def fit(file: str, reading: ReadOptions, **options: Any) -> None:
    """Learn the graph of the table in FILE, or of standard input if FILE is -.

    Rows are samples and columns are nodes. With no penalty option, the penalty is chosen from
    the data. The edges go to standard output, and everything else to standard error.

    Exit codes: 0 done, 1 system error, 2 bad input, 3 written but not converged.
    """
    with reporting():
        from graphlearn._tables import read_dataset

        outputs = Outputs(**{field.name: options.pop(field.name) for field in fields(Outputs)})
        plan = make_plan(
            {name: value for name, value in options.items() if value is not None}, reading
        )
        inputs = [Path(file) if file != "-" else None, options["mask"], outputs.positions]
        outputs.check(plan, [path for path in inputs if path is not None])

        data = read_dataset(file, reading, keep_rows=plan.needs_rows)
        for note in data.notes:
            say(note)
        positions = outputs.positions and read_positions(outputs.positions, data.nodes)
        began = time.perf_counter()
        result = _run(plan, data)
        for line in summary(result, data.n_samples, time.perf_counter() - began):
            say(line)
        outputs.write(result, positions)
    if not result.converged:
        sys.exit(NOT_CONVERGED)


def _run(plan: Plan, data: Dataset) -> Graph | GraphSequence:
    arguments = dict(plan.arguments)
    if "mask" in arguments:
        arguments["mask"] = read_mask(arguments["mask"], data.nodes)
    samples = None if data.rows is None else Samples.checked(data.rows, nodes=data.nodes)
    if samples is not None and plan.windows is not None:
        own_means = plan.windows.get("center_windows", False)
        return learn_windows(
            samples,
            _windows(plan.windows, data, len(samples.rows)),
            own_means=own_means,
            **arguments,
        )

    if data.pair_variances is None:
        covariance = checked_covariance(data.covariance, data.nodes)
    else:
        covariance = Covariance(data.nodes, to_pairs(data.pair_variances))
    automatic = plan.function is select_graph
    if automatic:
        arguments = {"n_samples": data.n_samples, "samples": samples, **arguments}
    if samples is None or plan.resampling is None:
        return plan.function(covariance, **arguments)
    options = dict(plan.resampling)
    bootstrap = Bootstrap(random_state=options.pop("seed", 0), **options)
    learner = None if automatic else partial(plan.function, **arguments, progress=False)
    return bootstrap.apply(plan.function(covariance, **arguments), samples, learner)


def _windows(options: dict[str, Any], data: Dataset, n_rows: int) -> dict[str, Any]:
    if "window_length" in options:
        return by_length(n_rows, options["window_length"], data.labels)
    if data.labels is None:
        raise ValueError("--period needs a column of dates. Name it with --window-column.")
    return (
        by_period(data.labels, options["period"]) if "period" in options else by_label(data.labels)
    )

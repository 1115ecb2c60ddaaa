"""From a file to what a model needs, in one pass over its rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from graphlearn._moments import Moments, PairwiseMoments, scales_of, standardized
from graphlearn._tables import cleaning
from graphlearn._tables.blocks import Block, concatenate, read_blocks
from graphlearn._tables.hints import drift_hint, node_hints, noting, symmetry_hint
from graphlearn._tables.layout import find_layout
from graphlearn._tables.node_rows import covariance_matrix, transposed
from graphlearn._tables.opening import open_sheet
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Sheet
from graphlearn._tables.summaries import without_summaries
from graphlearn._tables.time_order import oldest_first


@dataclass(frozen=True, eq=False)
class Dataset:
    """What was read from a table.

    Attributes:
        nodes: The names of the nodes.
        n_samples: The median over pairs with `missing="pairwise"`, and None for a covariance file.
        covariance: Centred, and divided by `n_samples`. None with `missing="pairwise"`.
        pair_variances: The matrix of var(x_i - x_j), only with `missing="pairwise"`.
        rows: The samples, if they were kept. With `missing="pairwise"` they may hold NaN.
        labels: The text of the window or label column for each of `rows`, if there is one.
        notes: What was guessed or set aside, for the user to see.
    """

    nodes: tuple[str, ...]
    n_samples: int | None = None
    covariance: NDArray | None = None
    pair_variances: NDArray | None = None
    rows: NDArray | None = None
    labels: tuple[str, ...] | None = None
    notes: list[str] = field(default_factory=list)


def read_dataset(
    source: Path | str, options: ReadOptions, *, keep_rows: bool, in_time_order: bool = False
) -> Dataset:
    """Read a file, or standard input for "-". Memory grows with the rows only if they are kept.

    `in_time_order` says that the fit takes the rows in order of time.

    Raises:
        ValueError: For any bad input, naming the place and the remedy.
    """
    notes: list[str] = []
    try:
        # Overflow is reported once, from the variances.
        with (
            open_sheet(source, options, notes) as sheet,
            np.errstate(over="ignore", invalid="ignore"),
        ):
            return _read(sheet, options, keep_rows, in_time_order)
    except ValueError as error:
        # A wrong guess may be the real cause.
        raise ValueError("\n".join([str(error), *notes])) from None


def _read(sheet: Sheet, options: ReadOptions, keep_rows: bool, in_time_order: bool) -> Dataset:
    layout = find_layout(sheet, options)
    blocks: Iterable[Block] = read_blocks(sheet, layout)
    if not layout.has_header and sheet.has_header is None and options.header is None:
        sheet.notes.append("Found no header, so columns are numbered from 0 (--header overrules).")

    if options.covariance:
        nodes, covariance = covariance_matrix(blocks, sheet, layout, options)
        sheet.notes.extend(node_hints(nodes, covariance.diagonal(), options.standardize))
        return Dataset(tuple(nodes), covariance=_scaled(covariance, options), notes=sheet.notes)

    if options.nodes_in_rows:
        nodes, samples, locate = transposed(blocks, sheet, layout, options)

        def where(sample: int, /) -> str:
            return f"column {list(layout.data)[sample] + 1}"

        blocks = without_summaries([samples], where, sheet.notes)
    else:
        nodes = list(layout.data.values())

        def locate(line: int, column: int, /) -> str:
            return sheet.place(line, nodes[column])

        def where(line: int, /) -> str:
            return f"{sheet.unit} {line}"

        blocks = noting(symmetry_hint, without_summaries(blocks, where, sheet.notes), sheet.notes)

    if in_time_order or options.transform:
        # Changes have the same covariance in either direction.
        blocks = oldest_first(blocks, where, sheet.notes, reverse=keep_rows)
    if not options.transform:
        blocks = noting(drift_hint, blocks, sheet.notes)
    return _summarize(
        nodes, _samples(blocks, locate, options, sheet.notes), options, keep_rows, sheet.notes
    )


def _samples(
    blocks: Iterable[Block], locate: cleaning.Locate, options: ReadOptions, notes: list[str]
) -> Iterator[Block]:
    if options.missing == "error":
        remedy = (
            "Give --missing drop to leave out those samples, "
            "or --missing pairwise to use each pair's complete samples."
        )
        blocks = cleaning.refusing_missing(blocks, locate, remedy)
    if options.transform == "log-return":
        blocks = cleaning.logarithms(blocks, locate)
    if options.transform:
        blocks = cleaning.differences(blocks)
    if options.missing == "drop":  # Last, so that no difference reaches across a gap.
        blocks = cleaning.dropping_missing(blocks, notes)
    return filter(None, blocks)


def _summarize(
    nodes: Sequence[str],
    blocks: Iterable[Block],
    options: ReadOptions,
    keep_rows: bool,
    notes: list[str],
) -> Dataset:
    moments = PairwiseMoments(nodes) if options.missing == "pairwise" else Moments(len(nodes))
    kept, n_samples = [], 0
    for block in blocks:
        moments.add(block.values)
        n_samples += len(block)
        if keep_rows:
            kept.append(block)
    if n_samples < 2:
        raise ValueError(f"The table gives {n_samples} sample(s), and a covariance needs two.")

    covariance = pair_variances = None
    if isinstance(moments, Moments):
        covariance = moments.covariance()
        variances = covariance.diagonal()
        covariance = _scaled(covariance, options)
    else:
        variances = moments.variances
        pair_variances = moments.pair_variances(options.standardize)
        n_samples = _typical_count(moments.counts, n_samples, notes)
    for at in np.flatnonzero(~np.isfinite(variances)).tolist():
        raise ValueError(f"The values of {nodes[at]!r} are too large to square. Rescale them.")
    notes.extend(node_hints(nodes, variances, options.standardize))

    rows = labels = None
    if keep_rows:
        table = concatenate(kept)
        rows = table.values
        labels = tuple(table.labels) if any(table.labels) else None
        if options.standardize:
            rows -= moments.mean
            rows /= scales_of(variances)
    return Dataset(tuple(nodes), n_samples, covariance, pair_variances, rows, labels, notes)


def _scaled(covariance: NDArray, options: ReadOptions) -> NDArray:
    return standardized(covariance)[0] if options.standardize else covariance


def _typical_count(counts: NDArray, n_rows: int, notes: list[str]) -> int:
    of_pairs = counts[np.triu_indices_from(counts, 1)]
    typical = int(np.median(of_pairs))
    if of_pairs.min() < n_rows:
        notes.append(
            f"Of {n_rows:,} samples, a typical pair has {typical:,} complete, "
            f"and none has fewer than {of_pairs.min():,}."
        )
    return typical

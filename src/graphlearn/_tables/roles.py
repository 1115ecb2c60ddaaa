"""Which columns label the rows, and which hold the data."""

from __future__ import annotations

from graphlearn._tables.cells import MISSING, is_whole, mostly_text
from graphlearn._tables.label_column import guess_labels, holds_dates
from graphlearn._tables.nodes import check_nodes, find_name, listed_names, select
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.preview import Preview
from graphlearn._tables.sheet import Sheet

_COLUMNS_TO_COMPARE = 20


def label_columns(sheet: Sheet, preview: Preview, options: ReadOptions) -> list[int]:
    """The columns that are not data. The one whose text is kept comes first."""
    names = _names(preview, list(preview.columns))
    flags = {"--window-column": options.window_column, "--label-column": options.label_column}
    named = [
        list(names)[find_name(name, list(names.values()), flag)]
        for flag, name in flags.items()
        if name
    ]
    if options.label_column is False:
        return named
    guessed = _guessed_labels(sheet, preview, names, named, options)
    # Dates or names say more than the row numbers that may come before them.
    return named + sorted(guessed, key=lambda at: not mostly_text(preview.columns[at]))


def data_columns(preview: Preview, labels: list[int], options: ReadOptions) -> dict[int, str]:
    """The names of the columns to be read as numbers, by position."""
    names = _names(preview, [at for at in preview.columns if at not in labels])
    if not options.nodes_are_columns:
        return names  # Nodes are chosen once the rows are known.
    if preview.names is not None:
        # An option may name an empty column, or one of labels, as long as it is not as a node.
        names = _names(preview, [at for at, _ in enumerate(preview.names)]) | names
    positions = list(names)
    chosen = [positions[k] for k in select(list(names.values()), options)]
    unusable = [at for at in chosen if at in labels or at not in preview.columns]
    if unusable and options.columns:
        raise ValueError(f"--columns names {names[unusable[0]]!r}, which is empty or holds labels.")
    data = {at: names[at] for at in chosen if at not in unusable}
    for at, name in data.items():
        if preview.names is not None and not preview.names[at] and not options.columns:
            raise ValueError(
                f"Column {at + 1} has values but no name. Name it, or give --exclude {name!r}."
            )
    check_nodes(list(data.values()), options)
    return data


def _names(preview: Preview, positions: list[int]) -> dict[int, str]:
    if preview.names is None:
        return {at: str(number) for number, at in enumerate(positions)}
    return {at: preview.names[at] or f"column {at + 1}" for at in positions}


def _guessed_labels(
    sheet: Sheet, preview: Preview, names: dict[int, str], named: list[int], options: ReadOptions
) -> list[int]:
    wanted, unwanted = (
        listed_names(items, list(names.values())) if options.nodes_are_columns else []
        for items in (options.columns, options.exclude)
    )
    unsettled = [
        at for at in names if at not in named and not (preview.names and names[at] in unwanted)
    ]
    kinds: dict[int, str] = {}
    for at in unsettled:
        if preview.names and names[at] in wanted:
            break
        try:
            kind = _kind_of_labels(sheet, preview, at, options)
        except ValueError:
            if not (wanted and preview.names):  # Else the doubt is about a column left out.
                raise
            break
        if kind is None:
            break
        kinds[at] = kind
    if options.nodes_are_columns:
        for at in unsettled:
            if holds_dates(preview.columns[at]):
                kinds.setdefault(at, "dates")
    for at, kind in kinds.items():
        shown = repr(names[at]) if preview.names and preview.names[at] else at + 1
        sheet.notes.append(f"Set aside column {shown} as {kind} (--no-label-column overrules).")
    return list(kinds)


def _kind_of_labels(sheet: Sheet, preview: Preview, at: int, options: ReadOptions) -> str | None:
    rank = list(preview.columns).index(at)
    cells, *others = list(preview.columns.values())[rank : rank + _COLUMNS_TO_COMPARE]
    if at < sheet.n_index_columns:
        return "the stored index"
    if options.covariance and preview.is_whole_table:
        one_too_wide = len(preview.columns) == len(preview.rows) + 1
        could_be_names = mostly_text(cells) or all(is_whole(c) or c in MISSING for c in cells)
        return "node names" if rank == 0 and one_too_wide and could_be_names else None
    if not others or (rank > 0 and all(map(mostly_text, others))):
        return None  # Better that the first cell which is not a number is reported.
    name = None if preview.names is None else preview.names[at]
    return guess_labels(name, cells, others, is_first=rank == 0)

"""The header and first rows of a table, on which every guess rests."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import mode

from graphlearn._tables import margins
from graphlearn._tables.cells import is_value
from graphlearn._tables.header import guess_header
from graphlearn._tables.label_column import evident_labels
from graphlearn._tables.nodes import MAX_NODES, canonical, check_node_limit
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Record, Sheet, excerpt

_MIN_ROWS, _MAX_ROWS = 12, 200
_MAX_CELLS = 20_000
_SPARE_COLUMNS = 10  # Room for labels, in a count of nodes made before those are known.


@dataclass(frozen=True)
class Preview:
    """`columns` holds the cells of `rows` by position, for each column that is not empty."""

    names: list[str] | None
    rows: list[Record]
    columns: dict[int, list[str]]
    first_line: int
    is_whole_table: bool


def take_preview(sheet: Sheet, options: ReadOptions) -> Preview:
    records, is_whole_table = _first_records(sheet, options)
    if sheet.has_margins and options.skip_lines is None:
        records = _below_titles(sheet, records)
    top, *rows = records
    if sheet.has_margins:
        top = _without_comment_mark(top, rows)
        width = mode(len(row.cells) for row in rows or [top])
        rows = [
            r for r in rows if not (margins.is_comment(r, width) or margins.is_footer(r, width))
        ]

    names = None
    if _has_header(sheet, top, rows, is_whole_table, options):
        if not _columns(rows):
            raise ValueError(
                f"No rows of numbers follow the header, {excerpt(top.filled)}. If the table was "
                "misread, see --separator, --skip-lines and --no-header."
            )
        names = _names(sheet, top, rows)
    else:
        rows = [top, *rows]
    first_line = top.line if names is None else records[1].line
    columns = _columns(rows)
    if not columns:
        raise ValueError("The table starts with nothing but missing values.")
    columns |= {at: [] for at in _filled_later(sheet, names or [], columns, first_line)}
    return Preview(names, rows, dict(sorted(columns.items())), first_line, is_whole_table)


def _first_records(sheet: Sheet, options: ReadOptions) -> tuple[list[Record], bool]:
    records: list[Record] = []
    n_cells = n_rows = 0
    for record in sheet.records():
        if n_rows >= _MAX_ROWS or (n_cells > _MAX_CELLS and n_rows >= _MIN_ROWS):
            return records, False
        n_filled = len(record.filled)
        if n_filled > MAX_NODES + _SPARE_COLUMNS and not (
            options.nodes_in_rows or options.columns or options.exclude
        ):
            check_node_limit(n_filled - 1, options)
        records.append(record)
        if not record.cell(0).startswith("# "):
            n_rows, n_cells = n_rows + 1, n_cells + n_filled
    if not records:
        raise ValueError("The table is empty.")
    return records, True


def _below_titles(sheet: Sheet, records: list[Record]) -> list[Record]:
    count = margins.count_title_rows(records)
    if count:
        sheet.notes.append(
            f"Set aside {count} {sheet.unit}(s) above the table, starting "
            f"{excerpt(records[0].filled)} (--skip-lines overrules)."
        )
    return records[count:]


def _without_comment_mark(top: Record, rows: list[Record]) -> Record:
    """A header without the "# " that `numpy.savetxt` puts before it."""
    first, *others = top.cells
    if first == "#" and rows and len(others) == len(rows[0].cells):
        return Record(top.line, others)
    return Record(top.line, [first[2:], *others]) if first.startswith("# ") else top


def _has_header(
    sheet: Sheet, top: Record, rows: list[Record], is_whole_table: bool, options: ReadOptions
) -> bool:
    for known in (sheet.has_header, options.header):
        if known is not None:
            return known
    columns = _columns(rows)
    if not columns:
        return not any(map(is_value, top.cells))
    if options.covariance and is_whole_table and all(map(is_value, top.filled)):
        return len(rows) == len(top.filled)  # A matrix is square.
    return _lacks_first_name(sheet, top, rows) or guess_header(sheet, top, columns)


def _lacks_first_name(sheet: Sheet, header: Record, rows: list[Record]) -> bool:
    """Whether the header is one cell short because, as from R, it skips the row names."""
    n_names = len(header.cells)
    return (
        sheet.separator is not None
        and mode(len(row.cells) for row in rows) == n_names + 1
        and any(row.cell(n_names) for row in rows)
        and evident_labels([row.cell(0) for row in rows]) is not None
    )


def _names(sheet: Sheet, header: Record, rows: list[Record]) -> list[str]:
    names = [canonical(cell) for cell in header.cells]
    if _lacks_first_name(sheet, header, rows):
        names = ["", *names]
    for row in rows:
        if sheet.separator is not None and any(row.cells[len(names) :]):
            raise sheet.ragged(row, len(names))
    return names + [""] * (max(len(row.cells) for row in rows) - len(names))


def _columns(rows: list[Record]) -> dict[int, list[str]]:
    width = max((len(row.cells) for row in rows), default=0)
    columns = {at: [row.cell(at) for row in rows] for at in range(width)}
    return {at: cells for at, cells in columns.items() if any(cells)}


def _filled_later(
    sheet: Sheet, names: list[str], columns: dict[int, list[str]], first_line: int
) -> set[int]:
    """The named columns that start empty but do not stay so."""
    unseen = {at for at, name in enumerate(names) if name and at not in columns}
    empty = set(unseen)
    for record in sheet.records():
        if not empty:
            break
        if record.line >= first_line:
            empty = {at for at in empty if not record.cell(at)}
    sheet.notes.extend(f"Set aside column {names[at]!r}, which is empty." for at in sorted(empty))
    return unseen - empty

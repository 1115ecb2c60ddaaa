"""Where a table starts and what each column is for, worked out from its first rows."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import mode

from graphlearn._tables.cells import BOOLEANS, MISSING, NumberFormat
from graphlearn._tables.number_format import choose_number_format
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.preview import take_preview
from graphlearn._tables.roles import data_columns, label_columns
from graphlearn._tables.sheet import Sheet


@dataclass(frozen=True)
class Layout:
    """Columns are given by their position in a row; `data` maps positions to names."""

    first_line: int
    width: int
    has_header: bool
    data: dict[int, str]
    labels: int | None
    empty: list[int]
    booleans: set[int]
    number_format: NumberFormat


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    preview = take_preview(sheet, options)
    labels = label_columns(sheet, preview, options)
    data = data_columns(preview, labels, options)
    width = max(mode(len(row.cells) for row in preview.rows), max(preview.columns) + 1)
    booleans = {at for at in data if _are_booleans(preview.columns[at])}
    if booleans:
        sheet.notes.append("Read true as 1 and false as 0.")
    return Layout(
        first_line=preview.first_line,
        width=width,
        has_header=preview.names is not None,
        data=data,
        labels=labels[0] if labels else None,
        empty=[at for at in range(width) if at not in preview.columns],
        booleans=booleans,
        number_format=choose_number_format(sheet, preview.rows, data, options),
    )


def _are_booleans(cells: list[str]) -> bool:
    words = {cell.lower() for cell in cells if cell not in MISSING}
    return bool(words) and words <= BOOLEANS.keys()

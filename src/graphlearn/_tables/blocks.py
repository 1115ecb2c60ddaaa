"""The body of a table as blocks of numbers.

A chunk that a library has read cleanly is taken as it is. Any other is read cell by cell, which is
slower but knows every spelling, and can say what is wrong and where.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import nan

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from graphlearn._tables import margins
from graphlearn._tables.cells import (
    BOOLEANS,
    MISSING,
    any_number,
    cell_text,
    is_decorated,
    is_value,
)
from graphlearn._tables.layout import Layout
from graphlearn._tables.sheet import Chunk, Record, Sheet, excerpt


@dataclass(frozen=True)
class Block:
    """Rows of values, with NaN where one is missing, and each row's line and label."""

    values: NDArray
    lines: NDArray
    labels: NDArray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | NDArray) -> Block:
        return Block(self.values[rows], self.lines[rows], self.labels[rows])


def concatenate(blocks: list[Block]) -> Block:
    return Block(
        np.concatenate([block.values for block in blocks]),
        np.concatenate([block.lines for block in blocks]),
        np.concatenate([block.labels for block in blocks]),
    )


def read_blocks(sheet: Sheet, layout: Layout) -> Iterator[Block]:
    reader = _CellReader(sheet, layout)
    for chunk in sheet.chunks(layout):
        block = None if reader.footer else _from_table(chunk, layout)
        if block := block or reader.read(chunk.records):
            yield block
    if reader.footer:
        sheet.notes.append(
            f"Set aside {len(reader.footer)} {sheet.unit}(s) below the table, starting "
            f"{excerpt(reader.footer[0].filled)}."
        )


def _from_table(chunk: Chunk, layout: Layout) -> Block | None:
    table = chunk.table
    if table is None or not all(_is_numeric(table.field(at).type) for at in layout.data):
        return None
    if any(cell_text(value) for at in layout.empty for value in table[at].unique().to_pylist()):
        return None
    values = np.empty((table.num_rows, len(layout.data)), order="F")
    for column, at in enumerate(layout.data):
        values[:, column] = table[at].cast(pa.float64(), safe=False).to_numpy()
    if not np.isfinite(values).all() and (np.isinf(values).any() or np.isnan(values).all(1).any()):
        return None
    labels = np.full(len(values), "", dtype=object)
    if layout.labels is not None:
        labels[:] = [cell_text(value) for value in table[layout.labels].to_pylist()]
    return Block(values, chunk.first_line + np.arange(len(values)), labels)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind)


class _CellReader:
    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._sheet, self._layout = sheet, layout
        self._cells_needed = max(set(range(layout.width)).difference(layout.empty)) + 1
        self.footer: list[Record] = []  # Rows that are a footer unless data follows them.

    def read(self, records: Iterable[Record]) -> Block:
        layout = self._layout
        values, lines, labels = [], [], []
        for record in self._data_rows(records):
            self._check_shape(record)
            values.append([self._number(record, at) for at in layout.data])
            lines.append(record.line)
            labels.append("" if layout.labels is None else record.cell(layout.labels))
        return Block(np.array(values), np.array(lines), np.array(labels, dtype=object))

    def _data_rows(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if not self._sheet.has_margins:
                yield record
            elif margins.is_comment(record, self._cells_needed):
                continue
            elif margins.is_footer(record, self._cells_needed):
                self.footer.append(record)
            else:
                yield from self.footer
                self.footer.clear()
                yield record

    def _check_shape(self, record: Record) -> None:
        too_short = self._sheet.separator is not None and len(record.cells) < self._cells_needed
        if too_short or any(record.cells[self._layout.width :]):
            raise self._sheet.ragged(record, self._cells_needed)
        for at in filter(record.cell, self._layout.empty):
            raise ValueError(
                f"{self._sheet.place(record.line)} has {record.cell(at)!r} in column {at + 1}, "
                "which has no name and is empty above. Name the column, or clear the cell."
            )

    def _number(self, record: Record, at: int) -> float:
        cell = record.cell(at)
        if cell in MISSING:
            return nan
        if at in self._layout.booleans and cell.lower() in BOOLEANS:
            return BOOLEANS[cell.lower()]
        value = self._layout.number_format.parse(cell)
        if value is None:
            name = self._layout.data[at]
            raise ValueError(
                f"{self._sheet.place(record.line, name)}: {excerpt([cell])} "
                f"{self._fault(cell, name, record)}"
            )
        return value

    def _fault(self, cell: str, name: str, record: Record) -> str:
        if any_number(cell) is not None:
            return "is not written like the numbers above it. Give --decimal or --thousands."
        if cell.startswith("="):
            return "is a formula with no stored result. Open it in a spreadsheet and save it again."
        if is_decorated(cell):
            return "is not a plain number. Remove currency signs, % and the like from the table."
        if not any(map(is_value, record.cells)):
            return (
                "is not a number, nor is anything in its row. Code answers as numbers, or begin "
                "a remark with '# '. If the table starts lower down, give --skip-lines."
            )
        return (
            f"is not a finite number. Mend the cell, or leave the column out: --exclude {name!r}."
        )

"""Parquet and .npy files, whose columns have types."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from graphlearn._moments import row_chunks, rows_per_chunk
from graphlearn._tables.cells import cell_text, trimmed
from graphlearn._tables.layout import Layout
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Chunk, Record, Sheet

_TEXT_OPTIONS = ("separator", "encoding", "sheet", "skip_lines", "header")
_ROWS_PER_CONVERSION = 64


class _TypedSheet(Sheet):
    has_margins = False
    _names: list[str] | None = None

    @abstractmethod
    def _tables(self) -> Iterator[pa.Table]: ...

    def records(self) -> Iterator[Record]:
        if self._names is not None:
            yield Record(0, [trimmed(name) for name in self._names])
        for chunk in self.chunks():
            yield from chunk.records

    def chunks(self, layout: Layout | None = None) -> Iterator[Chunk]:
        line = 1
        for table in self._tables():
            yield Chunk(_as_records(table, line), table, line)
            line += table.num_rows


class ParquetSheet(_TypedSheet):
    has_header = True

    def __init__(self, file: IO[bytes], options: ReadOptions, notes: list[str]) -> None:
        super().__init__(notes)
        options.refuse("a Parquet file", *_TEXT_OPTIONS)
        try:
            self._file = parquet.ParquetFile(file)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(f"The Parquet file is damaged: {error}") from None
        schema = self._file.schema_arrow
        # pandas stores its index last, and describes a plain range without storing it.
        listed = (schema.pandas_metadata or {}).get("index_columns", [])
        index = [schema.names.index(name) for name in listed if name in schema.names]
        self.n_index_columns = len(index)
        self._order = index + [at for at in range(len(schema)) if at not in index]
        self._names = [schema.field(at).name for at in self._order]

    def _tables(self) -> Iterator[pa.Table]:
        for batch in self._file.iter_batches(rows_per_chunk(len(self._order))):
            yield pa.Table.from_batches([batch]).select(self._order)


class NpySheet(_TypedSheet):
    def __init__(self, path: Path, options: ReadOptions, notes: list[str]) -> None:
        super().__init__(notes)
        options.refuse("a .npy file", *_TEXT_OPTIONS, "decimal", "thousands")
        try:
            self._array = array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError) as error:
            raise ValueError(f"The .npy file is damaged or holds objects: {error}") from None
        self.has_header = array.dtype.names is not None
        if self.has_header and array.ndim == 1:
            self._names = list(array.dtype.names)
        elif array.ndim != 2 or array.dtype.kind not in "biuf":
            raise ValueError(
                f"The .npy file must hold a matrix of real numbers, not {array.dtype} "
                f"of shape {array.shape}."
            )

    def _tables(self) -> Iterator[pa.Table]:
        width = len(self._names) if self._names else self._array.shape[1]
        for chunk in row_chunks(len(self._array), width):
            rows = self._array[chunk]
            if self._names:
                columns = [
                    rows[name].astype(rows[name].dtype.newbyteorder("=")) for name in self._names
                ]
            else:
                columns = list(np.array(rows.T, dtype=np.float64, order="C"))
            yield pa.table(columns, names=[str(at) for at in range(width)])


def _as_records(table: pa.Table, first_line: int) -> Iterator[Record]:
    for start in range(0, table.num_rows, _ROWS_PER_CONVERSION):
        columns = [
            column.to_pylist() for column in table.slice(start, _ROWS_PER_CONVERSION).columns
        ]
        for line, row in enumerate(zip(*columns, strict=True), first_line + start):
            yield Record(line, [cell_text(value) for value in row])

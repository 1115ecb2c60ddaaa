"""Delimited text."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
from pyarrow import csv as arrow_csv

from graphlearn._tables.cells import MISSING
from graphlearn._tables.encoding import detect_encoding
from graphlearn._tables.layout import Layout
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.separator import BLANKS, guess_separator, split_lines
from graphlearn._tables.sheet import Chunk, Record, Sheet

CHUNK_CHARACTERS = 2**22
_PARSERS, _CHUNKS_AHEAD = 2, 3
# Arrow parses fastest in blocks that fit in the cache.
_BLOCK_BYTES = 2**19
_SAMPLE_LINES = 100
_MAX_LINES_IN_A_CELL = 1000
_DECLARATION = re.compile(r'\ufeff?"?sep=(.)"?[,;\s]*', re.IGNORECASE)


class TextSheet(Sheet):
    unit = "line"
    separator: str

    def __init__(self, path: Path, options: ReadOptions, notes: list[str]) -> None:
        super().__init__(notes)
        options.refuse("a text file", "sheet")
        self._path = path
        self._encoding = options.encoding or detect_encoding(path, notes)
        self._top_line = 1 + (options.skip_lines or 0)
        with self._open_at(1) as file:
            declared = _DECLARATION.fullmatch(file.readline())
        if declared:
            self._top_line = max(self._top_line, 2)
        self.separator = options.separator or (declared[1] if declared else self._guess_separator())

    def records(self) -> Iterator[Record]:
        with self._open_at(self._top_line) as file:
            lines = (line.removeprefix("\ufeff") for line in file)
            yield from split_lines(lines, self.separator, self._top_line)

    def chunks(self, layout: Layout) -> Iterator[Chunk]:
        def parsed(text: str, first_line: int, n_lines: int) -> Chunk:
            table = self._read_clean(text, n_lines, layout)
            return Chunk(self._split(text, first_line), table, first_line)

        # Arrow parses the next chunks on other threads while the caller uses this one.
        line, ahead = layout.first_line, deque[Future[Chunk]]()
        with self._open_at(line) as file, ThreadPoolExecutor(_PARSERS) as parser:
            while text := _read_whole_records(file):
                n_lines = text.count("\n")
                ahead.append(parser.submit(parsed, text, line, n_lines))
                line += n_lines
                if len(ahead) > _CHUNKS_AHEAD:
                    yield ahead.popleft().result()
            yield from (future.result() for future in ahead)

    def _guess_separator(self) -> str:
        with self._open_at(self._top_line) as file:
            lines = list(islice(file, _SAMPLE_LINES))
        if lines and lines[0].lstrip().startswith(("{", "[{", "[[", "<?xml", "<!", "<html")):
            raise ValueError("The file looks like JSON or markup, not a table. Save it as CSV.")
        return guess_separator(lines)

    def _split(self, text: str, first_line: int) -> Iterator[Record]:
        yield from split_lines(StringIO(text), self.separator, first_line)

    def _read_clean(self, text: str, n_lines: int, layout: Layout) -> pa.Table | None:
        """The columns, if each line is one complete row of plain numbers."""
        if "#" in text and re.search(r"^\s*#", text, re.MULTILINE):
            return None
        if self.separator == BLANKS and '"' not in text:
            text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
        decimal = layout.number_format.decimal
        number = pa.float64() if decimal else pa.int64()
        types = {
            str(column): number if column in layout.data else pa.string()
            for column in range(layout.width)
        }
        encoded = text.encode()
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(encoded),
                arrow_csv.ReadOptions(
                    column_names=list(types), use_threads=False, block_size=_BLOCK_BYTES
                ),
                arrow_csv.ParseOptions(delimiter=self.separator),
                arrow_csv.ConvertOptions(
                    column_types=types, null_values=list(MISSING), decimal_point=decimal or "."
                ),
            )
        except ValueError:
            return None
        empty_at_end = len(text) - len(text.rstrip("\n")) - 1 if text.endswith("\n\n") else 0
        return table if table.num_rows == n_lines - empty_at_end else None

    @contextmanager
    def _open_at(self, line: int) -> Iterator[TextIO]:
        try:
            with self._path.open(encoding=self._encoding) as file:
                for _ in islice(file, line - 1):
                    pass
                yield file
        except UnicodeError as error:
            raise ValueError(
                f"The file is not valid {self._encoding} ({error}). Give its --encoding."
            ) from None


def _read_whole_records(file: TextIO) -> str:
    """The next few megabytes, up to a line end that is outside quotes."""
    text = file.read(CHUNK_CHARACTERS) + file.readline()
    if '"' in text and text.count('"') % 2:
        for line in islice(file, _MAX_LINES_IN_A_CELL):
            text += line
            if line.count('"') % 2:
                break
    return text + "\n" if text and not text.endswith("\n") else text

"""A grid of cells, which is all that the rest of the package knows of a file format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from graphlearn._moments import rows_per_chunk

if TYPE_CHECKING:
    import pyarrow as pa

    from graphlearn._tables.layout import Layout


class Record(NamedTuple):
    """The trimmed cells of one row, and the number by which the user can find it."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Chunk(NamedTuple):
    """Rows as lazy records, and also as typed columns if a library could read them all."""

    records: Iterable[Record]
    table: pa.Table | None = None
    first_line: int = 0


class Sheet(ABC):
    unit = "row"
    separator: str | None = None
    # What a format may know for certain, and so spare a guess:
    has_header: bool | None = None
    has_margins = True
    n_index_columns = 0

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes

    @abstractmethod
    def records(self) -> Iterator[Record]:
        """Every row that is not empty, from the top."""

    def chunks(self, layout: Layout) -> Iterator[Chunk]:
        """The rows from `layout.first_line` on."""
        body = (record for record in self.records() if record.line >= layout.first_line)
        while records := list(islice(body, rows_per_chunk(8 * layout.width))):
            yield Chunk(records)

    def place(self, line: int, column: str | None = None) -> str:
        row = f"{self.unit.capitalize()} {line}"
        return row if column is None else f"{row}, column {column!r}"

    def ragged(self, record: Record, width: int) -> ValueError:
        return ValueError(
            f"{self.place(record.line)} has {len(record.cells)} cell(s) where the table has "
            f"{width}: {excerpt(record.cells)}. Mend it, and quote any cell that holds the "
            "separator, or see --separator and --skip-lines."
        )


def excerpt(cells: Iterable[str], limit: int = 60) -> str:
    """The start of some cells, quoted for a message."""
    text = ", ".join(cells)
    return repr(text if len(text) <= limit else text[:limit] + "...")

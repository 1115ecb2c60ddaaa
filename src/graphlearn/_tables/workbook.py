"""One sheet of an xlsx workbook."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile
from zlib import error as ZlibError

import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL

from graphlearn._tables.cells import cell_text
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Record, Sheet

_DAMAGE = (BadZipFile, KeyError, OSError, ParseError, SyntaxError, ZlibError)


class WorkbookSheet(Sheet):
    def __init__(self, file: IO[bytes], options: ReadOptions, notes: list[str]) -> None:
        super().__init__(notes)
        options.refuse("a workbook", "separator", "encoding")
        self._file = file
        self._top_row = 1 + (options.skip_lines or 0)
        self._book = self._load(formulas=False)
        self._title = self._first_title() if options.sheet is None else self._find(options.sheet)

    def records(self) -> Iterator[Record]:
        formula_rows = self._formula_rows()
        for number, row in self._rows(self._book, self._title):
            values = [cell.value for cell in row]
            if any(map(_may_be_uncalculated, row)):
                # Show the formula, so that it is refused and does not pass for an empty cell.
                formulas = next(cells for at, cells in formula_rows if at == number)
                values = [
                    (formula if _may_be_uncalculated(cell) else cell).value
                    for cell, formula in zip(row, formulas, strict=True)
                ]
            record = Record(number, [cell_text(value) for value in values])
            if number >= self._top_row and any(record.cells):
                yield record

    def _first_title(self) -> str:
        titles = [
            sheet.title
            for sheet in self._book.worksheets
            if sheet.sheet_state == "visible" and self._has_cells(sheet.title)
        ]
        if not titles:
            raise ValueError("The workbook has no visible sheet with anything on it.")
        if len(titles) > 1:
            others = ", ".join(map(repr, titles[1:]))
            self.notes.append(f"Read sheet {titles[0]!r}; --sheet chooses another: {others}.")
        return titles[0]

    def _find(self, wanted: str) -> str:
        titles = [sheet.title for sheet in self._book.worksheets]
        by_number = {str(number): title for number, title in enumerate(titles, 1)}
        by_name = {title.casefold(): title for title in titles}
        title = (by_number | by_name).get(wanted.casefold())
        if title is None:
            listed = ", ".join(map(repr, titles))
            raise ValueError(f"--sheet {wanted!r} is not in the workbook, which has {listed}.")
        return title

    def _has_cells(self, title: str) -> bool:
        return any(c.value is not None for _, row in self._rows(self._book, title) for c in row)

    def _formula_rows(self) -> Iterator[tuple[int, Any]]:
        """A generator, so that the workbook is loaded again only if a formula is looked up."""
        yield from self._rows(self._load(formulas=True), self._title)

    def _load(self, formulas: bool) -> openpyxl.Workbook:
        with _reporting_damage(), warnings.catch_warnings(action="ignore"):  # About styles.
            return openpyxl.load_workbook(self._file, read_only=True, data_only=not formulas)

    @staticmethod
    def _rows(book: openpyxl.Workbook, title: str) -> Iterator[tuple[int, Any]]:
        book[title].reset_dimensions()  # Some writers state a size that is too small.
        with _reporting_damage():
            yield from enumerate(book[title].iter_rows(), 1)


def _may_be_uncalculated(cell: Any) -> bool:
    return cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(
            f"The file is a zip archive, but not a readable xlsx workbook ({error}). "
            "Unpack it, or save it again as xlsx or CSV."
        ) from None

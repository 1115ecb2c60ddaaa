"""Which of `.` and `,` is the decimal mark."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from graphlearn._tables.cells import (
    DECIMAL_COMMA,
    DECIMAL_POINT,
    NumberFormat,
    StoredNumber,
    is_whole,
)
from graphlearn._tables.options import ReadOptions
from graphlearn._tables.sheet import Record, Sheet

_FORMATS = {".": DECIMAL_POINT, ",": DECIMAL_COMMA}
_SAFE_THOUSANDS = " '"


class _Cell(NamedTuple):
    line: int
    column: int
    text: str


def choose_number_format(
    sheet: Sheet, rows: Sequence[Record], names: dict[int, str], options: ReadOptions
) -> NumberFormat:
    """The format that the options give, or else that `rows` prove in the named columns."""
    if options.thousands:
        decimal = options.decimal or ("," if options.thousands == "." else ".")
        return NumberFormat(decimal, options.thousands)
    if options.decimal:
        return _FORMATS[options.decimal]

    cells = [_Cell(row.line, column, row.cell(column)) for row in rows for column in names]
    cells = [cell for cell in cells if not isinstance(cell.text, StoredNumber)]
    votes = {".": 0, ",": 0}
    doubtful = []
    for cell in cells:
        with_point, with_comma = DECIMAL_POINT.parse(cell.text), DECIMAL_COMMA.parse(cell.text)
        if (with_point is None) != (with_comma is None):
            votes["," if with_point is None else "."] += 1
        elif with_point != with_comma:
            doubtful.append(cell)

    if votes[","] > votes["."]:
        sheet.notes.append("Read ',' as the decimal mark (--decimal overrules).")
        return DECIMAL_COMMA
    if votes["."]:
        return DECIMAL_POINT
    if not doubtful:
        # Semicolons go with either mark, so a later 1.234 must not be taken on trust.
        return NumberFormat("" if sheet.separator == ";" else ".", _SAFE_THOUSANDS)

    whole_columns = {cell.column for cell in cells if is_whole(cell.text)}
    for line, column, text in doubtful:
        if "," in text or _may_group_digits(sheet.separator, column, whole_columns):
            mark = "," if "," in text else "."
            raise ValueError(
                f"{sheet.place(line, names[column])}: {text!r} may be {text.replace(mark, '')} or "
                f"a number with three decimals, and no other cell tells. Give --thousands '{mark}' "
                f"or --decimal '{mark}'."
            )
    if sheet.separator == ";":
        sheet.notes.append(f"Read the '.' in {doubtful[0].text} as a decimal mark (see --decimal).")
    return NumberFormat(".", _SAFE_THOUSANDS)


def _may_group_digits(separator: str | None, column: int, whole_columns: set[int]) -> bool:
    """Whether 1.234 may be 1234: it stands among whole numbers, in a file that may be European."""
    if separator == ";":
        return bool(whole_columns)
    return separator != "," and column in whole_columns

"""One table gives one result, however it was saved."""

import csv
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from graphlearn._tables import ReadOptions, read_dataset


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def european(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


DIALECTS = {
    "tabs": {"sep": "\t"},
    "bars": {"sep": "|"},
    "blanks": {"sep": " "},
    "decimal commas": {"sep": ";", "decimal": ","},
    "quoted decimal commas": {"decimal": ","},
    "blanks and decimal commas": {"sep": " ", "decimal": ","},
    "all quoted": {"quoting": csv.QUOTE_ALL},
    "thousands": {"float_format": "{:,.2f}".format},
    "European thousands": {"sep": ";", "float_format": european},
    "spaced thousands": {"sep": "\t", "float_format": lambda x: f"{x:,.2f}".replace(",", "\u202f")},
    "exponents": {"float_format": "%.8E"},
    "Windows lines": {"lineterminator": "\r\n"},
    "old Mac lines": {"lineterminator": "\r"},
}
EDITS = {
    "sep line": lambda text: "sep=:\n" + text.replace(",", ":"),
    "stray spaces": lambda text: text.replace(",", " , "),
    "Unicode minus": lambda text: text.replace("-", "\u2212"),
    "title": lambda text: "Prices, in francs\n\n" + text,
    "padded title": lambda text: "Prices,,\nExported,2024\n,,\n" + text,
    "comments": lambda text: '# a, b, c\n# 5" disk\n' + text.replace("\n", "\n# 1,2,3\n", 3),
    "commented header": lambda text: "# " + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "empty columns": lambda text: each_line(text, lambda line: "," + line.replace(",", ",,")),
    "named empty column": lambda text: each_line(text, "{},".format).replace(",\n", ",notes\n", 1),
    "trailing separators": lambda text: each_line(text, "{},".format).replace(",\n", "\n", 1),
    "footer": lambda text: text + "\nSource: a survey\nTotal,1,2\n",
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(dialect, frame, read, assert_reads_frame):
    assert_reads_frame(read(frame.to_csv(index=False, **DIALECTS[dialect])))


@pytest.mark.parametrize("edit", EDITS)
def test_untidy_text(edit, frame, read, assert_reads_frame):
    assert_reads_frame(read(EDITS[edit](frame.to_csv(index=False, lineterminator="\n"))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, frame, read, assert_reads_frame):
    assert_reads_frame(read(frame.to_csv(index=False).encode(encoding)))


def test_cyrillic_code_page(frame, read, assert_reads_frame):
    names = ["Москва", "Новосибирск", "Екатеринбург"]
    content = frame.to_csv(index=False, header=names).encode("cp1251")
    assert_reads_frame(read(content, encoding="cp1251"), names)
    assert "--encoding" in read(content).notes[0]


def test_compressed_standard_input(frame, monkeypatch, assert_reads_frame):
    content = gzip.compress(frame.to_csv().encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_reads_frame(read_dataset("-", ReadOptions(), keep_rows=True))


def test_npy(frame, path, read, assert_reads_frame):
    for array, nodes in ((frame.to_numpy(">f8"), "012"), (frame.to_records(), None)):
        with path.open("wb") as file:
            np.save(file, array)
        assert_reads_frame(read(), nodes)


@pytest.mark.parametrize(
    "index",
    [None, np.arange(20) ** 3 % 23, pd.date_range("2024-01-01", periods=20, name="when")],
)
def test_parquet_index_is_not_a_node(index, frame, path, read, assert_reads_frame):
    (frame if index is None else frame.set_axis(index)).to_parquet(path)
    assert_reads_frame(read())


def test_workbook_with_dates_margins_and_sheets(frame, tmp_path, read, assert_reads_frame):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        dated = frame.set_axis(pd.date_range("2024-01-01", periods=20))
        dated.to_excel(book, sheet_name="Prices", startrow=2, startcol=1)
        book.sheets["Prices"]["A1"] = "Prices in 2024"
        book.sheets["Prices"].append([None, "Total", "=SUM(C4:C23)", "=SUM(D4:D23)"])
        (2 * frame).to_excel(book, sheet_name="Doubled")
    dataset = read((tmp_path / "book.xlsx").read_bytes())
    assert_reads_frame(dataset)
    assert dataset.labels[0] == "2024-01-01"
    assert "'Doubled'" in dataset.notes[0]
    for sheet in ("Doubled", "2"):
        np.testing.assert_allclose(read(sheet=sheet).rows, 2 * frame)
    with pytest.raises(ValueError, match="'Prices', 'Doubled'"):
        read(sheet="Costs")


def test_an_uncalculated_formula_is_not_a_missing_value(path, read):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1.5, 2], [4, "=A3*2"], [3, 7]):
        book.active.append(row)
    book.save(path)
    with pytest.raises(ValueError, match=r"Row 3, column 'b'.*formula"):
        read(missing="drop")

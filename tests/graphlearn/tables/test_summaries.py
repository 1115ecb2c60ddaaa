"""Totals and statistics are never samples without a word."""

import numpy as np
import pandas as pd
import pytest

DATES = list(pd.date_range("2024-01-01", periods=20).astype(str))
NAMES = [f"shop {k}" for k in range(20)]


def with_row(frame, labels, label):
    frame = frame.set_axis(labels)
    return pd.concat([frame[:8], (3 * frame[:8].max()).round(2).to_frame(label).T, frame[8:]])


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(
    ("labels", "label"),
    [
        *((DATES, label) for label in ("Jan Total", "Total 2023", "Max", "Count", "Mittelwert")),
        *((NAMES, label) for label in ("Total", "East Total", "East Average")),
    ],
)
def test_a_summary_is_set_aside(labels, label, across, frame, read, assert_reads_frame):
    table = with_row(frame, labels, label)
    dataset = read((table.T if across else table).to_csv(), nodes_in_rows=across)
    assert_reads_frame(dataset)
    assert f"{label!r} in {'column' if across else 'line'} 10" in dataset.notes[-1]


@pytest.mark.parametrize(
    ("labels", "label"), [(NAMES, "Max"), (NAMES, "Total Recall"), (DATES, "Yhteensä"), (DATES, "")]
)
def test_a_doubtful_label_is_kept_with_a_warning(labels, label, frame, read):
    dataset = read(with_row(frame, labels, label).to_csv())
    assert dataset.n_samples == 21
    assert dataset.notes[-1].startswith("Warning")
    assert f"{label!r} in line 10" in dataset.notes[-1]


@pytest.mark.parametrize(
    "labels", [[f"{name} Total" for name in NAMES], np.arange(2085, 2105), ["Summer", *NAMES[1:]]]
)
def test_ordinary_labels_pass(labels, frame, read, assert_reads_frame):
    dataset = read(frame.set_axis(labels).to_csv())
    assert_reads_frame(dataset)
    assert len(dataset.notes) == 1


def test_a_total_does_not_hide_that_the_table_is_symmetric(read):
    assert any(
        "--covariance" in note for note in read("a,b,c\n4,1,2\n1,5,3\n2,3,6\n7,9,11\n").notes
    )

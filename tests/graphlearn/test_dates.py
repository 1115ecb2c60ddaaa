import numpy as np
import pandas as pd
import pytest

from graphlearn._dates import parse_dates


@pytest.mark.parametrize(
    "pattern",
    [
        *("%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y"),
        *("%Y-%m-%dT%H:%M:%S+01:00", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_formats(pattern):
    dates = pd.date_range("2024-01-05", periods=40, freq="13h" if "%M" in pattern else "D")
    np.testing.assert_array_equal(parse_dates(list(dates.strftime(pattern))), dates)


@pytest.mark.parametrize(
    ("label", "start"),
    [("1999", "1999"), ("2024-03", "2024-03"), ("2024Q2", "2024-04"), ("01.02.2024", "2024-02")],
)
def test_single_labels(label, start):
    assert parse_dates([label])[0] == np.datetime64(start)


def test_day_and_month_in_doubt():
    with pytest.raises(ValueError, match="'01/02/2024' may be 2024-02-01 or 2024-01-02"):
        parse_dates(["01/01/2024", "01/02/2024"])


@pytest.mark.parametrize("label", ["soon", "", "now", "2024-02-30"])
def test_a_label_that_is_no_date(label):
    with pytest.raises(ValueError, match=f"'{label}', the label of sample 3"):
        parse_dates(["2024-01-01", "2024-01-01", label])

"""Dates from the text of row labels."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_TIME = re.compile(
    r"[T ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?")
# Each has its parts in an order that is beyond doubt. Punctuation has become spaces.
_CLEAR_FORMATS = (
    *("%Y %m %d", "%Y %m", "%Y", "%m %Y"),
    *(
        pattern.replace("%b", month)
        for pattern in ("%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b", "%d %b %y")
        for month in ("%b", "%B")
    ),
)
_RIVAL_FORMATS = (("%d %m %Y", "%m %d %Y"), ("%d %m %y", "%m %d %y"))
_REMEDY = "Write the dates as YYYY-MM-DD, or name another column with --window-column."


def parse_dates(labels: Sequence[str]) -> NDArray[np.datetime64]:
    """The date and time in each label, as written: a UTC offset is ignored.

    One format must fit all the labels, so a single 13/02/2024 settles the order of day and month.
    """
    import pandas as pd  # Slow to import, and needed only here.

    rows, distinct = pd.factorize(np.array(labels, dtype=object))
    if len(distinct) == 0:
        return np.array([], dtype="datetime64[us]")
    days, times = zip(*map(_day_and_time, distinct), strict=True)
    n_read = 0
    for formats in (*zip(_CLEAR_FORMATS), *_RIVAL_FORMATS):
        tried = [pd.to_datetime(list(days), format=f, errors="coerce") for f in formats]
        readings = [dates.to_numpy("datetime64[us]") for dates in tried if not dates.hasnans]
        if readings:
            return (_agreed(readings, distinct) + np.array(times))[rows]
        n_read = max(n_read, *(dates.isna().argmax() for dates in tried))
    raise ValueError(
        f"{distinct[n_read]!r}, the label of sample {np.argmax(rows == n_read) + 1}, is not a date"
        f"{' in the format of those before it' if n_read else ''}. {_REMEDY}"
    )


def _agreed(readings: list[NDArray], labels: NDArray) -> NDArray:
    first, last = readings[0], readings[-1]
    differs = first != last
    if differs.any() and not re.match(r"\d+\.\d+\.", labels[0]):  # Dots put the day first.
        at = differs.argmax()
        one, other = (reading[at].astype("datetime64[D]") for reading in (first, last))
        raise ValueError(
            f"The order of day and month is ambiguous: {labels[at]!r} may be {one} or {other}, "
            f"and no other date tells. {_REMEDY}"
        )
    return first


def _day_and_time(label: str) -> tuple[str, np.timedelta64]:
    day, seconds = label.strip(), 0.0
    if time := _TIME.search(day):
        hour, minute, second, half = time.groups()
        hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
        day, seconds = day[: time.start()], 3600 * hours + 60 * int(minute) + float(second or 0)
    if day.isalpha():
        day = ""  # pandas would accept "now" and "today" under any format.
    elif quarter := _QUARTER.fullmatch(day):
        day = f"{quarter[1]} {3 * int(quarter[2]) - 2}"
    elif compact := _COMPACT.fullmatch(day):
        day = " ".join(filter(None, compact.groups()))
    return re.sub(r"[-/., ]+", " ", day), np.timedelta64(round(seconds * 1e6), "us")

"""A date in one column and the time of day in the next, which together are one coordinate."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.field.labels import SPREADSHEET_EPOCH, YEAR_LAST, header_values

# A duration such as `wall time` is written like a time of day, so the column's name has to tell.
TIME_NAME = re.compile(
    r"(?i)((local|utc|clock|obs|sample)[ _]?)?(time|time[ _]?of[ _]?day|clock|hour|hh:?mm(:?ss)?|(uhr)?zeit|"
    r"heure|hora)([ _]?(utc|gmt|local)|\s*[\[(].*)?"
)
CLOCK = re.compile(r"(?i)([01]?\d|2[0-4]):[0-5]\d(:[0-5]\d(\.\d+)?)? ?([ap]m)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?")


def with_times_joined(columns: Mapping[Hashable, Array]) -> dict[Hashable, Array]:
    """The columns, with each time of day moved into the column of dates beside it."""
    joined, names = dict(columns), list(columns)
    for place, name in enumerate(names):
        times = columns[name]
        if times.dtype.kind not in "OU" or not TIME_NAME.fullmatch(str(name)):
            continue
        if not _are_times(times):
            continue
        for neighbour in names[max(place - 1, 0) : place] + names[place + 1 : place + 2]:
            if (
                neighbour in joined
                and (moments := _moments(_as_dates(neighbour, joined[neighbour]), times)) is not None
            ):
                joined[neighbour] = moments
                del joined[name]
                break
    return joined


def _are_times(column: Array) -> bool:
    cells = pd.unique(column[pd.notna(column)])
    return len(cells) > 0 and all(CLOCK.fullmatch(str(cell)) for cell in cells)


def _as_dates(name: Hashable, column: Array) -> Array:
    """A column called `date` may hold whole numbers: 20210114, or a spreadsheet's count of days."""
    if column.dtype.kind not in "iu" or not re.fullmatch(r"(?i)date|datum|fecha", str(name)):
        return column
    if ((column > 10_000) & (column < 100_000)).all():
        return SPREADSHEET_EPOCH + column.astype("m8[D]")
    dates = pd.to_datetime(column.astype(str), format="%Y%m%d", errors="coerce")
    return dates.to_numpy() if dates.notna().all() and column.min() > 10**7 else column


def _moments(dates: Array, times: Array) -> Array | None:
    """Each date with its time, as text, or a gap where either is missing. None if `dates` are no days."""
    if dates.dtype.kind not in "OUM":
        return None
    codes, distinct = pd.factorize(dates)
    days = header_values(pd.Index(distinct))[0]
    if len(distinct) and days.dtype.kind == "M" and (days == days.astype("M8[D]")).all():
        next_day = np.array([str(time).startswith("24:") for time in times])
        days = (days.astype("M8[D]")[codes] + next_day.astype("m8[D]")).astype(str)
        moments = [f"{day} {re.sub('^24:', '00:', str(time))}" for day, time in zip(days, times)]
    elif len(distinct) and all(YEAR_LAST.fullmatch(str(day)) for day in distinct):
        moments = [f"{day} {time}" for day, time in zip(dates, times)]  # day or month first: they stay labels
    else:
        return None
    return np.where(pd.isna(dates) | pd.isna(times), np.nan, np.array(moments, object))

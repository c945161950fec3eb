"""Times that numpy has no type for: those of model calendars, and "months since".

A field keeps the dates of a model calendar as numbers, with CF's `units` and `calendar`.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array

SECONDS = "seconds since 1970-01-01"
LONG_STEPS = re.compile(r"(?i)\s*(month|year|yr)s? since\s+(.+)")


def holds_dates(values: Array) -> bool:
    return bool(values.dtype.kind == "O" and values.size and hasattr(values.flat[0], "calendar"))


def has_calendar(attrs: Mapping[str, Any]) -> bool:
    return "calendar" in attrs and " since " in str(attrs.get("units"))


def as_calendar_numbers(dates: Any, attrs: Mapping[str, Any], period_end: bool = False) -> Any:
    """Dates, or text such as "2001-02-30", as the numbers of a coordinate with these `attrs`.

    Numbers stay as they are. With `period_end`, "2001" and "2001-02" mean the end of that year or month.
    """
    import cftime

    if dates is None or np.asarray(dates).dtype.kind in "iuf":
        return dates
    if np.ndim(dates):
        return np.array([as_calendar_numbers(date, attrs) for date in np.asarray(dates)])
    given = [int(part) for part in re.findall(r"\d+", str(dates))[:6]]
    if not given:
        raise ValueError(f"{dates!r} is no date")
    year, month, day, hour, minute, second = given + [0, 1, 1, 0, 0, 0][len(given) :]
    date = cftime.datetime(year, month, day, hour, minute, second, calendar=attrs["calendar"])
    if period_end and len(given) < 4:
        after = (
            _months_later(date, 12 if len(given) == 1 else 1) if len(given) < 3 else date + pd.Timedelta("1D")
        )
        date = after - pd.Timedelta("1min")
    return float(cftime.date2num(date, attrs["units"], attrs["calendar"]))


def encoded(dates: Array) -> tuple[Array, dict[str, str]]:
    import cftime

    calendar = dates.flat[0].calendar
    return np.asarray(cftime.date2num(dates, SECONDS, calendar), float), {
        "units": SECONDS,
        "calendar": calendar,
    }


def decoded(numbers: Array, attrs: Mapping[str, Any]) -> Array:
    """Dates in the calendar of `attrs`. A month or a year is the calendar's own, however long."""
    import cftime

    calendar, steps = attrs.get("calendar", "standard"), LONG_STEPS.fullmatch(attrs["units"])
    if not steps:
        return np.asarray(cftime.num2date(numbers, attrs["units"], calendar))
    origin = steps[2] + "-01" * max(0, 2 - steps[2].count("-"))
    start = cftime.num2date(0, f"days since {origin}", calendar)
    dates = []
    for months in np.ravel(numbers) * (1.0 if steps[1].lower() == "month" else 12.0):
        before, after = (_months_later(start, int(np.floor(months)) + k) for k in (0, 1))
        dates.append(before + pd.Timedelta(seconds=round((after - before).total_seconds() * (months % 1))))
    if start.calendar in ("standard", "proleptic_gregorian") and min(dates).year > 1582:
        return np.array([date.isoformat() for date in dates], "M8[s]").reshape(np.shape(numbers))
    return np.array(dates).reshape(np.shape(numbers))


def _months_later(date: Any, months: int) -> Any:
    years, month = divmod(date.month - 1 + months, 12)
    first = date.replace(year=date.year + years, month=month + 1, day=1)
    return first.replace(day=min(date.day, first.daysinmonth))

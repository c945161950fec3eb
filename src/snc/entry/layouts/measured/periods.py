"""Values that are means or sums over an interval, such as a month or a layer, and not taken at one place."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.averaging import DAY, Steps
from snc.base.field.geometry import as_numbers
from snc.base.field.sphere import is_latitude, is_longitude
from snc.base.names import is_time
from snc.entry.layouts.measured.cells import words_of
from snc.entry.layouts.measured.places import Translation

MONTH = re.compile(r"(?i)\d{4}[-/]\d\d?|[a-z]{3,9}[ -]\d{4}")
SUM = re.compile(r"(?i)(.*[_ ])?(sum|total)([_ ].*)?")


@dataclass(frozen=True)
class Periods:
    """For each value, the `starts` and `ends` of its interval as numbers. `method` is "mean" or "sum"."""

    starts: Array
    ends: Array
    method: str


def implied_bounds(cells: Array, translation: Translation) -> tuple[Array, Array] | None:
    """The starts and the ends, if each cell is itself an interval: one of pandas', a month, or a year."""
    if isinstance(cells[0], pd.Interval):
        intervals = pd.IntervalIndex(cells)
        return intervals.left.to_numpy(), intervals.right.to_numpy()
    if isinstance(cells[0], pd.Period):
        periods = pd.PeriodIndex(cells)
    elif not translation.is_dated or cells.dtype.kind in "Mm" or " since " in translation.unit:
        return None
    elif all(map(MONTH.fullmatch, words := words_of(cells))):
        periods = pd.to_datetime(words, format="mixed", errors="coerce").to_period("M")
    elif translation.key.lower() in ("year", "yr") and all(re.fullmatch(r"[12]\d{3}", w) for w in words):
        periods = pd.PeriodIndex(words, freq="Y")
    else:
        return None
    return None if periods.hasnans else (periods.start_time.to_numpy(), (periods + 1).start_time.to_numpy())


def stated_method(attrs: dict[str, Any], translation: Translation) -> str:
    """What CF's `cell_methods` say was done along this coordinate, as "mean". Empty if they say nothing."""
    text, methods = re.sub(r"\(.*?\)", "", str(attrs.get("cell_methods", ""))), []
    own = {translation.key, translation.name, *["time"] * (translation.is_dated or is_time(translation.name))}
    own |= {"area"} if _is_on_the_globe(translation) else set()
    for names, method in re.findall(r"((?:\w+: *)+)((?:\w+\b(?!:) *)+)", text):
        if own & set(re.findall(r"\w+", names)):
            methods.append(re.sub(r" +where .*", "", method.strip()))
    return ", ".join(methods)


def _is_on_the_globe(translation: Translation) -> bool:
    where = translation.name, translation.steps, translation.wanted
    return is_latitude(*where) or is_longitude(*where)


def periods_of(
    places: Array, bounds: tuple[Array, Array] | None, method: str, column: str, translation: Translation
) -> Periods | None:
    """The intervals over which the model has to be averaged. None if each value belongs to its `place`.

    `bounds` are in the model's terms. `method` is the stated one, and `column` is the values' own name.
    """
    field, name, x = translation.field, translation.name, as_numbers(places)
    if method == "point" or next(axis for axis in field.axes if name in axis.names).kind != "line":
        return None
    steps = Steps.of(field, name)
    if len(steps.positions) < 2:
        return None
    step = np.interp(x, steps.positions, np.gradient(steps.positions))
    if bounds is None or _is_on_the_globe(translation):
        spacing = np.median(np.diff(np.unique(x))) if len(np.unique(x)) > 1 else np.inf
        if spacing > 1.5 * np.median(step) and method:
            translation.findings.add("not_averaged", name=field.name, method=method, along=name)
        elif spacing > 1.5 * np.median(step) and _are_months(places):
            translation.findings.add("months_or_instants", name=field.name)
        elif places.dtype.kind == "M" and step.max() < DAY and not (x % DAY).any():
            translation.findings.add("days_or_instants", name=field.name)
        return None
    starts, ends = np.sort([as_numbers(edge) for edge in bounds], axis=0)
    if translation.attrs.get("as_written") and _include_their_last_day(*bounds):
        ends = ends + DAY
    is_own = np.isin(x, steps.positions) & (abs(ends - starts - step) < 0.11 * step)
    if (steps.are_cells and is_own.all()) or (starts == ends).all():
        return None
    if method not in ("", "mean", "sum"):
        raise InputError(
            f"The values of {field.name!r} are a {method!r} along {name!r}, but snc can only average or sum "
            "the model. Fit the same statistic of the runs, and calibrate that."
        )
    return Periods(
        starts, ends, method or ("sum" if SUM.fullmatch(column) and column != field.name else "mean")
    )


def _are_months(places: Array) -> bool:
    """Whether these are the first or the last days of months in a row, as pandas' `resample` labels them."""
    if places.dtype.kind != "M" or len(dates := pd.DatetimeIndex(np.unique(places))) < 3:
        return False
    return bool(
        (dates == dates.normalize()).all() and (dates.is_month_start.all() or dates.is_month_end.all())
    )


def _include_their_last_day(starts: Array, ends: Array) -> bool:
    """People write January as 1 to 31 January, unless a period ends on the day that the next starts."""
    if starts.dtype.kind != "M" or (as_numbers(np.r_[starts, ends]) % DAY).any():
        return False
    are_months = pd.DatetimeIndex(np.r_[starts, ends]).is_month_start.all()
    return bool((starts == ends).any() or not (are_months or np.isin(ends, starts).any()))

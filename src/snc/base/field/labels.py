"""Words that are numbers or dates, and a table's header as a coordinate."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.names import is_place

NUMBER = re.compile(r"(?ai)[+-]?((\d++[.,]?\d*+|[.,]\d++)([ed]?[+-]\d++|[ed]\d++)?|inf(inity)?)")
GROUPED = re.compile(r"(?a)[+-]?\d{1,3}([,.' ])\d{3}(\1\d{3})*([.,]\d+)?")
ACCOUNTING = re.compile(r"(?a)\((\d++[.,]\d++)\)|(\d++[.,]\d++)-")  # (1.5) and 1.5- are −1.5
LIMIT = re.compile(r"([<>]=?|[≤≥]) *(\S.*)")  # a reading beyond what the instrument can tell, as in <0.12
SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
YEAR_FIRST = re.compile(r"\d{4}[-/]\d{1,2}([-/]\d{1,2}([ T].*)?)?")
YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4})( .*)?")
ZONED = re.compile(r"\d:\d\d[\d.:]* ?([+-]\d\d(:?\d\d)?|Z|UTC)$")
MONTH_NAME = re.compile(
    r"(?i)(\d{1,2}[ -])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -](\d{1,2},? )?\d{4}"
)


@lru_cache(maxsize=4096)  # the same sample of cells is judged several times
def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or GROUPED.fullmatch(cell) or ACCOUNTING.fullmatch(cell))


def are_codes(words: Iterable[Any]) -> bool:
    """Whether the words are digits whose leading zeros belong to them, as in the station code 00417.

    Times and positions are padded with zeros too. Those are known by having only two digits, as hours and
    months do, by including zero, or by their even steps.
    """
    distinct = {str(word).strip() for word in words}
    if not all(word.isascii() and word.isdigit() and len(word) < 100 for word in distinct):
        return False
    numbers = sorted(map(int, distinct))
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    is_series = 0 in numbers or steps == {1} or (len(steps) == 1 and len(numbers) > 2)
    return any(word[0] == "0" and len(word) > 2 for word in distinct) and not is_series


def header_values(header: pd.Index) -> tuple[Any, str]:
    """Numbers, dates or labels, with a name for their dimension. None for a header that only counts."""
    if isinstance(header, pd.RangeIndex) and header.start == 0 and header.step == 1:
        return None, "point"
    if header.dtype.kind in "iufm":
        return header.to_numpy(), "x"
    words = [str(word).strip() for word in header]
    dates = _dates(words)
    if dates is not None:
        return dates.tz_localize(None).to_numpy(), "time"
    if are_codes(words) and not is_place(header.name):
        return np.array(words), "output"
    try:
        return np.array(words, float), "x"
    except ValueError:
        return np.array(words), "output"


def has_time_zone(labels: pd.Index) -> bool:
    return bool(len(labels) and ZONED.search(str(labels[0])))


def in_utc(dates: Any) -> Any:
    """A date, several, or a slice, with those that have a time zone converted as a header's are."""
    if isinstance(dates, slice):
        return slice(in_utc(dates.start), in_utc(dates.stop))
    if np.ndim(dates):
        return [in_utc(date) for date in (dates.values if isinstance(dates, xr.DataArray) else dates)]
    return pd.Timestamp(dates).tz_convert(None) if ZONED.search(str(dates)) else dates


def _dates(words: list[str]) -> pd.DatetimeIndex | None:
    """Day and month are told apart by which reading is a calendar at all.

    If both are, the words stay labels.
    """
    sound = [dates for dates in date_readings(words) if dates.notna().all()]
    return sound[0] if len(sound) == 1 else None


def date_readings(words: list[str]) -> list[pd.DatetimeIndex]:
    """The words as dates in UTC, for each order that their parts may have. NaT is no date in that order."""
    readings = []
    if all(YEAR_FIRST.fullmatch(word) or MONTH_NAME.fullmatch(word) for word in words):
        readings = [words]
    elif all(map(YEAR_LAST.fullmatch, words)):
        orders = [r"\4-\3-\1\5"] + [r"\4-\1-\3\5"] * ("." not in words[0][:3])
        readings = [[YEAR_LAST.sub(order, word) for word in words] for order in orders]
    return [pd.to_datetime(r, format="mixed", yearfirst=True, utc=True, errors="coerce") for r in readings]

"""A measured coordinate in the model's own terms: its unit, its time zone, its longitudes and its labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError, unknown
from snc.base.field import calendars
from snc.base.field.geometry import Field, as_numbers
from snc.base.field.labels import SPREADSHEET_EPOCH, YEAR_LAST, ZONED, date_readings
from snc.base.field.sphere import is_latitude, is_longitude
from snc.base.field.time_zones import zone_named
from snc.base.findings import Findings
from snc.base.names import name_and_unit, same_name, unit_of_coordinate
from snc.base.units import Conversion, conversion
from snc.entry.layouts.measured.cells import words_of
from snc.entry.layouts.placing import numbers

ZONE_AT_THE_END = re.compile(r"(.*\d:\d\d[\d.:]*) ((?![AP]M)[A-Z]{3,4}|\w+/[\w/]+)")
MONTH_IN_LETTERS = re.compile(r"(?i)(?=.*\d{4}).*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*")


def converted(name: str, given: str, wanted: str, findings: Findings) -> Conversion:
    """From the `given` unit of `name` to the model's. Where either has none, they are taken to agree."""
    if given and not wanted:
        findings.add("unit_assumed", name=name, given=given)
    if not (given and wanted):
        return Conversion()
    if (change := conversion(given, wanted)) is None:
        raise InputError(
            f"The model has {name_and_unit(name)[0]!r} in {wanted}, but the observations have it in {given}, "
            "which snc cannot convert to that. If the two are the same, spell them alike."
        )
    if change != Conversion():
        findings.add(
            "converted", name=name, given=given, wanted=wanted, scale=change.scale, offset=change.offset
        )
    return change


def label_positions(field: Field, dim: str, column: Array) -> Array:
    """Where each label stands along `dim`. Case, a unit, and zeros that a spreadsheet drops may differ."""
    labels = words_of(field.values(dim)).tolist()
    unpadded = [label.lstrip("0") for label in labels]
    codes, words = pd.factorize(words_of(column))
    positions = []
    for word in words:
        label = word if word in labels else same_name(word, labels)
        if label is None and not (word.isdigit() and unpadded.count(word.lstrip("0")) == 1):
            raise unknown(f"label along {dim!r}:", word, labels)
        positions.append(unpadded.index(word.lstrip("0")) if label is None else labels.index(label))
    return np.array(positions, int)[codes]


@dataclass(frozen=True)
class Translation:
    """From the column `key`, with its `attrs`, to the `field`'s coordinate `name`.

    `zones` has a time zone for each cell, if a column gives those.
    """

    field: Field
    name: str
    key: str
    attrs: Mapping[str, Any]
    zones: Array | None
    findings: Findings

    @property
    def steps(self) -> Array:
        return self.field.values(self.name)

    @property
    def wanted(self) -> dict[str, Any]:
        return getattr(self.field.coords.get(self.name), "attrs", {})

    @property
    def unit(self) -> str:
        return str(self.attrs.get("units") or unit_of_coordinate(self.key))

    @property
    def is_dated(self) -> bool:
        return self.steps.dtype.kind == "M" or " since " in self.wanted.get("units", "")

    def __call__(self, cells: Array) -> Array:
        """The `cells`, none of which is a gap, as values of the coordinate."""
        if self.steps.dtype.kind == "M":
            return self._in_the_models_zone(*self._dates(cells)).astype("M8[ns]")
        if self.is_dated:
            return self._in_a_calendar(cells)
        is_duration = self.steps.dtype.kind == "m"
        wanted = "s" if is_duration else self.wanted.get("units") or unit_of_coordinate(self.name)
        values, unit = self._numbers(cells)
        if (is_duration and not unit) or (unit == "s" and not wanted and not self.unit):
            raise InputError(
                f"One of the model's {self.name!r} and the observations' {self.key!r} is a duration, and the "
                "other is numbers without a unit. Give both as numbers, or add the unit, as in 'time (s)'."
            )
        if is_longitude(self.name, self.steps, self.wanted) and re.match(r"(?i)$|deg(?!.*w)|°(?!w)", unit):
            return self._within_the_models_turn(values)
        if is_latitude(self.name, self.steps, self.wanted) and re.match(r"(?i)$|deg(?!.*[_ ]s)|°(?!s)", unit):
            return values
        change = converted(self.name, unit, wanted, self.findings)
        values = values * change.scale + change.offset
        if not np.isin(values[np.isinf(values)], as_numbers(self.steps)).all():
            raise InputError(f"An infinite {self.name!r} is outside the domain of the runs.")
        return np.round(values * 1e9).astype("m8[ns]") if is_duration else values

    def _unreadable(self, cell: Any, kind: str) -> InputError:
        return InputError(
            f"The model's {self.name!r} holds {kind}, such as {self.field.text(self.name, 0)}, but "
            f"{self.key!r} has {str(cell)[:60]!r}."
        )

    def _numbers(self, cells: Array) -> tuple[Array, str]:
        if cells.dtype.kind == "m":
            return as_numbers(cells), "s"
        if cells.dtype.kind == "M":
            raise self._unreadable(cells[0], "numbers")
        values = np.asarray(numbers(cells.astype(object) if cells.dtype.kind == "U" else cells), float)
        if not np.isnan(values).any():
            return values, self.unit
        words = words_of(cells)
        if all(re.fullmatch(r"(\d+ days?,? )?\d+:\d\d:\d\d[.\d]*", word) for word in words):
            return as_numbers(pd.to_timedelta(words).to_numpy()), "s"
        raise self._unreadable(words[np.isnan(values)][0], "numbers")

    def _within_the_models_turn(self, longitudes: Array) -> Array:
        low, high = np.nanmin(self.steps), np.nanmax(self.steps)
        turns = np.round(((low + high) / 2 - longitudes) / 360) * ((longitudes < low) | (longitudes > high))
        if turns.any():
            self.findings.add("longitudes_turned", name=self.name, low=low, high=high)
        return np.asarray(longitudes + 360 * turns)

    def _in_a_calendar(self, cells: Array) -> Array:
        """As the numbers of a coordinate whose unit is a time since some date."""
        wanted = {"calendar": "standard"} | self.wanted
        if cells.dtype.kind in "iuf":
            if " since " not in self.unit:
                return cells.astype(float)
            cells = calendars.decoded(
                cells, {"calendar": wanted["calendar"], **self.attrs, "units": self.unit}
            )
        words = words_of(cells)
        is_own = all(re.fullmatch(r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?", word) for word in words)
        if not is_own or self.zones is not None or zone_named(self.unit):  # February may have 30 days
            words = self._in_the_models_zone(*self._dates(cells)).astype("M8[s]").astype(str)
        try:
            return np.asarray(calendars.as_calendar_numbers(words, wanted), float)
        except ValueError as error:
            raise InputError(f"{self.key!r} has a date that the model's calendar lacks: {error}.") from None

    def _dates(self, cells: Array) -> tuple[Array, Array]:
        """The dates as they are written, or in UTC where a cell has its offset; and the zone of each."""
        stated = (
            self.unit if zone_named(self.unit) or re.fullmatch(r"[A-Z]{2,3}T|(?i:local.*)", self.unit) else ""
        )
        stated = stated or "".join(re.findall(r"(?i)[ _](utc|gmt|local)$", self.key))
        zones = np.full(len(cells), stated, object) if self.zones is None else words_of(self.zones)
        if cells.dtype.kind == "M":
            return cells, np.full(len(cells), "offset") if self.attrs.get("in_utc") else zones
        if cells.dtype.kind in "iuf" and " since " in self.unit:
            cells = calendars.decoded(cells, {**self.attrs, "units": self.unit})
        elif cells.dtype.kind in "iuf" and ((cells > 10_000) & (cells < 100_000)).all():  # 1927 to 2173
            self.findings.add("spreadsheet_days", column=self.key)
            return SPREADSHEET_EPOCH + np.round(cells * 86400).astype("m8[s]"), zones
        codes, words = pd.factorize(words_of(cells))
        ends = [ZONE_AT_THE_END.fullmatch(word) for word in words]
        words = [end[1] if end else word for end, word in zip(ends, words)]
        own = np.array([end[2] if end else "offset" * bool(ZONED.search(w)) for end, w in zip(ends, words)])
        return self._parsed(words)[codes], np.where(own[codes] != "", own[codes], zones)

    def _parsed(self, words: list[str]) -> Array:
        if all(re.fullmatch(r"[12]\d{7}(\d{4}(\d\d)?)?", word) for word in words):
            readings = [
                pd.to_datetime([w.ljust(14, "0") for w in words], format="%Y%m%d%H%M%S", errors="coerce")
            ]
        elif all(map(MONTH_IN_LETTERS.fullmatch, words)):
            readings = [pd.to_datetime(words, format="mixed", utc=True, errors="coerce")]
        else:
            readings = date_readings(words)
        sound = [dates.tz_localize(None).to_numpy() for dates in readings if dates.notna().all()]
        if not sound:
            odd = [word for word in words if not any(d.notna().all() for d in date_readings([word]))]
            raise self._unreadable((odd or words)[0], "dates")
        if len(sound) == 1 or (sound[0] == sound[1]).all():
            return np.asarray(sound[0])
        # The runs' span cannot decide, since a gauge's record may well be longer.
        example = next(w for w, one, other in zip(words, *sound) if one != other and YEAR_LAST.fullmatch(w))
        raise InputError(
            f"In {self.key!r}, {example!r} may have the day or the month first. Write the year first, as in "
            "2021-01-31."
        )

    def _in_the_models_zone(self, dates: Array, zones: Array) -> Array:
        """The runs' times are in UTC, unless their coordinate's name has a zone in brackets."""
        own = name_and_unit(self.name)[1] if zone_named(name_and_unit(self.name)[1]) else "UTC"
        dates, moved = dates.astype("M8[us]"), []
        for word in pd.unique(zones) if (zones != "").any() else ():
            if (zone := zone_named("UTC" if word == "offset" else word)) is None:
                self.findings.add("unknown_zone", column=self.key, zone=word, own=own)
                continue
            clock = pd.DatetimeIndex(dates[zones == word])
            instants = clock.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
            if instants.hasnans:
                try:
                    instants = clock.tz_localize(zone, ambiguous="infer")
                except Exception:  # pandas 2 raises the errors of pytz, and pandas 3 its own
                    raise InputError(
                        f"In {word}, the clocks skip or repeat {clock[instants.isna()][0]}. Give "
                        f"{self.key!r} with offsets, as in 2021-10-31T02:30+01:00."
                    ) from None
            dates[zones == word] = instants.tz_convert(zone_named(own)).tz_localize(None)
            if word == "offset" or (dates[zones == word] != clock).any():
                moved.append("their own offsets" if word == "offset" else f"{word} ({instants[0]:%z})")
        if moved:
            self.findings.add("zones_converted", column=self.key, zones=moved, own=own)
        return dates

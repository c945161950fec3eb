"""One variable's measurements, taken from its sheet by its layout. Each is used, or said to be left out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError, unknown
from snc.base.field.averaging import Averaging
from snc.base.field.geometry import Axis
from snc.base.field.labels import is_number
from snc.base.findings import Findings
from snc.base.names import name_and_unit, same_name
from snc.base.units import conversion
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.cells import Screening, readings, words_of
from snc.entry.layouts.measured.keys import MeasuredColumns
from snc.entry.layouts.measured.layout import field_unit, unit_in_name
from snc.entry.layouts.measured.means import as_means, leave_out_beyond
from snc.entry.layouts.measured.periods import Periods, implied_bounds, periods_of, stated_method
from snc.entry.layouts.measured.places import Translation, converted, label_positions
from snc.entry.layouts.measured.unplaced import in_order, only_counts


@dataclass(frozen=True)
class Measured:
    """`values` in the model's unit and in the order of the data, with NaN for each that was left out.

    `places` has the model's coordinates, with labels as their positions. `stamps` has them as they were
    given, even where `places` has the middle of an interval. `known` has the inputs that the rows set, and
    `censored` is −1 for `<` and +1 for `>`. A sum has become the mean that `averaging` gives. Each value was
    in one of the `units`, and has been multiplied by its `scale`. `noise` is from a column beside the values.
    """

    values: Array
    places: dict[str, Array]
    stamps: dict[str, Array]
    known: dict[str, Array]
    censored: Array | None
    averaging: Averaging | None
    units: Array
    scale: Array
    noise: Array | None


def measured_by(layout: MeasuredColumns, clues: Clues) -> Measured:
    return _Rows(layout, clues).measured()


class _Rows:
    """The rows of one variable. Where it has several columns, each of those gives all the rows in turn."""

    def __init__(self, layout: MeasuredColumns, clues: Clues) -> None:
        self.layout, self.clues, self.sheet, self.field = layout, clues, layout.sheet, layout.field
        self.rows = layout.rows
        self.turn = np.arange(len(layout.values)).repeat(len(self.rows) // len(layout.values))
        self.periods: dict[str, Periods] = {}

    def column(self, name: str) -> Array:
        return self.sheet.columns[name][self.rows]

    def in_turn(self, names: tuple[str, ...]) -> Array:
        parts = [self.column(name)[self.turn == k] for k, name in enumerate(names)]
        is_plain = all(part.dtype.kind in "biuf" for part in parts)
        return np.concatenate(parts if is_plain else [part.astype(object) for part in parts])

    def measured(self) -> Measured:
        layout, name, findings = self.layout, self.field.name, self.clues.findings
        screening, censored = self._screened()
        values = screening.values
        # A gap may lie anywhere, or have no place at all. It takes that of the first value.
        self.present = np.where(np.isnan(values), np.argmax(~np.isnan(values)), np.arange(len(values)))
        stamps = {key: along for axis in self.field.axes for key, along in self._placed(axis).items()}
        units, wanted = self._units(stamps)
        for key in stamps.keys() - self.periods.keys():
            leave_out_beyond(self.field, key, stamps[key], screening)
        means = as_means(self.field, stamps, self.periods, screening, units[0], wanted[0])
        scale, offset = np.ones(len(values)), np.zeros(len(values))
        for given, to in dict.fromkeys(zip(units, wanted)):
            change = (means.per and conversion(given, to, means.per)) or converted(name, given, to, findings)
            scale[(units == given) & (wanted == to)] = change.scale
            offset[(units == given) & (wanted == to)] = change.offset
        scale, units = scale / means.divisor, np.where(units == "", wanted, units)
        censored = np.where(np.isnan(values), np.int8(0), censored)
        return Measured(
            values=values * scale + offset,
            places=means.places,
            stamps=stamps,
            known={name: self._known(name, key) for name, key in layout.known.items()},
            censored=censored if censored.any() else None,
            averaging=means.averaging,
            units=units,
            scale=scale,
            noise=self._noise(units) * scale if layout.noise else None,
        )

    def _screened(self) -> tuple[Screening, Array]:
        """The values without those that cannot be used, and the side of each limit among them."""
        layout, findings = self.layout, self.clues.findings
        values, censored = readings(cells := self.in_turn(layout.values))
        screening = Screening(self.field.name, values, self.rows + 1, findings)
        if self.sheet.is_table and not (self.field.dims or self.clues.one_variable or layout.picked):
            self._once_for_each_experiment(screening, cells)
        screening.without_words(cells)
        screening.without_codes()
        for name in dict.fromkeys(name for names in layout.flags for name in names):
            among = np.array([name in names for names in layout.flags])[self.turn]
            sides = screening.without_flagged(name, self.column(name), self.sheet.attrs.get(name, {}), among)
            censored = np.where(sides, sides, censored)
        if np.isnan(values).all():
            why = [f" {f.sentence}" for f in findings if f.facts.get("name") == self.field.name]
            raise InputError(f"There is no observation of {self.field.name!r}: all are gaps.{''.join(why)}")
        return screening, censored

    def _once_for_each_experiment(self, screening: Screening, cells: Array) -> None:
        """Beside a curve, one measurement of a single number fills its column, or only one row of it."""
        screening.explained |= pd.isna(cells)
        settings = [*map(self.column, self.layout.known.values()), np.zeros(len(cells))]
        table = pd.DataFrame(dict(enumerate([screening.values, *settings]))).dropna(subset=0)
        if table.duplicated().equals(table.drop(columns=0).duplicated()):
            screening.leave_out(np.isin(np.arange(len(cells)), table.index[table.duplicated()]), "repeat")

    def _required(self, cells: Array, name: str) -> Array:
        """The cells beside the values, of which none may be missing."""
        cells = cells[self.present]
        if (absent := pd.isna(cells)).any():
            row = self.rows[self.present[absent.argmax()]] + 1
            raise InputError(f"Observation {row} of {self.field.name!r} has no {name!r}.")
        return cells

    def _placed(self, axis: Axis) -> dict[str, Array]:
        layout, field = self.layout, self.field
        given = {
            name: self.column(key)
            for name, key in layout.keys.items()
            if not only_counts(layout, name, self.clues)
        }
        if layout.across:
            given[layout.across] = np.array(layout.places, object)[self.turn]
        if axis.kind != "labels" and given.keys() >= set(axis.names):
            return {name: self._translated(name, self._required(given[name], name)) for name in axis.names}
        if axis.dim in given:
            index = label_positions(field, axis.dim, self._required(given[axis.dim], axis.dim))
        else:
            index = in_order(layout, axis, list(given), self.clues)
        return {name: index if axis.kind == "labels" else field.values(name)[index] for name in axis.names}

    def _translated(self, name: str, cells: Array) -> Array:
        layout, key = self.layout, self.layout.keys.get(name, "the header")
        zones = self.column(layout.zones)[self.present] if layout.zones else None
        attrs = self.sheet.attrs.get(key, {})
        translate = Translation(self.field, name, key, attrs, zones, self.clues.findings)
        edges: Any = [self._required(edge[self.rows], name) for edge in self.sheet.bounds.get(key, ())]
        is_stamped = bool(edges) and not self.sheet.is_table
        if edges := edges or implied_bounds(cells, translate):
            # Read together, since the ends may show whether the starts have the day or the month first.
            twice = replace(translate, zones=zones if zones is None else np.tile(zones, 2))
            edges = tuple(np.split(twice(np.concatenate(edges)), 2))
        places, bounds = edges[0] if edges and not is_stamped else translate(cells), edges or None
        method = stated_method(self.sheet.attrs.get(layout.values[0], {}), translate)
        if periods := periods_of(places, bounds, method, name_and_unit(layout.values[0])[0], translate):
            self.periods[name] = periods
        return places

    def _units(self, places: Mapping[str, Array]) -> tuple[Array, Array]:
        """The unit of each value, and that of the model there. A label such as `lift [N]` has its own."""
        layout, field = self.layout, self.field
        own = [self.sheet.unit(name) or unit_in_name(name, field) for name in layout.values]
        given = np.array(own, object)[self.turn]
        wanted = np.full(len(given), field_unit(field), object)
        labelled = [axis.dim for axis in field.axes if axis.kind == "labels"]
        naming = [layout.keys[dim] for dim in labelled if dim in layout.keys] + [*(layout.picked or ())[:1]]

        def units_in(labels: Array) -> Array:
            return np.array([name_and_unit(word)[1] for word in words_of(labels)], object)

        for dim in labelled:
            stated = units_in(field.values(dim))[places[dim]]
            wanted = np.where(wanted == "", stated, wanted)
        for name in naming:
            # The brackets in a label that the model has too, as in `well (north)`, need not hold a unit.
            is_own = np.isin(words_of(self.column(name)), [w for dim in labelled for w in field.values(dim)])
            given = np.where((given == "") & ~is_own, units_in(self.column(name)), given)
        if layout.units:
            given = np.where((stated := words_of(self.column(layout.units))) != "", stated, given)
        return given[self.present], wanted

    def _noise(self, units: Array) -> Array:
        """The column of noise, in the `units` of the values."""
        own = np.array([self.sheet.unit(name) for name in self.layout.noise], object)[self.turn]
        return np.asarray(
            readings(self.in_turn(self.layout.noise))[0] * noise_scale(self.field.name, own, units)
        )

    def _known(self, name: str, key: str) -> Array:
        cells = self._required(self.column(key), name)
        if labels := self.clues.labels.get(name):
            return np.array([_label(word, labels, name) for word in words_of(cells)])
        values, sides = readings(cells)
        if (odd := ~np.isfinite(values) | (sides != 0)).any():
            raise InputError(f"{key!r} sets the input {name!r}, but {str(cells[odd][0])!r} is no number.")
        change = converted(name, self.sheet.unit(key), name_and_unit(name)[1], self.clues.findings)
        return values * change.scale + change.offset


def _label(word: str, labels: tuple[str, ...], name: str) -> str:
    numbers = [
        label for label in labels if is_number(label) and is_number(word) and float(label) == float(word)
    ]
    if (label := same_name(word, labels) or next(iter(numbers), None)) is None:
        raise unknown(f"category of {name!r}:", word, labels)
    return str(label)


def noise_scale(name: str, own: Array, units: Array) -> Array:
    """What takes noise in its `own` units to the `units` of its values. Offsets do not apply to it."""
    pairs = dict.fromkeys(zip(own, units))
    scales = {pair: converted(f"the noise of {name}", *pair, Findings()).scale for pair in pairs}
    return np.array([scales[pair] for pair in zip(own, units)])

"""Which columns of a sheet hold a model's variable, and which say more about those values."""

import re
import unicodedata
from dataclasses import replace

import pandas as pd

from snc.base.errors import InputError, listing, unknown
from snc.base.field.geometry import Field
from snc.base.field.labels import header_values, is_number
from snc.base.names import is_nameless, name_and_unit, same_name
from snc.base.units import conversion
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.measured.cells import holds_readings
from snc.entry.layouts.measured.keys import (
    ERROR,
    MeasuredColumns,
    lacking_coordinates,
    spare_keys,
    with_keys,
    with_other_keys,
    without_unit,
)
from snc.entry.layouts.measured.sheets import Sheet
from snc.entry.layouts.points import output_columns

# Names that say nothing of which variable it is.
PLAIN = re.compile(
    r"(?i)|column_\d+|\d+|outputs?|[uy]|dv|values?|data|mean|result(s)?|readings?|obs(erv(ed|ations?))?|"
    r"meas(ure(d|ments?))?"
)
FLAG = (
    r"(?:q[ac]|qa[_/]?qc|quality|flags?|qualifiers?|remarks?|status|valid|cd|cens(?:ored)?)"
    r"(?:[_ ]?(?:flags?|code|cd))?"
)
VARIABLE = re.compile(r"(?i)(observable|variable|parameter|quantity|analyte|characteristic)[ _]?(id|name)?")
UNIT = re.compile(r"(?i)units?|uom")
ZONE = re.compile(r"(?i)time[ _]?zone|tz([ _]?(cd|code|name))?|utc[ _]?offset")


def measured_columns(sheets: list[Sheet], clues: Clues) -> dict[str, MeasuredColumns]:
    """The layout of each of the models' variables that the sheets hold."""
    layouts = {}
    for name, field in clues.models.items():
        starts = [with_keys(field, sheet, clues) for sheet in sheets]
        ways = (_by_name, _in_rows, _across_the_header)
        found = next((layout for way in ways for start in starts if (layout := way(start, clues))), None)
        if found is None and len(clues.models) == 1:
            found = _under_another_name(starts, clues)
        if found is not None:
            layouts[name] = _with_companions(with_other_keys(found), clues)
    if not layouts:
        starts = [with_keys(field, sheet, clues) for field in clues.models.values() for sheet in sheets]
        placing = {key for start in starts for key in start.used}
        spare = list(
            dict.fromkeys(n for start in starts for n in _readings(start, clues) if n not in placing)
        )
        if not spare:
            names = [name for sheet in sheets for name in sheet.columns if not is_nameless(name)]
            beside = f" beside the coordinates, among {listing(names)}" * bool(names)
            raise InputError(
                f"The observations must be numbers, but there are none in {clues.source}{beside}."
            )
        error = unknown(f"variable in {clues.source}:", spare[0], clues.models)
        meshed = [axis for field in clues.models.values() for axis in field.axes if axis.kind == "scattered"]
        hint = f" Probes need a row for each reading, with {listing(meshed[0].names)}." if meshed else ""
        raise InputError(
            f"{error} Its columns of numbers are {listing(spare)}. Name the measured one after the model's "
            f"variable, or pick it, as in FILE::COLUMN.{hint}"
        )
    return layouts


def _readings(layout: MeasuredColumns, clues: Clues) -> list[str]:
    """The columns that may hold measured values."""
    sheet, asked = layout.sheet, clues.options.outputs_named
    free = [name for name in sheet.own if name not in layout.used and (not asked or name in asked)]
    return [name for name in free if holds_readings(sheet.columns[name])]


def _by_name(layout: MeasuredColumns, clues: Clues) -> MeasuredColumns | None:
    asked = clues.options.outputs_named
    free = [n for n in layout.sheet.own if n not in layout.used and (not asked or n in asked)]
    name = same_name(layout.field.name, free)
    if name is None or same_name(name, clues.models) not in (None, layout.field.name):
        return None
    if not holds_readings(layout.sheet.columns[name]) and _readings(layout, clues) and PLAIN.fullmatch(name):
        return None
    return replace(layout, values=(name,))


def _in_rows(layout: MeasuredColumns, clues: Clues) -> MeasuredColumns | None:
    """A column says which variable each row holds, as `observableId` does in PEtab's table."""
    for name, column in layout.sheet.columns.items():
        if name in layout.used or column.dtype.kind not in "OU" or holds_readings(column):
            continue
        words = [
            word for word in map(str, pd.unique(column)) if _variable_meant(word, clues) == layout.field.name
        ]
        if not words:
            continue
        likely = _likely(layout, clues)
        likely = [n for n in likely if PLAIN.fullmatch(without_unit(n))] or likely
        if len(likely) != 1:
            raise InputError(
                f"In {clues.source}, {name!r} says which variable a row holds. Call the column of the values "
                f"'value': it may be any of {listing(likely) or 'none'}."
            )
        return replace(layout, values=(likely[0],), picked=(name, tuple(words)))
    return None


def _variable_meant(word: str, clues: Clues) -> str | None:
    """As people type it, or with the prefix that PEtab's observables often have."""
    typed = re.sub(r"(?i)^obs(ervable)?_|\.$", "", unicodedata.normalize("NFKC", word).strip())
    return same_name(word, clues.models) or same_name(typed, clues.models)  # type: ignore[no-any-return]


def _across_the_header(layout: MeasuredColumns, clues: Clues) -> MeasuredColumns | None:
    """Each probe has a column under its label, or each time or position has one under its value."""
    field, readings = layout.field, _readings(layout, clues)
    for name in lacking_coordinates(field, layout.keys):
        if field.values(name).dtype.kind == "U":
            matches = {same_name(label, readings): label for label in field.values(name).tolist()}
            places = {column: label for column, label in matches.items() if column is not None}
        else:
            places = {n: n for n in readings if is_number(n) or header_values(pd.Index([n]))[1] == "time"}
            places = places if len(places) > 1 and len(clues.models) == 1 else {}
        if places:
            order = sorted(places, key=readings.index) if clues.one_variable else list(places)
            return replace(layout, values=tuple(order), across=name, places=tuple(places[n] for n in order))
    return None


def _likely(layout: MeasuredColumns, clues: Clues) -> list[str]:
    """The readings, without what describes a value or may yet place it."""
    readings = _readings(layout, clues)
    likely = [
        n
        for n in readings
        if not (ERROR.fullmatch(without_unit(n)) or re.fullmatch(rf"(?i)(.*[_ ])?{FLAG}", n))
    ]
    likely = [n for n in likely if n != clues.noise] or readings
    likely = list(map(str, output_columns({name: layout.sheet.columns[name] for name in likely}))) or likely
    spare = spare_keys(replace(layout, values=tuple(likely[-1:])))
    return [name for name in likely if name not in spare]


def _under_another_name(starts: list[MeasuredColumns], clues: Clues) -> MeasuredColumns | None:
    """The one column that can stand for the variable: by being alone, by its name, or else by its unit."""
    field, likely = starts[0].field, [(start, name) for start in starts for name in _likely(start, clues)]
    for start in starts:
        for name in (n for n in start.sheet.own if VARIABLE.fullmatch(n) and n not in start.used):
            if len(words := pd.unique(start.sheet.columns[name])) > 1 and not lacking_coordinates(
                field, start.keys
            ):
                raise InputError(
                    f"In {clues.source}, {name!r} says which variable a row holds, but none of "
                    f"{listing(words)} is the model's {field.name!r}."
                )
    variable, unit = without_unit(field.name).casefold(), field_unit(field)
    if len(likely) == 1 and (clues.one_variable or clues.options.outputs_named):
        return replace(likely[0][0], values=(likely[0][1],))
    is_alone = len(likely) == 1 and bool(PLAIN.fullmatch(variable))

    def is_plain(sheet: Sheet, name: str) -> bool:
        words = [word for word in re.split(r"[\W_]", without_unit(name).casefold()) if word != variable]
        return (
            is_alone
            or is_nameless(name)
            or all(map(PLAIN.fullmatch, words))
            or bool(unit_in_name(name, field))
        )

    def has_the_name(sheet: Sheet, name: str) -> bool:
        return variable in re.split(r"[\W_]", without_unit(name).casefold())

    def has_the_unit(sheet: Sheet, name: str) -> bool:
        return bool(unit and sheet.unit(name) and conversion(sheet.unit(name), unit))

    for fits in (is_plain, has_the_name, has_the_unit):
        if len(fitting := [(start, name) for start, name in likely if fits(start.sheet, name)]) == 1:
            ((start, name),) = fitting
            clues.findings.add("observed_as", fits is not is_plain, column=name, name=field.name)
            return replace(start, values=(name,))
        if fitting:
            break
    return None


def field_unit(field: Field) -> str:
    return str(field.attrs.get("units") or name_and_unit(field.name)[1])


def unit_in_name(column: str, field: Field) -> str:
    """The `cm` of `level_cm`, if the model has `level` in a unit of that kind."""
    stem, unit = without_unit(field.name) + "_", field_unit(field)
    rest = column[len(stem) :] if column.casefold().startswith(stem.casefold()) else ""
    spellings = (rest, rest.replace("_per_", "/"), rest.replace("_", "/")) if rest and unit else ()
    return next((spelling for spelling in spellings if conversion(spelling, unit)), "")


def _with_companions(layout: MeasuredColumns, clues: Clues) -> MeasuredColumns:
    """With the columns that hold the values' flags, their noise, their units and their time zones."""
    sheet = layout.sheet
    free = [
        name for name in sheet.columns if name not in layout.used and same_name(name, clues.models) is None
    ]

    def flags_of(column: str) -> tuple[str, ...]:
        stem, ancillary = re.escape(without_unit(column)), sheet.attrs.get(column, {}).get("ancillary", ())
        named = re.compile(rf"(?i)({stem}[_ .]?)?{FLAG}|{FLAG}[_ .]{stem}")
        marked = [n for n in ancillary if any(key.startswith("flag_") for key in sheet.attrs.get(n, ()))]
        return tuple(name for name in free if named.fullmatch(name) or name in marked)

    def noise_of(column: str) -> str | None:
        word, stems = clues.noise, (column, without_unit(column), without_unit(layout.field.name))
        titles = [
            t
            for s in stems[: 2 if layout.across else 3]
            for t in (f"{s}_{word}", f"{s} {word}", f"{word}_{s}")
        ]
        return next((n for title in (*titles, word) if (n := same_name(title, free)) is not None), None)

    noise = list(map(noise_of, layout.values)) if clues.noise else [None]
    return replace(
        layout,
        flags=tuple(map(flags_of, layout.values)),
        noise=() if None in noise else tuple(map(str, noise)),
        units=next(filter(UNIT.fullmatch, free), None),
        zones=next(filter(ZONE.fullmatch, free), None),
    )

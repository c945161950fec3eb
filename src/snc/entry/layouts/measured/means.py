"""How the model is averaged to meet values over intervals, and which values its runs do not reach."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.averaging import Averaging, Steps, like_steps
from snc.base.field.geometry import Field, as_numbers
from snc.base.field.sphere import is_longitude
from snc.base.units import conversion
from snc.entry.layouts.measured.cells import Screening
from snc.entry.layouts.measured.periods import Periods


@dataclass(frozen=True)
class Means:
    """A value over its `divisor`, which may have the unit `per`, is the `averaging` around its place."""

    places: dict[str, Array]
    averaging: Averaging | None
    divisor: Array
    per: str


def as_means(
    field: Field,
    stamps: dict[str, Array],
    periods: Mapping[str, Periods],
    screening: Screening,
    unit: str,
    wanted: str,
) -> Means:
    """The values are in this `unit`, and the model in the `wanted` one."""
    places, count, per = dict(stamps), len(screening.values), ""
    averaging, divisor = Averaging.at(dict(stamps), count), np.ones(count)
    for name, along in periods.items():
        steps, spans = Steps.of(field, name), list(zip(along.starts, along.ends))
        # An amount, such as mm, may meet a rate, such as mm/day.
        is_integral = bool(unit and wanted and steps.unit and conversion(unit, wanted, steps.unit))
        is_summed = along.method == "sum" and not is_integral
        rules = {span: steps.mean_over(*span, is_summed) for span in set(spans)}
        _leave_out(np.array([rules[span] is None for span in spans]), field, name, screening)
        first = spans[np.argmax(~np.isnan(screening.values))]
        by_row: Any = [rules[span] or rules[first] for span in spans]
        averaging = averaging.spread_over(name, [rule[:2] for rule in by_row])
        places[name] = like_steps(np.array([rule[0] @ rule[1] for rule in by_row]), stamps[name])
        if is_integral:
            divisor, per = divisor * (along.ends - along.starts), steps.unit
        elif is_summed:
            divisor = divisor * [rule[2] for rule in by_row]
        start, end = (field.text_of(name, edge) for edge in like_steps(np.array(first), stamps[name]))
        how = "integral" if is_integral else along.method
        screening.findings.add("averaged", name=field.name, how=how, along=name, start=start, end=end)
    is_averaged = bool(periods)
    for name in stamps:
        if rules_there := _across_the_seam(field, name, stamps[name]):
            averaging, is_averaged = averaging.spread_over(name, rules_there), True
            places[name] = np.clip(stamps[name], field.values(name).min(), field.values(name).max())
    return Means(places, averaging if is_averaged else None, divisor, per)


def _across_the_seam(field: Field, name: str, places: Array) -> list[tuple[Array, Array]] | None:
    """On a grid around the globe, a place between the last longitude and the first is a mean of those two."""
    steps = field.values(name)
    if name not in field.dims or not is_longitude(name, steps, getattr(field.coords.get(name), "attrs", {})):
        return None
    west, east = float(steps.min()), float(steps.max())
    seam, inside = west + 360 - east, (places >= west) & (places <= east)
    if inside.all() or not 0 < seam <= 1.001 * np.diff(np.sort(steps)).max(initial=0):
        return None
    shares = (places - east) % 360 / seam
    return [
        (np.array([place]), np.ones(1))
        if is_inside
        else (np.array([east, west]), np.array([1 - share, share]))
        for place, is_inside, share in zip(places, inside, shares)
    ]


def leave_out_beyond(field: Field, name: str, places: Array, screening: Screening) -> None:
    """Leaves out the values that are dated before or after the runs."""
    if _is_dated(field, name) and places.dtype.kind != "i":
        steps = field.values(name)
        _leave_out((places < steps.min()) | (places > steps.max()), field, name, screening)


def _is_dated(field: Field, name: str) -> bool:
    return field.values(name).dtype.kind == "M" or "calendar" in getattr(field.coords.get(name), "attrs", {})


def _leave_out(beyond: Array, field: Field, name: str, screening: Screening) -> None:
    """A record is often longer than the runs. Numbers that lie outside more likely have another origin."""
    first, last = (field.text(name, step) for step in np.argsort(as_numbers(field.values(name)))[[0, -1]])
    present = ~np.isnan(screening.values)
    if (beyond & present).any() and not (_is_dated(field, name) and (present & ~beyond).any()):
        raise InputError(
            f"Observation {screening.rows[(beyond & present).argmax()]} of {field.name!r} is outside the "
            f"domain of the runs, whose {name!r} goes from {first} to {last}."
        )
    screening.leave_out(beyond, "beyond", first=first, last=last)

"""The features by name."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from snc.base.errors import InputError, unknown
from snc.base.field.endings import course
from snc.base.field.geometry import Field
from snc.entry.features import maps
from snc.entry.features.run import WholeRun, is_curve


@dataclass(frozen=True)
class Feature:
    """`measure` gives a number, or one for each coordinate. `unit` says whose unit that has.

    `of_curves` measures many curves at once. A crossing has a `level`, and a user's function has neither.
    """

    name: str
    measure: Callable[[WholeRun], Any]
    unit: Literal["value", "coordinate", "product", "none"]
    suits: Callable[[Field], Any] = lambda field: field.dims
    of_curves: maps.OfCurves | None = None
    level: float | None = None


def _has_places(field: Field) -> bool:
    return any(axis.kind != "labels" for axis in field.axes)


OF_CURVES: dict[str, maps.OfCurves] = {
    "max": maps.highest,
    "min": lambda t, y: -maps.highest(t, -y),
    "max_abs": lambda t, y: np.maximum(maps.highest(t, y), maps.highest(t, -y)),
    "argmax": maps.highest_at,
    "argmin": lambda t, y: maps.highest_at(t, -y),
    "final": lambda t, y: y[-1],
    "integral": maps.integrals,
    "end": lambda t, y: np.full(y.shape[1], t[-1]),
}
FEATURES = {
    feature.name: replace(feature, of_curves=OF_CURVES[feature.name])
    for feature in (
        Feature("max", lambda run: run.top(run.values)[1], "value"),
        Feature("min", lambda run: -run.top(-run.values)[1], "value"),
        Feature("max_abs", lambda run: max(run.top(run.values)[1], run.top(-run.values)[1]), "value"),
        Feature("argmax", lambda run: run.top(run.values)[0], "coordinate", _has_places),
        Feature("argmin", lambda run: run.top(-run.values)[0], "coordinate", _has_places),
        Feature("final", lambda run: run.curve[1][-1], "value", is_curve),
        Feature("integral", WholeRun.integral, "product"),
        Feature("end", WholeRun.end, "coordinate", course),
    )
}
CROSSING = Feature("crossing:VALUE", WholeRun.end, "coordinate", is_curve)


def features_in(given: Any) -> list[Feature]:
    """From names, which may stand between commas, and from mappings of a name to the user's function."""
    features: list[Feature] = []
    for entry in () if given is None else given if isinstance(given, list | tuple | set) else [given]:
        if isinstance(entry, str):
            features += [_named(name.strip()) for name in entry.split(",")]
        elif isinstance(entry, Mapping) and all(map(callable, entry.values())):
            features += [
                Feature(str(name), partial(_called, function), "none") for name, function in entry.items()
            ]
        else:
            raise InputError(
                f"A feature is a name such as 'max', or {{'name': function}}, and not {entry!r}."
            )
    return list({feature.name: feature for feature in features}.values())


def _named(name: str) -> Feature:
    kind, _, value = name.partition(":")
    if kind == "crossing":
        with suppress(ValueError):
            if np.isfinite(level := float(value)):
                return replace(
                    CROSSING, name=name, measure=partial(WholeRun.crossing, value=level), level=level
                )
        raise InputError(f"{name!r} needs the value that is crossed, as in crossing:0.5.")
    if name not in FEATURES:
        raise unknown("feature", name, [*FEATURES, CROSSING.name])
    return FEATURES[name]


def _called(function: Callable[[Any], Any], run: WholeRun) -> float:
    result = function(run.array.copy())
    return np.nan if result is None else float(np.asarray(result).item())

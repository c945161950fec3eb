"""The options for reading files: the keywords of the library, the command's flags, a study's `read`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, Literal

import numpy as np

from snc.base.errors import InputError, unknown
from snc.entry.features.catalogue import Feature, features_in
from snc.entry.features.formulas import Formula, formulas_in

Ended = Literal["cut", "hold", "stretch"] | float
CHOICES = {
    "decimal": (".", ","),
    "header": (True, False),
    "columns": ("together", "separate"),
    "meshes": ("follow", "fixed"),
}


@dataclass(frozen=True)
class Reading:
    """What the files leave open. An option that is not given is worked out.

    Columns and variables are picked by name, by shell pattern, or by a range `first:last` of names or of
    numbers from 1.
    """

    inputs_named: Sequence[str] = ()
    outputs_named: Sequence[str] = ()
    run_id: str | None = None
    missing: Sequence[float] | None = ()
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header: bool | None = None
    coordinate: Sequence[str] = ()
    columns: Literal["together", "separate"] | None = None
    derive: Sequence[Formula] = ()
    along: str | None = None
    ended: Ended = "cut"
    features: Sequence[Feature] = ()
    meshes: Literal["follow", "fixed"] | None = None

    @property
    def derived(self) -> list[str]:
        """The names of the derived variables. Whatever they sound like, they are no coordinates."""
        return [formula.name for formula in self.derive]

    def has_a_model(self, variable: str) -> bool:
        return False


@dataclass(frozen=True)
class FurtherReading(Reading):
    """For further runs of the variables that are `modelled` already.

    Such runs are few and much alike. So a variable may be the same in all, a feature may be in none, and a
    run that ends early does not cut the others.
    """

    modelled: Sequence[str] = ()

    def has_a_model(self, variable: str) -> bool:
        """Whether it has one, or one of its features has."""
        return any(f"{name}.".startswith(f"{variable}.") for name in self.modelled)


def checked_reading(**given: Any) -> Reading:
    """From a caller's keywords. One name stands for a list of one."""
    names = [option.name for option in fields(Reading)]
    for name in given.keys() - set(names):
        raise unknown("option for reading:", name, names)
    for name in given.keys() & {"inputs_named", "outputs_named", "coordinate"}:
        picked = () if given[name] is None else given[name]
        given[name] = tuple(
            map(str, picked if hasattr(picked, "__iter__") and not isinstance(picked, str) else [picked])
        )
    for name, choices in CHOICES.items():
        if given.get(name) not in (None, *choices):
            raise InputError(f"{name} must be {choices[0]!r} or {choices[1]!r}, not {given[name]!r}.")
    given |= {"ended": _ended(given.get("ended")), "features": tuple(features_in(given.get("features")))}
    if given.get("along") is not None and not (isinstance(given["along"], str) and given["features"]):
        raise InputError("along names the one axis along which the features are taken, so give features too.")
    given["derive"] = tuple(formulas_in(given.get("derive")))
    return Reading(**given)


def _ended(given: Any) -> Any:
    if given is None or (isinstance(given, str) and given in ("cut", "hold", "stretch")):
        return given or "cut"
    with suppress(TypeError, ValueError):
        if np.isfinite(float(given)) and not isinstance(given, bool):
            return float(given)
    raise InputError(f"ended must be 'cut', 'hold', 'stretch' or a finite number, not {given!r}.")


def missing_codes(missing: Any) -> tuple[float, ...]:
    try:
        return tuple(float(code) for code in np.atleast_1d(() if missing is None else missing))
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number or a list of numbers, not {missing!r}.") from None

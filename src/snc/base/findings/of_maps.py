"""The sentences about maps of features, in the forms that `sentences` describes."""

from typing import Any


def _not_reached(name: str, never: int, sometimes: int, points: int) -> str:
    kinds = [f"{never} in every run"] * bool(never) + [f"{sometimes} in some runs"] * bool(sometimes)
    chance = f" The probability that a point has one is the mean of {name + '.reached'!r}." * bool(sometimes)
    return (
        f"Some of the {points} points of {name!r} lack a value: {', and '.join(kinds)}. Their statistics are "
        f"NaN.{chance}"
    )


def _arrival(level: float, rising: bool) -> str:
    side, way = ("above", "upwards") if rising else ("below", "downwards")
    return (
        f"Most points cross {level:g} {way}, so each is reached when it first is at that value or {side}. "
        "One that starts so is reached at the start."
    )


MAP_NOTES: dict[str, Any] = {
    "arrival": _arrival,
    "not_reached": _not_reached,
    "reached": "It is 1 where a run has a value of {name!r}, and 0 elsewhere, so its mean is a probability.",
}

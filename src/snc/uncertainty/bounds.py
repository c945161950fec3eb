"""The output's bounds. One that the user states holds, and one that was guessed may give way."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from snc.design.dependence import correlated
from snc.design.sampling import from_scores, normal_points
from snc.errors import InputError
from snc.findings import finding
from snc.model.surrogate import Stated, Surrogate
from snc.predictors.bounded import Clipped
from snc.predictors.interface import Predictor

# No error explains a prediction that is this many times the largest held-out one beyond a bound. It must
# also be no freak of a far tail, where polynomials swing, and so happen for this share of the inputs.
FAR, OFTEN, PROBES = 30, 0.005, 2048


def checked_bounds(given: Any) -> Stated:
    """From None, a pair in which either may be None, or text such as "0:1" and "0:"."""
    sides = (None, None) if given is None else given.split(":") if isinstance(given, str) else given
    try:
        low, high = (None if side is None or side == "" else float(side) for side in sides)
        if isinstance(given, Real) or not (-np.inf if low is None else low) < (
            np.inf if high is None else high
        ):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"bounds must be (low, high) or LOW:HIGH, in that order, not {given!r}. Either may be left out."
        ) from None
    return low, high


def with_stated(guessed: tuple[float, float], stated: Stated) -> tuple[float, float]:
    return guessed[0] if stated[0] is None else stated[0], guessed[1] if stated[1] is None else stated[1]


def given_way(surrogate: Surrogate, model: Predictor, laws: Any) -> Surrogate:
    """Without the guessed bounds that the unclipped `model` clearly crosses, under these `laws`."""
    held, bounds = surrogate.held_out, list(surrogate.bounds)
    guessed = [k for k in (0, 1) if surrogate.stated[k] is None and np.isfinite(bounds[k])]
    if held is None or not guessed:
        return surrogate
    allowed = FAR * abs(held.errors).max(axis=0) + 1e-6
    sure = allowed < 3  # standard deviations: elsewhere no prediction goes that far
    points = held.anchors.points[sure]
    if not len(points):
        return surrogate
    values = model(
        from_scores(laws, correlated(normal_points(len(laws), PROBES, 6), surrogate.correlation)), points
    )
    slack, record = allowed[sure] * np.sqrt(surrogate.record.observed[points]), surrogate.record
    for k in guessed:
        way = 2 * k - 1
        if np.mean((way * (values - bounds[k]) > slack).any(axis=1)) > OFTEN:
            kept = tuple(found for found in record.findings if not (k and found.code == "capped"))
            record = replace(record, findings=kept).adding([finding("gave_way", bound=round(bounds[k]))])
            bounds[k] = way * np.inf
    predictor = surrogate.predictor
    predictor = (
        Clipped(predictor.inner, (bounds[0], bounds[1])) if isinstance(predictor, Clipped) else predictor
    )
    return replace(surrogate, bounds=(bounds[0], bounds[1]), record=record, predictor=predictor)

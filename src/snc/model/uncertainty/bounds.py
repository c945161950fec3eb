"""The output's bounds. One that the user states holds, and one that was guessed may give way."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from snc.base.design.laws import Law
from snc.base.ensemble.reach import NOTABLE
from snc.base.errors import InputError
from snc.base.findings import finding
from snc.model.predictors.bounded import Clipped
from snc.model.predictors.interface import Predictor
from snc.model.surrogate import Stated, Surrogate
from snc.model.uncertainty.tails import sampled

# A guessed bound is dropped if the model crosses it by this many times its largest held-out error, for a
# notable share of the inputs. Polynomials swing beyond a true bound by a few such errors, or in a far tail.
FAR = 30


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


def given_way(surrogate: Surrogate, model: Predictor, laws: Sequence[Law], may: bool = True) -> Surrogate:
    """The surrogate, less any guessed bound that the unclipped `model` clearly crosses under these `laws`.

    Bounds are dropped only if they `may` be. A bound of zero that stays gets a note, if the model crosses it
    by more than any held-out error.
    """
    held, bounds, record = surrogate.held_out, list(surrogate.bounds), surrogate.record
    guessed = [k for k in (0, 1) if surrogate.stated[k] is None and np.isfinite(bounds[k])]
    if held is None or not guessed:
        return surrogate
    some, values = sampled(surrogate, model, laws)
    largest = (abs(held.errors[:, some]).max(axis=0) + 1e-8) * np.sqrt(record.observed[held.points[some]])
    for k in guessed:
        way, at_one = 2 * k - 1, k == 1 and bounds[k] > 0.5
        beyond = np.max(way * (values - bounds[k]) / largest, axis=1)
        if may and np.mean(beyond > FAR) > NOTABLE:
            kept = (note for note in record.findings if note.code != ("capped" if at_one else "kept_sign"))
            record = replace(record, findings=(*kept, finding("gave_way", bound=int(at_one))))
            bounds[k] = way * np.inf
        elif not at_one and np.mean(beyond > 1) > NOTABLE and finding("kept_sign") not in record.findings:
            record = record.adding([finding("kept_sign")])
    predictor, (low, high) = surrogate.predictor, bounds
    predictor = Clipped(predictor.inner, (low, high)) if isinstance(predictor, Clipped) else predictor
    return replace(surrogate, bounds=(low, high), record=record, predictor=predictor)

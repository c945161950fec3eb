"""The same model under other laws. Its predictions stay, and its expansion is fitted to them again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from snc.arrays import Array
from snc.design.dependence import parse_correlation
from snc.design.laws import Discrete, Law, labels_of, quadrature
from snc.design.specs import correlation_in, label, parse_distributions
from snc.ensemble.copula import beyond_the_runs, described, is_sampled, sample_correlation
from snc.ensemble.inputs import outside
from snc.errors import InputError, listing, unknown
from snc.estimators.compression import sampled_points
from snc.estimators.interface import MAX_DEGREE
from snc.estimators.projection import Span, project
from snc.expansion.functions import candidate_bases
from snc.expansion.interpolation import OffGrid
from snc.model.surrogate import Surrogate
from snc.predictors.anchors import MAX_ANCHORS, anchors_at
from snc.predictors.recoded import Recoded

NOTE = "The held-out error is that of the runs, under the laws of the fit."


def under(surrogate: Surrogate, distributions: Any, correlation: Any) -> tuple[Surrogate, list[str]]:
    """The new surrogate, and the warnings that are new with it."""
    names, record = surrogate.names, surrogate.record
    changed = _changed_laws(distributions, names, surrogate.laws)
    laws = tuple(changed.get(name, law) for name, law in zip(names, surrogate.laws))
    codes = [
        (i, _codes(names[i], laws[i], old)) for i, old in enumerate(surrogate.laws) if names[i] in changed
    ]
    fitted = record.laws or surrogate.laws
    notes = [f"The law of {name!r} was changed to: {law}." for name, law in changed.items()]
    doubts = [
        text
        for i, _ in codes
        for text in _beyond(names[i], laws[i], fitted[i], record.runs, record.design, i)
    ]

    correlation = correlation_in(distributions) if correlation is None else correlation
    matrix, error = surrogate.correlation, surrogate.correlation_error
    if correlation is not None:
        if record.design is None and is_sampled(correlation):
            raise InputError("This model's file does not hold its runs: state the correlation, or fit again.")
        seen = None if record.design is None else sample_correlation(record.design, fitted)
        matrix = seen if is_sampled(correlation) else parse_correlation(correlation, dict(zip(names, laws)))
        error = is_sampled(correlation) / np.sqrt(record.families or record.runs)
        notes.append(described(matrix, names, is_sampled(correlation)))
        doubts += beyond_the_runs(matrix, seen, names)

    stale = ("The inputs' normal scores", "Inputs are dependent") * (correlation is not None) + (NOTE,)
    stale += tuple(f"The law of {name!r} was" for name in changed)
    kept_notes, kept = (
        [text for text in told if not text.startswith(stale)] for told in (record.notes, record.warnings)
    )
    record = replace(record, laws=fitted, notes=(*kept_notes, *notes, NOTE), warnings=(*kept, *doubts))
    result = replace(surrogate, record=record, correlation=matrix, correlation_error=float(error))
    if changed or (surrogate.predictor and correlation is not None):
        result = _projected(result, laws, tuple((i, own) for i, own in codes if own is not None))
    return result, doubts


def _changed_laws(given: Any, names: Sequence[str], old: Sequence[Law]) -> dict[str, Law]:
    """A bare number or label pins its input."""
    if given is None or (isinstance(given, Mapping) and not given):
        return {}
    pinned = {}
    if isinstance(given, Mapping) and "bounds" not in given:
        for name, value in given.items():
            if name in names and isinstance(value, Real | str):
                labels = (label(value),) if labels_of(old[list(names).index(name)]) else ()
                if not labels and not (isinstance(value, Real) and np.isfinite(float(value))):
                    raise InputError(f"{name!r} can be pinned to a number, not to {value!r}.")
                pinned[name] = Discrete(np.array([0.0 if labels else float(value)]), np.ones(1), labels)
        given = {**given, **pinned}
    laws = {} if correlation_in(given) is not None and len(given) == 1 else parse_distributions(given, names)
    for name in laws.keys() - set(names):
        raise unknown("input in distributions:", name, names)
    return laws


def _codes(name: str, law: Law, old: Law) -> Array | None:
    if bool(labels_of(law)) != bool(labels_of(old)):
        kind = f"the categories {listing(labels_of(old))}" if labels_of(old) else "numbers"
        raise InputError(f"The input {name!r} takes {kind}, so its new law must too.")
    for category in set(labels_of(law)) - set(labels_of(old)):
        raise unknown(f"category of {name!r}:", category, labels_of(old))
    return np.array([labels_of(old).index(c) for c in labels_of(law)], float) if labels_of(law) else None


def _beyond(name: str, law: Law, fitted: Law, runs: int, design: Array | None, i: int) -> list[str]:
    """Where a model's file does not hold the runs, their range is taken from their law and number."""
    if labels_of(law):
        return []
    seen = fitted.from_score(ndtri(np.array([1, runs]) / (runs + 1))) if design is None else design[:, i]
    low, high = seen.min(), seen.max()
    (x, w), usual = quadrature(law), 1 - np.ptp(ndtr(fitted.to_score(np.array([low, high]))))
    share, near = (
        w @ ((x < low) | (x > high)),
        w @ ((x < low - 0.05 * (high - low)) | (x > high + 0.05 * (high - low))),
    )
    between = (
        isinstance(fitted, Discrete) and len(fitted.values) <= 20 and not np.isin(x, fitted.values).all()
    )
    if between and not near:
        return [
            f"The runs have only {len(np.unique(seen))} values of {name!r}, and its new law reaches "
            "between them, where no run has been."
        ]
    if near <= 0.005 + usual and w @ outside(x, fitted) <= 0.005:
        return []
    return [
        f"{share:.1%} of the new law of {name!r} lies where no run has been: they are between {low:.4g} and "
        f"{high:.4g}. The results rest on extrapolation."
    ]


def _projected(surrogate: Surrogate, laws: Sequence[Law], codes: tuple[tuple[int, Array], ...]) -> Surrogate:
    old, record, doubt = surrogate.expansion, surrogate.record, surrogate.uncertainty
    bases = tuple(
        b if b.law is law else candidate_bases(law, MAX_DEGREE)[-1] for b, law in zip(old.basis.inputs, laws)
    )
    predictor = surrogate.predictor or old
    predictor = Recoded(predictor, codes) if codes else predictor
    span = Span(old.mean, np.sqrt(record.observed), old.modes, np.linalg.norm(old.weights, axis=0))
    if not span.std.any():
        raise InputError("The output is constant, under any law.")
    if surrogate.remainder:
        anchors, order = surrogate.remainder.anchors, surrogate.remainder.order
    else:
        anchors = anchors_at(sampled_points(span.std)[:MAX_ANCHORS], span.modes, span.sizes**2, span.std)
        order = np.arange(len(laws))
    share = float(record.error.sum() / record.observed.sum())
    expansion, remainder = project(predictor, bases, surrogate.correlation, order, span, anchors, share)

    # Where a pinned input was all that varied, round-off is all that is left.
    left = np.einsum("mp,mp->p", expansion.weights.T @ expansion.weights @ expansion.modes, expansion.modes)
    varies = left + surrogate.unexplained + anchors.carry(remainder.variance) > 1e-12 * record.observed
    expansion = replace(expansion, modes=expansion.modes * varies, varies=varies)
    remainder = replace(remainder, anchors=replace(anchors, scale=anchors.scale * varies))
    between = surrogate.off_grid
    return replace(
        surrogate,
        expansion=expansion,
        predictor=predictor,
        remainder=remainder,
        unexplained=surrogate.unexplained * varies,
        uncertainty=doubt and doubt.sampled(len(expansion.weights), record.families or record.runs),
        off_grid=OffGrid("cubic") if between.network else between,
    )

"""The same model under other laws. Its predictions stay, and its expansion is fitted to them again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.dependence import parse_correlation
from snc.base.design.laws import Discrete, Law, is_pinned, labels_of
from snc.base.design.specs import correlation_in, label, parse_distributions
from snc.base.ensemble.copula import described, is_sampled, sample_correlation
from snc.base.ensemble.field_inputs import refuse_correlated_fields
from snc.base.ensemble.reach import beyond_the_range, beyond_the_ties
from snc.base.errors import InputError, listing, unknown
from snc.base.field.realisations import fields_among
from snc.base.findings import Finding, finding, one_of_each
from snc.base.names import meant
from snc.fitting.estimators.assembly import DOUBTFUL
from snc.fitting.estimators.interface import MAX_DEGREE
from snc.fitting.estimators.passes import PROBES, sampled_points
from snc.fitting.estimators.projection import reprojected
from snc.model.expansion.functions import candidate_bases
from snc.model.predictors.bounded import Clipped, natural_bounds
from snc.model.predictors.recoded import Recoded
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.bounds import given_way, with_stated
from snc.model.uncertainty.tails import tail_under_other_laws


def under(surrogate: Surrogate, distributions: Any, correlation: Any) -> tuple[Surrogate, list[Finding]]:
    """The new surrogate, and the warnings that are new with it. It always starts from the fit itself."""
    source = surrogate.source or surrogate
    names, record = source.names, source.record
    given = _parsed_laws(distributions, names, source.laws)
    for name in (names[i] for i in fields_among(source.laws) if names[i] in given):
        raise InputError(
            f"The input {name!r} is a field, whose law cannot yet be changed. Fit again with other samples."
        )
    laws = tuple(given.get(name, law) for name, law in zip(names, surrogate.laws))
    changed = [i for i, law in enumerate(laws) if names[i] in given or names[i] in surrogate.changed]
    codes = tuple(
        (i, code) for i in changed if (code := _codes(names[i], laws[i], source.laws[i])) is not None
    )
    if all(map(is_pinned, laws)):
        raise InputError("Every input is pinned, so nothing varies. `predict` gives the output there.")

    seen = source.correlation if record.design is None else sample_correlation(record.design, source.laws)
    correlation = correlation_in(distributions) if correlation is None else correlation
    refuse_correlated_fields(correlation, names, laws)
    if seen is not None:  # the numbers of a field's realisations have no correlation
        plain = [i not in fields_among(laws) for i in range(len(laws))]
        seen = np.where(np.outer(plain, plain), seen, np.eye(len(laws)))
    matrix, error = surrogate.correlation, surrogate.correlation_error
    if is_sampled(correlation):
        if record.design is None:
            raise InputError("This model's file does not hold its runs: state the correlation, or fit again.")
        matrix, error = seen, 1 / float(np.sqrt(record.clusters or record.runs))
    elif correlation is not None:
        matrix, error = parse_correlation(correlation, dict(zip(names, laws))), 0.0

    result = replace(source, correlation=matrix, correlation_error=error, source=source)
    values = [None] * len(names) if record.design is None else list(record.design.T)
    beyond = one_of_each(
        doubt
        for i in changed
        for doubt in beyond_the_range(names[i], laws[i], source.laws[i], record.runs, values[i])
    )
    if beyond and source.levels is not None:  # other inputs may give other levels
        bounds = with_stated(natural_bounds(*source.levels[[0, -1]]), source.stated)
        record = replace(record, findings=tuple(note for note in record.findings if note.code != "levels"))
        result = replace(result, levels=None, bounds=bounds, record=record)
    if (
        changed
        or (source.predictor and correlation is not None)
        or surrogate.expansion is not source.expansion
    ):
        model = source.predictor.inner if isinstance(source.predictor, Clipped) else source.expansion
        result = _projected(given_way(result, Recoded(model, codes), laws), laws, codes)
        record = result.record
    doubts = beyond_the_ties(names, laws, matrix, source.laws, seen) + _too_narrow(result, source) + beyond
    doubts += (tails := tail_under_other_laws(result))
    notes = [finding("new_law", name=names[i], law=str(laws[i])) for i in changed]
    notes += [described(matrix, names, error > 0)] * (matrix is not None or source.correlation is not None)
    # What was said of the inputs' dependence is said anew, where that is now known.
    outdated = ("correlated", "uncorrelated", "timing", *["dependent", "coincident"] * (matrix is not None))
    # The fit's warning of a tail may rest on one far run, which the model cannot follow. So it stays while
    # the new laws keep most of the variance.
    outdated += ("tail",) * bool(tails or 2 * result.explained().sum() < source.explained().sum())
    kept = [note for note in record.findings if note.code not in outdated]
    record = replace(record, findings=(*kept, *notes, finding("old_error"), *doubts), smaller=())
    return replace(result, record=record, changed=tuple(names[i] for i in changed)), doubts


def _parsed_laws(given: Any, names: Sequence[str], old: Sequence[Law]) -> dict[str, Law]:
    """A bare number or label pins its input."""
    if isinstance(given, Mapping) and "bounds" not in given:
        given = {
            meant(name, names): spec
            for name, spec in given.items()
            if name != "correlation" or correlation_in(given) is None
        }
        for name, value in given.items():
            if str(name) not in names:
                raise unknown("input in distributions:", name, names)
            if name in names and isinstance(value, Real | str):
                labels = (label(value),) if labels_of(old[list(names).index(name)]) else ()
                if not labels and not (isinstance(value, Real) and np.isfinite(float(value))):
                    raise InputError(f"{name!r} can be pinned to a number, not to {value!r}.")
                given[name] = Discrete(np.array([0.0 if labels else float(value)]), np.ones(1), labels)
    laws = (
        {}
        if given is None or (isinstance(given, Mapping) and not given)
        else parse_distributions(given, names)
    )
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


def _too_narrow(result: Surrogate, source: Surrogate) -> list[Finding]:
    """The model's error stays as it was, while the variance may have shrunk."""
    share = result.missing_share()
    if share <= max(DOUBTFUL, 2 * source.missing_share()):
        return []
    return [finding("too_narrow", share=share)]


def _projected(surrogate: Surrogate, laws: Sequence[Law], codes: tuple[tuple[int, Array], ...]) -> Surrogate:
    old = surrogate.expansion
    if not old.weights.size:
        raise InputError("The model does not depend on its inputs, so other laws change nothing.")
    bases = tuple(
        b if b.law is law else candidate_bases(law, MAX_DEGREE)[-1] for b, law in zip(old.basis.inputs, laws)
    )
    predictor = surrogate.predictor or old
    probes = sampled_points(np.sqrt(surrogate.record.observed), surrogate.field, PROBES).points
    return reprojected(
        replace(surrogate, predictor=Recoded(predictor, codes) if codes else predictor), bases, probes
    )

"""Whether the variance lies beyond the runs, where no held-out run can have checked the model."""

from collections.abc import Sequence

import numpy as np

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.laws import Law
from snc.base.design.sampling import from_scores, normal_points
from snc.base.findings import Finding, finding
from snc.model.predictors.interface import Predictor
from snc.model.surrogate import Surrogate

# A run's squared distance from the mean, over the usual one. At a single point, 128 normal runs reach 8.
OUTSTANDING = 12.0
# Of the variance. A normal output keeps 5% beyond 128 runs, exp(a) a third, and exp(2a + b) nearly all.
BEYOND = 0.25
FORESEEN = 1e-4  # of a run's squared distance: the model without it came within a hundredth of the way
SAMPLES = 2**11  # of the inputs: sixteen of them lie beyond 128 runs


def sampled(fit: Surrogate, model: Predictor, laws: Sequence[Law]) -> tuple[slice, Array]:
    """Up to 64 of the probes, and the `model`'s values (samples, those) under these `laws`."""
    assert fit.held_out is not None
    some = slice(None, None, 1 + len(fit.held_out.points) // 65)
    design = from_scores(laws, correlated(normal_points(len(laws), SAMPLES, 5), fit.correlation))
    return some, model(design, fit.held_out.points[some])


def tail_findings(fit: Surrogate, design: Array, values: Array, shares: Array) -> list[Finding]:
    """The `design` and `values` (runs, probes) are the runs', and `shares` the probes' of the variance."""
    assert fit.held_out is not None
    if fit.held_out.is_exact and not fit.predictor:
        return []  # an exact expansion has exact moments
    weights = shares / fit.record.observed[fit.held_out.points]
    distances = (values - values.mean(axis=0)) ** 2 @ weights
    missing_code = any(note.code == "missing_code" for note in fit.record.findings)  # the likelier cause
    if missing_code or distances.max() < OUTSTANDING * distances.mean():
        return []
    missed = fit.held_out.errors[(fit.held_out.design == design[distances.argmax()]).all(axis=1)]
    foreseen = len(missed) and np.max(missed**2 @ shares) <= FORESEEN * distances.max()
    some, predicted = sampled(fit, fit.quick().predict, fit.laws)
    centre = values[:, some].mean(axis=0)
    share = _share_beyond(*((u - centre) ** 2 @ weights[some] for u in (predicted, values[:, some])))
    # A model that stays within the runs shows nothing beyond them. The farthest run then speaks for the tail.
    return _heavy(share if foreseen else max(share, distances.max() / distances.sum()), len(design), values)


def tail_under_other_laws(model: Surrogate) -> list[Finding]:
    """The runs are no sample of these laws, so the model's own samples must show that the tail is heavy.

    It is what lies beyond the runs, and also beyond the reach of as many new ones.
    """
    held, record = model.held_out, model.record
    if held is None or record.design is None:
        return []
    assert model.source is not None
    some, predicted = sampled(model, model.quick().predict, model.laws)
    runs, centre = model.source.quick().predict(record.design, held.points[some]), predicted.mean(axis=0)
    weights = held.shares[some] / record.observed[held.points[some]]
    samples, seen = ((u - centre) ** 2 @ weights for u in (predicted, runs))
    share = _share_beyond(samples, np.append(seen, np.quantile(samples, 1 - 1 / record.runs)))
    return _heavy(share, record.runs, predicted)


def _share_beyond(distances: Array, seen: Array) -> float:
    return float(distances[distances > seen.max()].sum() / max(distances.sum(), 1e-300))


def _heavy(share: float, runs: int, values: Array) -> list[Finding]:
    one_sign = bool(values.min() > 0 or values.max() < 0)
    return (
        [finding("tail", share=share, one_sign=one_sign)] if share >= max(BEYOND, OUTSTANDING / runs) else []
    )

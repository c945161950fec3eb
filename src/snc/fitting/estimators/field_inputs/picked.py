"""Any estimator, on a few components of the fields that are picked for what they explain of the output.

They are those of a reduced-rank regression (Izenman, 1975): the leading directions of what the Gaussian
process makes of the fields, as far as that is linear. A run's own values of them are those that it gets
when it is left out. Otherwise they would hold its output, and the estimator would trust them too much.

A field that has only a few principal components keeps them all.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import normal
from snc.fitting.estimators.field_inputs.kriging import process
from snc.fitting.estimators.interface import MAX_DEGREE, Estimator, TrainingSet
from snc.model.expansion.functions import InputBasis, candidate_bases
from snc.model.predictors.field_inputs.components import OnComponents
from snc.model.predictors.field_inputs.over_fields import OverFields

RUNS_EACH = 6  # for a component: twice the three terms that a fit spends on an input
MAX_KEPT, MAX_PICKED = 24, 8  # caps for time
FAINT = 1e-3  # of what the fields explain: a direction with less is not picked
REACH = 1.5  # times the farthest run


def on_picked(estimator: Estimator) -> Estimator:
    def fit(runs: TrainingSet, earlier: Sequence[OverFields]) -> OverFields:
        assert runs.encoder is not None
        inner, *picking = runs.once(_picked, partial(_picked, runs))
        member = OnComponents(inner.predictor(estimator.fit(inner, ())), *picking)
        return OverFields(runs.encoder, (member,), np.ones(1))

    def applies(runs: TrainingSet) -> bool:
        return estimator.applies(runs.once(_picked, partial(_picked, runs))[0])

    return Estimator(f"{estimator.name}, of picked components", fit, applies)


def _picked(runs: TrainingSet) -> tuple[TrainingSet, Array, Array, Array]:
    """The runs with the components for inputs, and the rest of `OnComponents`."""
    encoder, room = runs.encoder, max(len(runs.design) // RUNS_EACH, 1)
    assert encoder is not None
    inputs, kept, whole = encoder(runs.design), list[int](), list[int]()
    for owner in range(len(encoder.laws)):
        principal = [k for k, v in enumerate(encoder.views) if v.owner == owner and v.cells is not None]
        columns = min((np.flatnonzero(encoder.view_of == k)[:-1] for k in principal), key=len)
        if len(kept) + len(columns) <= min(room, MAX_KEPT):
            kept, whole = [*kept, *columns], [*whole, owner]
    picks, values = np.eye(len(encoder.view_of))[:, kept], inputs.components[:, kept]
    if len(whole) < len(encoder.laws):
        fit = process(runs)
        of_whole = np.array([view.owner in whole for view in encoder.views])[encoder.view_of]
        slopes = fit.slopes * ~of_whole[:, None]
        left_out = fit.left_out - inputs.components @ (fit.slopes - slopes)
        strengths, directions = np.linalg.svd(inputs.components @ slopes, full_matrices=False)[1:]
        count = np.clip(
            np.sum(strengths**2 > FAINT * np.sum(strengths**2)), 1, min(room // 2 + 1, MAX_PICKED)
        )
        picks = np.hstack([picks, slopes @ directions[:count].T])
        values = np.hstack([values, left_out @ directions[:count].T])
    centre, unit = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-150)
    values, added = (values - centre) / unit, range(values.shape[1])
    inner = replace(
        runs,
        bases=[*runs.bases[: encoder.plain], *(_normal_bases() for _ in added)],
        design=np.hstack([inputs.plain, values]),
        names=(*runs.names[: encoder.plain], *(f"component {k + 1}" for k in added)),
        core=None,
        encoder=None,
    )
    return inner, picks / unit, centre / unit, REACH * abs(values).max(axis=0)


@cache
def _normal_bases() -> list[InputBasis]:
    return candidate_bases(normal(), MAX_DEGREE)

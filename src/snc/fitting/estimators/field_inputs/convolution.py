"""A convolutional network, for fields that lie on the output's own grid. It learns one rule for all places.

It is fitted to what the Gaussian process leaves when those fields are at their mean. A process that never saw
them would lay their effect to the other inputs. Each fold trains a network, and the last fit is their mean.
"""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.sampling import sobol_design
from snc.base.field.cells import point_weights
from snc.base.field.matching import on_grid_of
from snc.base.field.realisations import Realisations, fields_among
from snc.fitting.estimators.field_inputs.kriging import process
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.fitting.estimators.passes import PROBES
from snc.model.predictors.field_inputs.components import standardised
from snc.model.predictors.field_inputs.convolution import Baseline, Convolutional, MeanOfNetworks, Patches
from snc.model.predictors.field_inputs.encoding import Scale
from snc.model.predictors.field_inputs.over_fields import OverFields

MIN_POINTS = 16
MAX_PATCHES, MAX_POINTS, MAX_VALUES = 512, 2**18, 2**27  # caps for time and memory: the last on runs × points
RUNS, STEPS = (
    (25, 100, 1000),
    (500, 1000, 2500),
)  # on 100 runs of an aquifer, half as many left up to 20% more
NEW = 64  # inputs at which the networks are compared
# Of the mean step between neighbours. Stand-ins for a Gaussian aquifer were 17% rougher than its fields, and
# showed 84% of the networks' true scatter. Those for two kinds of rock are twice as rough.
ALIKE = 0.3


def _patches(runs: TrainingSet) -> tuple[Patches, Array] | None:
    """Of the first field that lies on the output's grid, and of those that lie as it does. Each of the
    output's points comes with its point of that grid."""
    encoder, output = runs.encoder, runs.geometry
    assert encoder is not None
    grids: dict[int, Any] = {
        k: found
        for k, law in enumerate(encoder.laws)
        if len(law.field.dims) <= 3
        and law.field.size >= MIN_POINTS
        and (found := on_grid_of(output, law.field))
    }
    if not grids or output.size > MAX_POINTS or output.size * len(runs.design) > MAX_VALUES:
        return None
    first = max(grids, key=lambda k: encoder.laws[k].field.size)
    (cells, frames), shape = grids[first], encoder.laws[first].field.shape
    owners = [k for k in grids if encoder.laws[k].field.shape == shape and np.array_equal(grids[k][0], cells)]
    sides = np.ones(len(shape), int)
    while prod(counts := -(-np.array(shape) // sides)) > MAX_PATCHES:
        sides[counts.argmax()] += 1
    patch, within = np.divmod(np.unravel_index(cells, shape), sides[:, None])
    slot = frames * prod(sides) + np.ravel_multi_index(tuple(within), tuple(sides))
    scales, places = (
        tuple(_even_scale(runs, k) for k in owners),
        np.ravel_multi_index(tuple(patch), tuple(counts)),
    )
    return Patches(tuple(owners), scales, shape, tuple(sides.tolist()), np.asarray(places), slot), cells


def _even_scale(runs: TrainingSet, owner: int) -> Scale:
    """The field's values or their logarithms, whichever are less skewed."""
    assert runs.encoder is not None
    some = runs.encoder(runs.design).values(owner, np.arange(len(runs.design))[:256])
    scales = [view.scale for view in runs.encoder.views if view.owner == owner and view.cells is not None]
    return min(scales, key=lambda scale: abs(np.mean(scale(some) ** 3)))


def _network(runs: TrainingSet) -> OverFields:
    from snc.fitting.estimators.field_inputs.training import Samples, trained

    encoder, outputs, found = runs.encoder, runs.outputs, runs.once(_patches, partial(_patches, runs))
    assert encoder is not None and found is not None
    (patches, cells), inputs, points = found, encoder(runs.design), np.arange(runs.geometry.size)
    kept = np.array([view.owner not in patches.owners for view in encoder.views])[encoder.view_of]
    baseline = Baseline(process(runs).model, kept)
    targets = np.nan_to_num(outputs.mean + runs.scores @ outputs.modes - baseline(inputs, points))
    weights = point_weights(runs.geometry) * (outputs.std > 0) + 1e-300
    weights, spread = weights / weights.sum(), np.sqrt(np.mean(targets**2, axis=0))
    unit = max(float(np.sqrt(weights @ spread**2)), 1e-150)

    # Where things are, what the runs look like there, and what is the same in all their fields.
    size, mean = prod(patches.shape), np.nan_to_num(outputs.mean - np.nanmean(outputs.mean))
    marks = [
        *np.indices(patches.shape).reshape(-1, size),
        *(np.bincount(cells, v, size) for v in (mean, spread)),
    ]
    marks = [(mark - mark.mean()) / max(mark.std(), 1e-300) for mark in marks]
    marks += [
        np.bincount(s.points, (s.mean - s.mean.mean()) / np.hypot(s.unit, s.mean.std()), size)
        for s in patches.scales
    ]
    slots = int(patches.slot.max()) + 1
    samples = Samples(
        patches.of(inputs, np.arange(len(targets))),
        standardised(baseline.process.bases, inputs.plain),
        targets / unit,
        patches.cut(np.transpose(marks)[None]),
        weights,
        spread / unit,
        patches.patch * slots + patches.slot,
        slots,
    )
    steps = int(np.interp(np.log(len(targets)), np.log(RUNS), STEPS))
    seed = int(np.random.default_rng([runs.seed, *runs.rows]).integers(2**31))
    layers = trained(samples, steps, seed).arrays()
    layers |= {name: unit * layers[name].astype(float) for name in ("gain", "linear")}
    return OverFields(encoder, (Convolutional(patches, baseline, **layers),), np.ones(1))


def _fit(runs: TrainingSet, earlier: Sequence[Any]) -> OverFields:
    if not earlier:
        return _network(runs)
    return OverFields(earlier[0].encoder, (MeanOfNetworks(tuple(f.members[0] for f in earlier)),), np.ones(1))


def _averaging(runs: TrainingSet, fits: Sequence[OverFields], unexplained: float) -> float:
    """The mean of the networks errs less than they do, by their variance at new inputs (Krogh and Vedelsby,
    1995)."""
    outputs, design = runs.outputs, sobol_design(runs.laws, NEW, 0)
    fields: list[Any] = [_new_fields(law, runs.design[:, i]) for i, law in fields_among(runs.laws).items()]
    if any(field is None for field in fields):
        return 1.0
    values = [
        np.clip(fit(np.hstack([design, *fields]), outputs.points[:PROBES]), *outputs.bounds) for fit in fits
    ]
    return max(1 - outputs.share(np.var(values, axis=0).mean(axis=0)) / max(unexplained, 1e-300), 0.0)


def _new_fields(law: Realisations, simulated: Array) -> Array | None:
    """(NEW, points): realisations that no run had. Failing those, random sums of the runs' own stand in. They
    have the same covariance, and are given the runs' own values at each point, by their rank.

    None if they are much rougher or smoother than the runs' fields, as for two kinds of rock.
    """
    rng, unseen = np.random.default_rng(0), np.setdiff1d(law.values, simulated).astype(int)
    if len(unseen) >= NEW:
        return law.samples[rng.choice(unseen, NEW, replace=False)]
    own = np.nan_to_num(law.samples[rng.permutation(len(law.samples))[: 4 * NEW]])
    ranks = (rng.normal(size=(NEW, len(own))) @ (own - own.mean(axis=0))).argsort(axis=0).argsort(axis=0)
    new = np.take_along_axis(np.sort(own, axis=0), ((ranks + 0.5) * len(own) / NEW).astype(int), axis=0)
    made, real = (np.abs(np.diff(fields - own.mean(axis=0))).mean() for fields in (new, own))
    return new if abs(made - real) <= ALIKE * real else None


CONVOLUTIONAL = Estimator(
    "convolutional network",
    _fit,
    lambda runs: bool(runs.networks and runs.once(_patches, partial(_patches, runs))),
    averaging=_averaging,
)

"""The neural field as a candidate: a network for each fold, and their mean, polished on all the runs.

Every (run, point) pair is a sample, so 64 runs are already thousands. The sizes and rates were tuned on the
problems of `problems/shapes.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from snc.base.arrays import Array
from snc.base.processes import side_by_side
from snc.base.threads import THREADS
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.fitting.estimators.neural.architecture import is_map, targets_of, untrained
from snc.fitting.estimators.neural.disagreement import averaging, last_error, together
from snc.fitting.estimators.neural.training import Batch, Samples, train
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.neural_field import NeuralField
from snc.model.predictors.neural_layers import WIDTH

STEPS, LOW_FIDELITY_STEPS = 3000, 500  # the second is enough to tell whether it will lead
GROWING = (128, 256)  # the runs between which the steps grow; the second is a cap for time
# Of each run in a batch: for a curve these grow as the steps do, and a map has the most. On six moving models
# with 128 runs, the fewest gave the last fit a tenth more error than the most, in two thirds of the time.
POINTS = (12, 24)
POLISH = 0.25  # of the steps
RATE, POLISH_RATE = 1.5e-2, 4e-3
MAX_NETWORKS, MAX_INPUTS, MIN_POINTS = 5, 64, 16
STUCK = 30  # times the least training error of any network
# On a map, the share of its own runs' variance that a short training leaves says how much there is to learn.
# From the first of these the steps grow as its square root, up to the last; from the second, layers are wide.
INTRICATE, WIDE, MOST_INTRICATE = 0.02, 0.07, 0.12
WIDE_LAYERS = 48
Start = Callable[[TrainingSet, int], NeuralField]  # so many untrained networks


def _applies(runs: TrainingSet) -> bool:
    lines = [len(axis.positions) for axis in runs.geometry.axes if axis.kind != "labels"]
    return bool(runs.networks and np.prod(lines) >= MIN_POINTS and len(runs.laws) <= MAX_INPUTS)


def _fit_folds(folds: Sequence[TrainingSet], landmarks: bool) -> list[NeuralField]:
    effort, width = 1.0, WIDTH
    if is_map(folds[0].geometry):
        left = folds[0].training_error(_briefly(folds, landmarks)[0])
        effort = float(np.sqrt(np.clip(left, INTRICATE, MOST_INTRICATE) / INTRICATE))
        width = WIDE_LAYERS if left > WIDE else WIDTH
    start = partial(untrained, width=width, landmarks=landmarks)
    return _by_groups(folds, MAX_NETWORKS, start, lambda subsets: int(effort * _steps(subsets)))


def _briefly(folds: Sequence[TrainingSet], landmarks: bool) -> list[NeuralField]:
    start = partial(untrained, landmarks=landmarks)
    return folds[0].once(
        (_briefly, landmarks), lambda: _by_groups(folds, THREADS, start, lambda _: LOW_FIDELITY_STEPS)
    )


def _unconverged(runs: TrainingSet, brief: NeuralField) -> float:
    """On a map, a short trial cannot even fit its own runs. Full training took that error down 10 to 200
    times on seven maps. On curves it gains 2 to 4 times, which the race allows for."""
    return 0.9 * runs.training_error(brief) if is_map(runs.geometry) else 0.0


def _by_groups(
    folds: Sequence[TrainingSet], most: int, start: Start, steps: Callable[[Sequence[TrainingSet]], int]
) -> list[NeuralField]:
    """With more than `most` folds, a network stays away from the held-out runs of several."""
    groups = min(len(folds), most)
    shared = [reduce(np.intersect1d, [fold.rows for fold in folds[k::groups]]) for k in range(groups)]
    count = groups + groups % THREADS
    subsets = [
        folds[k % groups].take(np.flatnonzero(np.isin(folds[k % groups].rows, shared[k % groups])))
        for k in range(count)
    ]
    trained = _from_scratch(subsets, start, steps(subsets))
    by_group = [trained.some(np.arange(k, count, groups)) for k in range(groups)]
    return [by_group[k % groups] for k in range(len(folds))]


def _fit(runs: TrainingSet, earlier: Sequence[NeuralField], landmarks: bool) -> NeuralField:
    start = together(earlier or _fit_folds([runs], landmarks))
    subsets, width = [runs] * len(start.layers["output"]), start.waves.shape[1]
    polished = _trained(start, subsets, int(POLISH * _steps(subsets) * (width / WIDTH) ** 2), fresh=False)
    errors = _training_errors(polished, subsets)
    return polished.some(np.flatnonzero(errors <= 4 * errors.min()))


def _from_scratch(subsets: Sequence[TrainingSet], start: Start, steps: int) -> NeuralField:
    """A network that settles on a false alignment of the features does not even fit its own runs.

    It gets one more start, because its fold would otherwise speak against all the others.
    """
    field = _trained(start(subsets[0], len(subsets)), subsets, steps, fresh=True)
    errors = _training_errors(field, subsets)
    stuck = np.flatnonzero(errors > STUCK * errors.min())
    if len(stuck):
        again = [replace(subsets[k], seed=subsets[k].seed + 1) for k in stuck.tolist()]
        second = _trained(replace(field, layers=start(again[0], len(again)).layers), again, steps, fresh=True)
        better = _training_errors(second, again) < errors[stuck]
        for name, layer in field.layers.items():
            layer[stuck[better]] = second.layers[name][better]
    return field


def _training_errors(field: NeuralField, subsets: Sequence[TrainingSet]) -> Array:
    """Each network's mean squared error, on some of its own runs and points."""
    errors = [
        field.some([k])(runs.design[:256], runs.outputs.points[:256]) - runs.outputs.values_at(256)[:256]
        for k, runs in enumerate(subsets)
    ]
    return np.nan_to_num([np.mean(error**2) for error in errors], nan=np.inf)


def _steps(subsets: Sequence[TrainingSet]) -> int:
    """About the same time for any number of networks. With many runs it is the training that limits the
    accuracy, so the steps grow as their square root."""
    growth = np.sqrt(np.clip(len(subsets[0].design), *GROWING) / GROWING[0])
    return int(STEPS * growth * 8 / (4 + len(subsets)))


def _trained(field: NeuralField, subsets: Sequence[TrainingSet], steps: int, fresh: bool) -> NeuralField:
    """Network k learns from `subsets[k]`. They train in fixed batches, one for each core."""
    known, first = np.unique(np.concatenate([runs.rows for runs in subsets]), return_index=True)
    design = np.vstack([runs.design for runs in subsets])[first]
    targets = targets_of(field, np.vstack([runs.outputs.values for runs in subsets])[first])
    drawn = subsets[0].outputs.drawn
    positions, std = field.positions[drawn.points], subsets[0].outputs.std[drawn.points]
    counts = drawn.counts(len(std))  # so that a sample of a fine grid is learned as the whole would be
    chances = counts * (std + 0.3 * np.sqrt(np.average(std**2, weights=counts)))
    inputs = network_inputs(field.bases, design)
    owners = np.repeat(
        range(len(field.bases)),
        [len(network_inputs([b], design[:1, [i]]).T) for i, b in enumerate(field.bases)],
    )
    idle = [runs.idle(runs) if runs.idle else () for runs in subsets]
    masks = np.array([~np.isin(owners, left_out) for left_out in idle], np.float32)
    most = is_map(subsets[0].geometry)
    points = POINTS[1] if most else round(float(np.interp(len(subsets[0].design), GROWING, POINTS)))
    targets, chances = targets.astype(np.float32), chances / chances.sum()
    samples = Samples(inputs, positions, targets, field.waves, field.shift > 0, chances, points)

    def batch(networks: Array) -> Batch:
        rows = [np.searchsorted(known, subsets[k].rows) for k in networks]
        rng = np.random.default_rng([subsets[0].seed, 6, networks[0], fresh])
        return Batch(dict(field.some(networks).layers), rows, masks[networks], rng, networks[0] == 0)

    work = partial(train, samples=samples, steps=steps, rate=RATE if fresh else POLISH_RATE, fresh=fresh)
    parts = side_by_side(work, [batch(b) for b in np.array_split(np.arange(len(subsets)), THREADS) if len(b)])
    return replace(field, layers={name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _estimator(name: str, applies: Callable[[TrainingSet], bool], landmarks: bool) -> Estimator:
    return Estimator(
        name,
        partial(_fit, landmarks=landmarks),
        applies,
        misplaces=0.8,  # the rest, added to the variance, gave the best indices on the six problems
        unconverged=_unconverged,
        averaging=averaging,
        last_error=last_error,
        fit_folds=partial(_fit_folds, landmarks=landmarks),
        low_fidelity=partial(_briefly, landmarks=landmarks),
    )


NEURAL_FIELD = _estimator("neural field", _applies, landmarks=False)
WITH_LANDMARKS = _estimator(
    "neural field with landmarks", lambda runs: _applies(runs) and is_map(runs.geometry), landmarks=True
)

"""The neural field as a candidate: a network for each fold, and their mean, polished on all the runs.

Every (run, point) pair is a sample, so 64 runs are already thousands. The sizes and rates were tuned on the
problems of `problems/shapes.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from snc.arrays import Array
from snc.estimators.compression import Compressed
from snc.estimators.interface import Estimator, TrainingSet
from snc.estimators.neural.training import Samples, train
from snc.expansion.interpolation import unit_positions
from snc.expansion.network_basis import network_inputs
from snc.predictors.neural_field import NeuralField, layer_sizes
from snc.processes import side_by_side
from snc.progress import progress
from snc.threads import THREADS

STEPS, LOW_FIDELITY_STEPS = 3000, 500  # the second is enough to tell whether it will lead
GROWING = (128, 256)  # the runs between which the steps grow; the second is a cap for time
POLISH = 0.25  # of the steps
RATE, POLISH_RATE = 1.5e-2, 4e-3
FREQUENCIES = np.geomspace(1, 25, 16)  # from a third of a wave over the domain to eight waves
MAX_NETWORKS, MAX_INPUTS, MIN_POINTS = 5, 64, 16
START = {"encode": 0.25, "code_directly": 0.25, "warp": 0, "gain": 0}  # of the usual first weights
STUCK = 30  # times the least training error of any network
SOFTNESS = 100.0  # standard deviations, up to which a bounded output's link is an exponential


def _applies(runs: TrainingSet) -> bool:
    lines = [len(axis.positions) for axis in runs.geometry.axes if axis.kind != "labels"]
    return bool(runs.networks and np.prod(lines) >= MIN_POINTS and len(runs.laws) <= MAX_INPUTS)


def _fit_folds(folds: Sequence[TrainingSet], brief: bool = False) -> list[NeuralField]:
    """With many folds, a network stays away from the held-out runs of several."""
    groups = min(len(folds), THREADS if brief else MAX_NETWORKS)
    shared = [reduce(np.intersect1d, [fold.rows for fold in folds[k::groups]]) for k in range(groups)]
    count = groups + groups % THREADS
    own = [
        folds[k % groups].take(np.flatnonzero(np.isin(folds[k % groups].rows, shared[k % groups])))
        for k in range(count)
    ]
    trained = _from_scratch(own, LOW_FIDELITY_STEPS if brief else _steps(own))
    by_group = [trained.some(np.arange(k, count, groups)) for k in range(groups)]
    return [by_group[k % groups] for k in range(len(folds))]


def _fit(runs: TrainingSet, earlier: Sequence[NeuralField]) -> NeuralField:
    parts = list({id(fit): fit.layers for fit in earlier or _fit_folds([runs])}.values())
    layers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    count = len(layers["output"])
    start = replace(earlier[0] if earlier else _untrained(runs, count), layers=layers)
    own = [runs] * count
    polished = _trained(start, own, int(POLISH * _steps(own)), fresh=False)
    errors = _training_errors(polished, own)
    return polished.some(np.flatnonzero(errors <= 4 * errors.min()))


def _from_scratch(own: Sequence[TrainingSet], steps: int) -> NeuralField:
    """A network that settles on a false alignment of the features does not even fit its own runs.

    It gets one more start, because its fold would otherwise speak against all the others.
    """
    field = _trained(_untrained(own[0], len(own)), own, steps, fresh=True)
    errors = _training_errors(field, own)
    stuck = np.flatnonzero(errors > STUCK * errors.min())
    if len(stuck):
        again = [replace(own[k], seed=own[k].seed + 1) for k in stuck.tolist()]
        start = replace(field, layers=_untrained(again[0], len(again)).layers)
        second = _trained(start, again, steps, fresh=True)
        better = _training_errors(second, again) < errors[stuck]
        for name, layer in field.layers.items():
            layer[stuck[better]] = second.layers[name][better]
    return field


def _training_errors(field: NeuralField, own: Sequence[TrainingSet]) -> Array:
    """Each network's mean squared error, on some of its own runs and points."""
    errors = [
        field.some([k])(runs.design[:256], runs.outputs.points[:256]) - runs.outputs.values_at(256)[:256]
        for k, runs in enumerate(own)
    ]
    return np.nan_to_num([np.mean(error**2) for error in errors], nan=np.inf)


def _steps(own: Sequence[TrainingSet]) -> int:
    """About the same time for any number of networks. With many runs it is the training that limits the
    accuracy, so the steps grow as their square root."""
    growth = np.sqrt(np.clip(len(own[0].design), *GROWING) / GROWING[0])
    return int(STEPS * growth * 8 / (4 + len(own)))


def _untrained(runs: TrainingSet, count: int) -> NeuralField:
    rng, outputs = np.random.default_rng([runs.seed, 5]), runs.outputs
    axes = runs.geometry.axes
    positions = unit_positions(axes, [axis.positions for axis in axes]).astype(np.float32)
    positions = positions[:, np.ptp(positions, axis=0) > 0]
    directions = rng.standard_normal((positions.shape[1], len(FREQUENCIES)))
    directions *= FREQUENCIES / np.linalg.norm(directions, axis=0)
    waves = np.vstack([np.tile([0, np.pi / 2], len(FREQUENCIES)), np.repeat(directions, 2, axis=1)])
    inputs = network_inputs(runs.even_bases, runs.design[:1]).shape[1]
    layers = {}
    for name, (fan_in, fan_out) in layer_sizes(inputs, positions.shape[1], waves.shape[1]).items():
        size = START.get(name, 1) / np.sqrt(max(fan_in, 8))
        layers[name] = rng.uniform(-size, size, (count, 1 + fan_in, fan_out)).astype(np.float32)
    field = NeuralField(runs.even_bases, positions, waves.astype(np.float32), layers, *_scaling(outputs))
    layers["output"][:, 0] = _targets(field, outputs.values).mean()
    return field


def _scaling(outputs: Compressed) -> tuple[float, float, float]:
    """The offset, scale and shift. An output that nears a bound of zero is learned as a logarithm."""
    low, high = outputs.bounds
    spread = float(outputs.values.std())
    sizes = abs(outputs.values) / spread
    saturates = np.isfinite(high - low) and outputs.extremes[1] > 0.9
    if np.isinf([low, high]).all() or saturates or np.quantile(sizes, 0.1) > 0.05:
        return float(outputs.values.mean()), spread, 0.0
    # A tail that fades says much about the inputs. One that stops dead says nothing, and is hard to follow.
    fades = np.mean((sizes > 1e-4) & (sizes < 1e-2)) > 0.03
    return 0.0, SOFTNESS * spread * (1 if np.isfinite(low) else -1), (3e-4 if fades else 5e-2) / SOFTNESS


def _targets(field: NeuralField, values: Array) -> Array:
    scaled = (values - field.offset) / field.scale
    return scaled + field.shift + np.log(-np.expm1(-scaled - field.shift)) if field.shift else scaled


def _trained(field: NeuralField, own: Sequence[TrainingSet], steps: int, fresh: bool) -> NeuralField:
    """Network k learns from `own[k]`. They train in fixed batches, one for each core."""
    known, first = np.unique(np.concatenate([runs.rows for runs in own]), return_index=True)
    design = np.vstack([runs.design for runs in own])[first]
    targets = _targets(field, np.vstack([runs.outputs.values for runs in own])[first])
    positions = field.positions[own[0].outputs.points]
    std = own[0].outputs.std[own[0].outputs.points]
    chances = std + 0.3 * np.sqrt(np.mean(std**2))
    inputs = network_inputs(field.bases, design)
    owners = np.repeat(
        range(len(field.bases)),
        [len(network_inputs([b], design[:1, [i]]).T) for i, b in enumerate(field.bases)],
    )
    masks = np.array([~np.isin(owners, runs.idle(runs) if runs.idle else ()) for runs in own], np.float32)
    samples = Samples(inputs, positions, targets, field.waves, field.shift > 0, chances / chances.sum())

    def work(batch: Array) -> dict[str, Array]:
        rows = [np.searchsorted(known, own[k].rows) for k in batch]
        rng = np.random.default_rng([own[0].seed, 6, batch[0], fresh])
        rate = RATE if fresh else POLISH_RATE
        counter = range(steps) if batch[0] else progress(range(steps), "neural field")
        layers, seen = dict(field.some(batch).layers), masks[batch]
        with np.errstate(all="ignore"):  # a network that diverges loses the comparison
            layers = train(layers, samples, rows, seen, steps, rate, fresh, rng, counter)
        for name in ("encode", "code_directly"):
            layers[name][:, 1:] *= seen[:, :, None]
        return layers

    parts = side_by_side(work, [b for b in np.array_split(np.arange(len(own)), THREADS) if len(b)])
    return replace(field, layers={name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


NEURAL_FIELD = Estimator(
    "neural field",
    _fit,
    _applies,
    sparing=lambda field: field.in_turn,
    misplaces=0.8,  # the rest, added to the variance, gave the best indices on the six problems
    gains=0.32,  # from the mean of networks, and the polish: 0.2 to 0.55 on the benchmarks
    fit_folds=_fit_folds,
    low_fidelity=partial(_fit_folds, brief=True),
)

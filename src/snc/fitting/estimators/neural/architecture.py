"""An untrained neural field that suits the runs: its frequencies, what it sees of a point, and its scale."""

import numpy as np
from scipy.linalg import block_diag

from snc.base.arrays import Array
from snc.base.field.geometry import Field
from snc.base.field.neighbours import neighbours
from snc.fitting.estimators.compression import Compressed
from snc.fitting.estimators.interface import TrainingSet
from snc.fitting.estimators.passes import PROBES
from snc.model.expansion.interpolation import unit_positions
from snc.model.expansion.network_basis import network_inputs
from snc.model.predictors.neural_field import NeuralField
from snc.model.predictors.neural_layers import WIDTH, layer_sizes

# The highest frequency along a curve: eight waves over the domain. Along an axis of a map it is twice the
# runs' own, and at least LOWEST_TOP. That halved the error of a wake, and changed little on five other maps.
TOP, LOWEST_TOP = 25.0, 12.0
LAG = 0.02  # of the span, over which the runs' frequency is taken, so that a finer grid gives the same
START = {"encode": 0.25, "code_directly": 0.25, "warp": 0, "gain": 0}  # of the usual first weights
SOFTNESS = 100.0  # standard deviations, up to which a bounded output's link is an exponential
RUNS_PER_MODE, MAX_MODES = 32, 6  # on a flood, four modes helped with 128 runs, and did harm with 32


def is_map(field: Field) -> bool:
    """Whether its points are spread along two coordinates or more."""
    return (
        sum(int(np.ptp(a.positions, axis=0).astype(bool).sum()) for a in field.axes if a.kind != "labels") > 1
    )


def untrained(runs: TrainingSet, count: int, width: int = WIDTH, landmarks: bool = False) -> NeuralField:
    """`count` networks. With `landmarks` they see, beside a point's position, what the runs do there."""
    rng, outputs, axes = np.random.default_rng([runs.seed, 5]), runs.outputs, runs.geometry.axes
    positions = unit_positions(axes, [axis.positions for axis in axes])
    positions = positions[:, np.ptp(positions, axis=0) > 0]
    tops = _top_frequencies(runs, positions) if is_map(runs.geometry) else np.full(positions.shape[1], TOP)
    frequencies = rng.standard_normal((positions.shape[1], width // 2))
    frequencies *= tops[:, None] ** np.linspace(0, 1, width // 2) / np.linalg.norm(frequencies, axis=0)
    if landmarks:
        marks = _landmarks(runs)
        positions = np.hstack([marks, positions])
        frequencies = block_diag(np.eye(marks.shape[1]), frequencies)[:, : width // 2]
    waves = np.vstack([np.tile([0, np.pi / 2], width // 2), np.repeat(frequencies, 2, axis=1)])
    inputs, layers = network_inputs(runs.even_bases, runs.design[:1]).shape[1], {}
    for name, (fan_in, fan_out) in layer_sizes(inputs, positions.shape[1], width).items():
        size = START.get(name, 1) / np.sqrt(max(fan_in, 8))
        layers[name] = rng.uniform(-size, size, (count, 1 + fan_in, fan_out)).astype(np.float32)
    positions, waves = positions.astype(np.float32), waves.astype(np.float32)
    field = NeuralField(runs.even_bases, positions, waves, layers, *_scaling(outputs, linear=landmarks))
    layers["output"][:, 0] = targets_of(field, outputs.values).mean()
    return field


def targets_of(field: NeuralField, values: Array) -> Array:
    """What the networks must give, for the output to have these `values`."""
    scaled = (values - field.offset) / field.scale
    return scaled + field.shift + np.log(-np.expm1(-scaled - field.shift)) if field.shift else scaled


def _top_frequencies(runs: TrainingSet, positions: Array) -> Array:
    """For each coordinate, from the root mean square of the runs' slope over that of their deviations."""
    points, factor = runs.outputs.points[:PROBES], np.linalg.qr(runs.scores, mode="r")
    here, (slopes, sizes) = factor @ runs.outputs.modes[:, points], np.zeros((2, positions.shape[1]))
    for others in neighbours(runs.geometry, points, LAG):
        steps = positions[others] - positions[points]
        along, lengths = abs(steps).sum(axis=0).argmax(), np.sum(steps**2, axis=1)
        changes = np.sum((factor @ runs.outputs.modes[:, others] - here) ** 2, axis=0)
        slopes[along] += np.sum(changes / np.maximum(lengths, (2 * LAG) ** 2))
        sizes[along] += np.sum(here[:, lengths > 0] ** 2)
    return np.where(sizes > 0, np.maximum(2 * np.sqrt(slopes / np.maximum(sizes, 1e-300)), LOWEST_TOP), TOP)


def _landmarks(runs: TrainingSet) -> Array:
    """(points, marks): the runs' mean, their spread and their first modes, each about as wide as a position.

    They show what stays put, such as a wall, which a small network cannot draw from the position alone.
    """
    outputs = runs.outputs
    modes = outputs.modes[: np.clip(len(outputs.sample) // RUNS_PER_MODE - 1, 0, MAX_MODES)]
    marks = np.vstack([outputs.mean, outputs.std, modes]).T
    marks -= marks[outputs.points].mean(axis=0)
    return np.nan_to_num(marks / np.maximum(2 * marks[outputs.points].std(axis=0), 1e-300)).clip(-8, 8)


def _scaling(outputs: Compressed, linear: bool) -> tuple[float, float, float]:
    """The offset, scale and shift. An output that nears a bound of zero is learned as a logarithm."""
    low, high = outputs.bounds
    spread = float(outputs.values.std())
    sizes = abs(outputs.values) / spread
    saturates = np.isfinite(high - low) and outputs.extremes[1] > 0.9
    if linear or np.isinf([low, high]).all() or saturates or np.quantile(sizes, 0.1) > 0.05:
        return float(outputs.values.mean()), spread, 0.0
    # A tail that fades says much about the inputs. One that stops dead says nothing, and is hard to follow.
    fades = np.mean((sizes > 1e-4) & (sizes < 1e-2)) > 0.03
    return 0.0, SOFTNESS * spread * (1 if np.isfinite(low) else -1), (3e-4 if fades else 5e-2) / SOFTNESS

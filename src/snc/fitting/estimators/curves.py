"""The runs as whole curves along their time, for the estimators that follow features along it."""

from typing import NamedTuple

import numpy as np

from snc.base.arrays import Array
from snc.base.field.endings import course
from snc.fitting.estimators.interface import TrainingSet

MIN_STEPS = 16  # with fewer, a feature cannot be followed from step to step


class Curves(NamedTuple):
    """`values` (runs, steps, channels) at ascending steps `t`, from 0 to 1.

    A channel is one place on the field's other axes. Each point of the field has one of the `channels`, and
    one of the `places` on the scale of `t`.
    """

    t: Array
    values: Array
    places: Array
    channels: Array


def has_curves(runs: TrainingSet, channels: int) -> bool:
    """Whether the runs are at hand at every point that varies, in at most so many `channels`."""
    axis, outputs = course(runs.geometry), runs.outputs
    return (
        axis is not None
        and runs.geometry.size <= channels * len(axis.positions)
        and len(outputs.points) == np.count_nonzero(outputs.std)
        and len(outputs.points) >= MIN_STEPS * runs.geometry.size / len(axis.positions)
    )


def curves_of(runs: TrainingSet) -> Curves:
    """Without the steps that are masked in every channel."""
    field, outputs, axis = runs.geometry, runs.outputs, course(runs.geometry)
    assert axis is not None
    points = np.moveaxis(np.arange(field.size).reshape(field.shape), field.dims.index(axis.dim), 0)
    points, t = points.reshape(len(points), -1), axis.positions[:, 0]
    present = np.isfinite(outputs.mean[points]).any(axis=1)
    steps = np.argsort(t)[present[np.argsort(t)]]
    t = (t - t[steps[0]]) / np.ptp(t[steps])
    values = np.tile(np.nan_to_num(outputs.mean), (len(runs.design), 1))
    values[:, outputs.points] = outputs.values
    step, channel = np.unravel_index(np.argsort(points.ravel()), points.shape)
    return Curves(t[steps], values[:, points[steps]], t[step], channel)

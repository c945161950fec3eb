"""What the simulator might give at new inputs: quantiles at each point, and whole draws."""

from collections.abc import Callable

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.laws import labels_of
from snc.model.expansion.interpolation import FAINT
from snc.model.predictors.interface import on_all_cores
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.correlation import NEAREST, between_probes, error_shapes
from snc.model.uncertainty.error import error_model
from snc.model.uncertainty.levels import nearest_level


def predicted_quantiles(surrogate: Surrogate, design: Array, q: Array) -> Array:
    """(quantiles, runs, points)"""
    if not surrogate.record.observed.any():
        return np.tile(surrogate.predict(design), (len(q), 1, 1))
    factors, (predicted, scale) = (
        error_model(surrogate).quantile(q),
        _with_scale(surrogate, design, smooth=True),
    )
    return nearest_level(surrogate, predicted + factors[:, None, None] * scale)


def draws(surrogate: Surrogate, design: Array, count: int, seed: int) -> Array:
    """(draws, runs, points). The errors of different runs are independent."""
    if not surrogate.record.observed.any():
        return np.tile(surrogate.predict(design), (count, 1, 1))
    model, rng = error_model(surrogate), np.random.default_rng([seed, 9])
    shapes = error_shapes(model)
    places, weights = between_probes(model, shapes)
    predicted, scale = _with_scale(surrogate, design)
    drawn = np.empty((count, *predicted.shape))
    for draw in drawn:
        for rows in blocks(len(design), NEAREST * max(places.shape[1], draw.shape[1])):
            runs = len(draw[rows])
            sizes = np.sqrt(model.freedom / rng.chisquare(model.freedom, (runs, 1)))
            at_probes = sizes * rng.standard_normal((runs, len(shapes))) @ shapes
            draw[rows] = predicted[rows] + scale[rows] * surrogate.carried(
                (at_probes[:, places] * weights).sum(axis=1)
            )
    return nearest_level(surrogate, drawn)


def scale_of(surrogate: Surrogate, design: Array, points: Array, values: Array) -> Array:
    """σ (runs, points), where the surrogate predicts these `values`."""
    model, fitted = error_model(surrogate), surrogate.fitted
    if fitted is not surrogate:
        return _off_grid(surrogate, design, points)
    then = design.copy()
    for i, (law, old) in enumerate(zip(surrogate.laws, model.surrogate.laws)):
        if labels_of(law):  # other laws may number the categories otherwise
            then[:, i] = np.array([labels_of(old).index(c) for c in labels_of(law)])[design[:, i].astype(int)]

    def predict(at: Array) -> Array:
        place = np.full(fitted.field.size, -1)
        place[points] = np.arange(len(points))
        around = values[:, place[at]]
        if (unknown := place[at] < 0).any():
            around[:, unknown] = on_all_cores(fitted.predict, design, at[unknown])
        return around

    return model.scale(then, predict, points)


def _with_scale(surrogate: Surrogate, design: Array, smooth: bool = False) -> tuple[Array, Array]:
    predicted, points = surrogate.predict(design, smooth=smooth), np.arange(surrogate.field.size)
    parts = blocks(len(design), len(points), 2**23)
    return predicted, np.vstack(
        [scale_of(surrogate, design[rows], points, predicted[rows]) for rows in parts]
    )


def _off_grid(surrogate: Surrogate, design: Array, points: Array) -> Array:
    """Between the points of the fit, the error of interpolation adds to that of the points around."""
    fitted = surrogate.fitted
    # Interpolated random signs keep their size on the fit's points, and lose half of it midway.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (32, fitted.field.size))
    away = np.clip(2 - 2 * np.mean(surrogate.carried(signs) ** 2, axis=0), 0, 1)
    between = interpolation_variance(fitted, surrogate.carried, away)
    parts = blocks(len(design), fitted.field.size, 2**22)
    squares = [surrogate.carried(_with_scale(fitted, design[rows])[1] ** 2)[:, points] for rows in parts]
    return np.sqrt(np.maximum(np.vstack(squares) + between[:, points], 0))


def interpolation_variance(fitted: Surrogate, carried: Callable[[Array], Array], away: Array) -> Array:
    """(1, places). `carried` takes fields there linearly, and `away` goes from 0 on a point to 1 midway."""
    observed = away * carried(fitted.record.observed[None])
    if not np.isnan(fitted.off_grid.error):
        faint = FAINT * fitted.record.observed.sum() / max(np.count_nonzero(fitted.record.observed), 1)
        return fitted.off_grid.error**2 * (observed + faint * away * (observed > 0))
    # There are too few points to measure it: an eighth of the step between two.
    mean = np.nan_to_num(fitted.expansion.mean - np.nanmean(fitted.expansion.mean))[None]
    return (carried(mean**2) - carried(mean) ** 2 + observed) / 16

"""The measurements beside a calibrated model, experiment by experiment, and their residuals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from snc.base.arrays import Array
from snc.base.design.laws import labels_of
from snc.base.field.geometry import as_numbers
from snc.questions.calibration.checks import CHECKED_DRAWS
from snc.questions.calibration.history import BestRun
from snc.questions.calibration.in_shape import InShape
from snc.questions.calibration.linearised import Linearised, damped, linearised, modes_of
from snc.questions.calibration.result import Result
from snc.questions.calibration.review import counted_rows
from snc.questions.calibration.variable import Variable
from snc.questions.report.maps.probes import probes_figure
from snc.questions.report.maps.scene import scene_for
from snc.questions.report.style import OTHERS, PALETTE, SECONDS, Canvas, short, with_units

MOST_NAMES = 30
MOST_EXPERIMENTS = 12  # get a figure each; more share one
FEWEST_RESIDUALS = 8  # that make a picture of their own
BLUE, ORANGE, GREEN = PALETTE[:3]


@dataclass(frozen=True)
class Bands:
    """At each observation: the model's `median`, the `scatter` of the noise and the model's error, and 90%
    limits (2, observations) of the `prior`, the `posterior` with that scatter, and the `discrepancy`.
    `simulated` has the values of the best further run, or NaN."""

    median: Array
    scatter: Array
    prior: Array
    posterior: Array
    discrepancy: Array
    simulated: Array


def data_figures(
    result: Result, name: str, best: Sequence[BestRun] = ()
) -> Iterator[tuple[str | None, Figure]]:
    """Each experiment's title, which may be empty, and its figure. Then None, and the residuals' figure."""
    local, rng, design = (
        result.sample.variables[name],
        np.random.default_rng(0),
        result.sample.some(CHECKED_DRAWS),
    )
    linear = linearised(local.variable, local, design, rng)
    variable, experiments = linear.variable, linear.variable.forward
    predicted, values = experiments(design), variable.observations.values
    discrepancies = local.draw_discrepancy(design, variable.points, predicted, rng)
    scatter = np.hypot(variable.assumed.deviations, variable.assumed.error)
    # Noise may take a reading beyond the output's bounds. The band follows only as far as one went.
    low, high = experiments.surrogate.bounds
    readings = np.clip(
        predicted + discrepancies + scatter * rng.standard_normal(predicted.shape),
        min(low, values.min()),
        max(high, values.max()),
    )
    limits = (
        np.quantile(draws, [0.05, 0.95], axis=0)
        for draws in (experiments(result.prior_design[:128]), readings, discrepancies)
    )
    simulated = np.fmax.reduce([np.full(len(values), np.nan), *(run.values[name] for run in best)])
    prior, posterior, discrepancy = limits
    bands = Bands(np.median(predicted, axis=0), scatter, prior, posterior, discrepancy, simulated)
    count = len(experiments.settings)
    if 1 < count <= MOST_EXPERIMENTS and len(values) >= 2 * count:
        for k in range(count):
            yield (
                experiments.title(k),
                _data_figure(name, variable, bands, np.flatnonzero(experiments.of_row == k)),
            )
    else:
        yield experiments.title(0) * (count == 1), _data_figure(name, variable, bands, np.arange(len(values)))
    if variable.counted.sum() >= FEWEST_RESIDUALS:
        yield None, _residuals_figure(counted_rows(linear))


def probes_of(result: Result, name: str) -> Figure | None:
    """The places of the observations on the field's map, if it has one."""
    local, design = result.sample.variables[name], result.sample.some(CHECKED_DRAWS)
    surrogate = local.variable.forward.surrogate
    scene = scene_for(Canvas(surrogate.field), surrogate.expansion)
    if scene is None or not (scene.to_scale or scene.on_globe):
        return None
    linear = linearised(local.variable, local, design, np.random.default_rng(0))
    variable, assumed = linear.variable, linear.variable.assumed
    residuals = variable.observations.values - np.median(variable.forward(design), axis=0)
    residuals = np.where(variable.counted, residuals / np.hypot(assumed.deviations, assumed.error), np.nan)
    forward, places = variable.forward.forward, variable.observations.places
    places = places | forward.on_reference() if isinstance(forward, InShape) else places
    return probes_figure(scene, surrogate, scene.located(places), residuals)


def _data_figure(name: str, variable: Variable, bands: Bands, rows: Array) -> Figure:
    """These rows of the observations in their bands, and their residuals."""
    figure, observations = Figure((9.6, 4.6), layout="constrained"), variable.observations
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    x, order, joined = _across(variable.take(rows), bottom)
    rows = rows[order]

    def shade(ax: Axes, limits: Array, colour: str, label: str) -> None:
        if joined:
            ax.fill_between(x, *limits[:, rows], color=colour, alpha=0.3, linewidth=0, label=label)
        else:
            width = np.clip(300 / len(x), 1, 14)
            ax.vlines(x, *limits[:, rows], color=colour, alpha=0.3, linewidth=width, label=label)

    line = {} if joined else {"linestyle": "none", "marker": "_"}
    shade(top, bands.prior, OTHERS, "prior, 90%")
    shade(top, bands.posterior, BLUE, "posterior with noise, 90%")
    top.plot(x, bands.median[rows], color=BLUE, label="model at the posterior", **line)
    if has_run := np.isfinite(bands.simulated[rows]).any():
        dashes = {"linestyle": "--", "linewidth": 1} | line
        top.plot(x, bands.simulated[rows], color=GREEN, label="the simulator's best run", **dashes)
        bottom.plot(x, (bands.simulated - bands.median)[rows], color=GREEN, **dashes)
    shade(bottom, 1.645 * np.array([-bands.scatter, bands.scatter]), BLUE, "")
    if variable.discrepancy:
        shade(bottom, bands.discrepancy, ORANGE, "discrepancy, 90%")
    kinds = [
        (variable.counted, "observed", ".", "black", 6 if len(x) < 100 else 1.5),
        (variable.censored < 0, "below this limit", "v", "black", 4),
        (variable.censored > 0, "above this limit", "^", "black", 4),
        (variable.assumed.spikes, "spike, left out", "x", "crimson", 7),
    ]
    for chosen, label, marker, colour, size in (kind for kind in kinds if kind[0][rows].any()):
        shown, style = chosen[rows], {"color": colour, "linestyle": "none", "marker": marker, "ms": size}
        top.plot(x[shown], observations.values[rows[shown]], label=label, **style)
        if chosen is kinds[0][0]:
            bottom.plot(x[shown], (observations.values - bands.median)[rows[shown]], **style)
    bottom.axhline(0, color=OTHERS, linewidth=0.6)
    top.set_ylabel(with_units(name, observations.field.attrs.get("units"), 30))
    bottom.set_ylabel("residual")
    figure.legend(loc="outside upper center", ncols=5 if variable.counted[rows].all() and not has_run else 4)
    return figure


def _residuals_figure(linear: Linearised) -> Figure:
    """The whitened residuals against the value, against their neighbours', and against the normal law."""
    r = damped(linear.whitened(linear.residual), *modes_of(linear.whitened(linear.variable.error)))
    neighbours, figure = linear.variable.neighbours, Figure((9.6, 2.8), layout="constrained")
    paired, scores = neighbours.distances[:, 0] < 1, ndtri((np.arange(len(r)) + 0.5) / len(r))
    panels = [
        (linear.level, r, "size of the predicted value"),
        (r[neighbours.rows[paired, 0]], r[paired], "residual of the neighbour before"),
        (scores, np.sort(r), "quantile of the normal law"),
    ]
    panels = [panel for panel in panels if len(panel[0])]
    for ax, (x, y, label) in zip(figure.subplots(1, len(panels), sharey=True), panels):
        ax.axhspan(-1.645, 1.645, color=BLUE, alpha=0.15, linewidth=0)
        ax.plot(x, y, ".", color="black", ms=5 if len(r) < 100 else 2)
        ax.set_xlabel(label)
    figure.axes[-1].plot(scores, scores, color=OTHERS, linewidth=0.8)
    figure.axes[0].set_ylabel("standardised residual")
    return figure


def _across(variable: Variable, ax: Axes) -> tuple[Array, Array, bool]:
    """The horizontal places in order, that order, and whether they lie along one curve."""
    field, places, experiments = variable.observations.field, variable.observations.places, variable.forward
    count, model, settings = (
        len(variable.observations),
        experiments.surrogate,
        experiments.settings[experiments.of_row],
    )
    varied = [axis for axis in field.axes if any(len(np.unique(places[n])) > 1 for n in axis.names)]
    differing = [(i, x) for i, x in zip(experiments.known, settings.T) if np.ptp(x)]
    if not varied and len(differing) == 1 and not labels_of(model.laws[differing[0][0]]):
        ax.set_xlabel(model.names[differing[0][0]])
        return np.sort(differing[0][1]), np.argsort(differing[0][1]), True
    if len(varied) == 1 and varied[0].kind in ("line", "index") and not differing:
        x = places[name := varied[0].names[0]]
        order, is_duration = np.argsort(x), x.dtype.kind == "m"
        ax.set_xlabel(f"{name} [h]" if is_duration else Canvas(field).label(name))
        return (as_numbers(x) / SECONDS["h"] if is_duration else x)[order], order, True
    varied.sort(key=lambda axis: (axis.kind == "labels", axis.kind == "scattered"))
    names = [name for axis in varied for name in axis.names]
    order = np.lexsort([np.arange(count), *(places[name] for name in names), experiments.of_row])
    keys = [*(model.names[i] for i, _ in differing), *names[::-1]]
    ax.set(xlabel="observations" + f", in the order of {', then '.join(keys)}" * bool(keys), xlim=(-1, count))
    ax.locator_params(axis="x", integer=True)
    if differing:
        _name_groups(ax, np.array([experiments.title(k) for k in experiments.of_row[order]]))
    elif varied and varied[-1].kind == "labels":
        _name_groups(ax, field.values(names[-1])[places[names[-1]][order]])
    elif len(varied) > 1 and varied[-1].kind == "scattered":
        columns = zip(*(places[name][order] for name in varied[-1].names))
        _name_groups(ax, np.array([", ".join(f"{x:.3g}" for x in place) for place in columns]), 30)
    return np.arange(count), order, False


def _name_groups(ax: Axes, labels: Array, longest: int = 14) -> None:
    """Each stretch of equal labels, such as one probe's, gets its name, and a line to the next."""
    edges = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1], True])
    if len(edges) - 1 > MOST_NAMES:
        return
    words = [short(word, longest) for word in labels[edges[:-1]]]
    ax.set_xticks((edges[:-1] + edges[1:] - 1) / 2, words, rotation=90 * (len(words) > 8))
    for panel in ax.figure.axes if len(words) < len(labels) else ():
        for edge in edges[1:-1]:
            panel.axvline(edge - 0.5, color=OTHERS, linewidth=0.6)

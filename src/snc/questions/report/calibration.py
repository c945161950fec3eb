"""The report of a calibration."""

from base64 import b64encode
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law, labels_of
from snc.base.field.geometry import as_numbers
from snc.questions.calibration.checks import CHECKED_DRAWS
from snc.questions.calibration.result import Result
from snc.questions.calibration.variable import LocalLikelihood
from snc.questions.report.page import render
from snc.questions.report.style import (
    OTHERS,
    PALETTE,
    SECONDS,
    Canvas,
    panels,
    plain_log,
    png,
    short,
    styled,
    with_units,
)

MOST_INPUTS, MOST_PAIRS, MOST_NAMES = 16, 8, 30
TRADE_OFF = 0.3  # the rank correlation from which a pair is shown
BLUE, ORANGE = PALETTE[:2]


def calibration_page(result: Result) -> str:
    with styled():
        figures = {"marginals": marginals_figure(result), "pairs": pairs_figure(result)}
        data = {name: _image(data_figure(result, name)) for name in result.sample.variables}
        images = {name: _image(figure) for name, figure in figures.items() if figure}
    hidden = max(len(result.sample.prior.free) - MOST_INPUTS, 0)
    return render("calibration.html", result=result, images=images, data=data, hidden=hidden)


def _image(figure: Figure) -> str:
    return b64encode(png(figure)).decode()


def _is_logarithmic(law: Law) -> bool:
    return getattr(law, "family", "") == "loguniform" and law.support[1] > 8 * law.support[0]


def marginals_figure(result: Result) -> Figure:
    prior, posterior_draws, prior_draws = result.sample.prior, result.sample.design, result.prior_design
    scores = prior.scores(result.sample.z.reshape(posterior_draws.shape))
    by_change = sorted(prior.free, key=lambda i: scores[:, i].std() - abs(scores[:, i].mean()))
    shown = sorted(by_change[:MOST_INPUTS]) or [0]
    figure, axes = panels(len(shown), 3 if len(shown) in (5, 6, 9) else 4, 1.8)
    for ax, i in zip(axes, shown):
        _marginal(ax, prior.laws[i], prior_draws[:, i], posterior_draws[:, i])
        ax.set(xlabel=short(prior.names[i]), yticks=[])
        ax.spines["left"].set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _marginal(ax: Axes, law: Law, prior_draws: Array, posterior_draws: Array) -> None:
    """Each histogram is scaled to its own peak, or a narrow posterior would flatten the prior."""
    if isinstance(law, Discrete) and (labels_of(law) or len(law.values) <= 20):
        x = np.arange(len(law.values))
        ax.bar(x, law.weights, 0.85, color="#d9d9d9", label="prior")
        ax.bar(x, np.mean(posterior_draws == law.values[:, None], axis=1), 0.5, color=BLUE, label="posterior")
        words = [short(word, 12) for word in law.labels or [f"{v:g}" for v in law.values]]
        step = -(-len(x) // 6)
        ax.set_xticks(x[::step], words[::step])
        return
    spaced = np.geomspace if _is_logarithmic(law) else np.linspace
    for values, colour, label in ((prior_draws, "#d9d9d9", "prior"), (posterior_draws, BLUE, "posterior")):
        low, high = np.quantile(values, [0.001, 0.999])
        edges = spaced(low, high, 31)
        counts = np.histogram(values, edges)[0]
        ax.stairs(
            counts / counts.max(), edges, fill=True, color=colour, alpha=0.8, label=label, linewidth=0.6
        )
    if _is_logarithmic(law):
        ax.set_xscale("log")
        plain_log(ax.xaxis)


def pairs_figure(result: Result) -> Figure | None:
    prior, design = result.sample.prior, result.sample.some(1000)
    numeric = [i for i in prior.free if not labels_of(prior.laws[i]) and np.ptp(design[:, i])]
    ranks = {i: np.unique(design[:, i], return_inverse=True)[1] for i in numeric}
    correlations = {(i, j): np.corrcoef(ranks[i], ranks[j])[0, 1] for i, j in combinations(numeric, 2)}
    pairs = sorted(
        (pair for pair in correlations if abs(correlations[pair]) >= TRADE_OFF),
        key=lambda pair: -abs(correlations[pair]),
    )
    if not pairs:
        return None
    figure, axes = panels(len(pairs[:MOST_PAIRS]), height=2.2)
    for ax, (i, j) in zip(axes, pairs):
        ax.plot(design[:, i], design[:, j], ".", color=BLUE, ms=2.5, alpha=0.35)
        ax.set(
            xlabel=short(prior.names[i]),
            ylabel=short(prior.names[j]),
            title=f"correlation {correlations[i, j]:+.2f}",
        )
    return figure


def data_figure(result: Result, name: str) -> Figure:
    """The observations in their bands, and the residuals."""
    local, rng = result.sample.variables[name], np.random.default_rng(0)
    variable, design = local.variable, result.sample.some(CHECKED_DRAWS)
    observations, predicted = variable.observations, variable.forward(design)
    nuisance = local.draw_nuisance(local.residuals.coordinates(design), rng)
    discrepancies = np.broadcast_to(
        local.draw_discrepancy(nuisance, observations.places, rng), predicted.shape
    )
    scatter = np.hypot(np.median(nuisance.c) * variable.whitening.deviations, local.error)
    band = np.quantile(
        predicted + discrepancies + scatter * rng.standard_normal(predicted.shape), [0.05, 0.95], axis=0
    )
    prior_band = np.quantile(variable.forward(result.prior_design[:128]), [0.05, 0.95], axis=0)
    median = np.median(predicted, axis=0)

    figure = Figure((9.6, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    x, order, joined = _across(local, bottom)
    dots = {"color": "black", "linestyle": "none", "marker": ".", "ms": 6 if len(x) < 100 else 1.5}

    def shade(ax: Axes, limits: Array, colour: str, label: str) -> None:
        if joined:
            ax.fill_between(x, *limits[:, order], color=colour, alpha=0.3, linewidth=0, label=label)
        else:
            ax.vlines(
                x,
                *limits[:, order],
                color=colour,
                alpha=0.3,
                linewidth=np.clip(300 / len(x), 1, 14),
                label=label,
            )

    line = {} if joined else {"linestyle": "none", "marker": "_"}
    shade(top, prior_band, OTHERS, "prior, 90%")
    shade(top, band, BLUE, "posterior with noise, 90%")
    top.plot(x, median[order], color=BLUE, label="model at the posterior", **line)
    top.plot(x, observations.values[order], label="observed", **dots)
    shade(bottom, 1.645 * np.array([-scatter, scatter]), BLUE, "")
    if variable.discrepancy:
        shade(bottom, np.quantile(discrepancies, [0.05, 0.95], axis=0), ORANGE, "discrepancy, 90%")
    bottom.plot(x, (observations.values - median)[order], **dots)
    bottom.axhline(0, color=OTHERS, linewidth=0.6)
    top.set_ylabel(with_units(name, observations.field.attrs.get("units"), 30))
    bottom.set_ylabel("residual")
    figure.legend(loc="outside upper center", ncols=5)
    return figure


def _across(local: LocalLikelihood, ax: Axes) -> tuple[Array, Array, bool]:
    """The horizontal places in order, that order, and whether they lie along one curve."""
    field, places = local.variable.observations.field, local.variable.observations.places
    count = len(local.variable.observations)
    varied = [axis for axis in field.axes if any(len(np.unique(places[n])) > 1 for n in axis.names)]
    if len(varied) == 1 and varied[0].kind in ("line", "index"):
        x = places[name := varied[0].names[0]]
        order, is_duration = np.argsort(x), x.dtype.kind == "m"
        ax.set_xlabel(f"{name} [h]" if is_duration else Canvas(field).label(name))
        return (as_numbers(x) / SECONDS["h"] if is_duration else x)[order], order, True
    varied.sort(key=lambda axis: axis.kind == "labels")
    names = [name for axis in varied for name in axis.names]
    order = np.lexsort([np.arange(count), *(places[name] for name in names)])
    ax.set(
        xlabel="observations" + f", in the order of {', then '.join(names[::-1])}" * bool(names),
        xlim=(-1, count),
    )
    ax.locator_params(axis="x", integer=True)
    if varied and varied[-1].kind == "labels":
        _name_groups(ax, field.values(names[-1])[places[names[-1]][order]])
    return np.arange(count), order, False


def _name_groups(ax: Axes, labels: Array) -> None:
    """Each stretch of equal labels, such as one probe's, gets its name, and a line to the next."""
    edges = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1], True])
    if len(edges) - 1 > MOST_NAMES:
        return
    words = [short(word, 14) for word in labels[edges[:-1]]]
    ax.set_xticks((edges[:-1] + edges[1:] - 1) / 2, words, rotation=90 * (len(words) > 8))
    for panel in ax.figure.axes if len(words) < len(labels) else ():
        for edge in edges[1:-1]:
            panel.axvline(edge - 0.5, color=OTHERS, linewidth=0.6)

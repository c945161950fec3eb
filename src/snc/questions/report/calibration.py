"""The report of a calibration."""

from base64 import b64encode
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law, labels_of
from snc.base.design.sampling import as_table
from snc.base.threads import serial_blas
from snc.questions.calibration.history import BestRun, best_runs, stages
from snc.questions.calibration.result import Result
from snc.questions.calibration.variable import rms
from snc.questions.report.measurements import MOST_EXPERIMENTS, data_figures, probes_of
from snc.questions.report.rendering import render
from snc.questions.report.style import (
    PALETTE,
    panels,
    plain_log,
    png,
    short,
    styled,
)
from snc.questions.report.waves import waves_figure

MOST_INPUTS, MOST_PAIRS = 16, 8
TRADE_OFF = 0.3  # the rank correlation from which a pair is shown
BLUE = PALETTE[0]


def calibration_page(result: Result, ending: str = "") -> str:
    """`ending` says what ended a study's waves."""
    sample = result.sample
    with serial_blas():
        history, best = (stages(sample), best_runs(sample)) if sample.further else ([], [])
    with styled():
        figures = {"marginals": marginals_figure(result), "pairs": pairs_figure(result)}
        figures["waves"] = waves_figure(sample.prior, history, _shown(result)) if history else None
        data = {
            name: [(title, _image(figure)) for title, figure in data_figures(result, name, best)]
            for name in result.sample.variables
        }
        maps = {name: _image(figure) for name in data if (figure := probes_of(result, name))}
        images = {name: _image(figure) for name, figure in figures.items() if figure}
    hidden = max(len(result.sample.prior.free) - MOST_INPUTS, 0)
    parts = {"images": images, "data": data, "maps": maps, "best": _best_table(result, best)}
    return render("calibration.html", result=result, hidden=hidden, ending=ending, **parts)


def _best_table(result: Result, best: list[BestRun]) -> list[tuple[str, ...]]:
    """A row for each input, with a column for each of the best runs; and then their residuals."""
    if not (best := best[:MOST_EXPERIMENTS]):
        return []
    variables = {name: local.variable for name, local in result.sample.variables.items()}
    model, design = (
        next(iter(variables.values())).forward.surrogate,
        next(iter(result.sample.further.values())).design,
    )
    table = as_table(dict(zip(model.names, model.laws)), design[[each.run for each in best]])
    rows = [(str(name), *(x if isinstance(x, str) else f"{x:.6g}" for x in table[name])) for name in table]
    for name, variable in variables.items():
        residuals = [(variable.observations.values - each.values[name])[variable.counted] for each in best]
        sizes = (f"{rms(r[np.isfinite(r)]):.3g}" if np.isfinite(r).any() else "" for r in residuals)
        rows.append((f"Residual of {name} (root mean square)", *sizes))
    return rows


def _image(figure: Figure) -> str:
    return b64encode(png(figure)).decode()


def _is_logarithmic(law: Law) -> bool:
    return getattr(law, "family", "") == "loguniform" and law.support[1] > 8 * law.support[0]


def _shown(result: Result) -> list[int]:
    """The inputs that have changed most."""
    prior = result.sample.prior
    scores = prior.scores(result.sample.z.reshape(-1, len(prior.names)))
    by_change = sorted(prior.free, key=lambda i: scores[:, i].std() - abs(scores[:, i].mean()))
    return sorted(by_change[:MOST_INPUTS]) or [0]


def marginals_figure(result: Result) -> Figure:
    prior, posterior_draws, prior_draws = result.sample.prior, result.sample.design, result.prior_design
    shown = _shown(result)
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

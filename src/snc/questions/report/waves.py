"""A posterior from wave to wave."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from snc.base.design.laws import labels_of
from snc.questions.calibration.doubt import SETTLED
from snc.questions.calibration.history import Stage
from snc.questions.calibration.prior import Prior
from snc.questions.calibration.result import LEVELS
from snc.questions.report.style import OTHERS, PALETTE, panels, plain_log, short


def waves_figure(prior: Prior, stages: Sequence[Stage], shown: Sequence[int]) -> Figure:
    """The intervals of the inputs that are `shown`, or the shares of their labels; and the model's error."""
    count, runs = len(shown) + 1, [stage.runs for stage in stages]
    figure, axes = panels(count, 3 if count in (5, 6, 9) else 4, 2.3)
    figure.set_layout_engine("constrained", hspace=0.1)
    key = dict[str, Any]()
    for ax, i in zip(axes, shown):
        if labels := labels_of(prior.laws[i]):
            shares = np.array([np.bincount(s.design[:, i].astype(int), None, len(labels)) for s in stages])
            for k, colour in zip(np.argsort(-shares[-1])[:4], PALETTE):
                ax.plot(
                    runs,
                    shares[:, k] / shares.sum(axis=1),
                    "o-",
                    ms=4,
                    color=colour,
                    label=short(labels[k], 12),
                )
            ax.set(ylabel="probability", ylim=(-0.05, 1.05))
            ax.legend()
        else:
            low, median, high = np.array([np.quantile(s.design[:, i], LEVELS) for s in stages]).T
            band = ax.axhspan(low[-1], high[-1], color=PALETTE[0], alpha=0.12, linewidth=0)
            bars = ax.errorbar(runs, median, (median - low, high - median), fmt="o", ms=4, color=PALETTE[0])
            key = {"median and 90% interval": bars, "the last interval": band}
            ax.locator_params("y", min_n_ticks=3)
            ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_title(short(prior.names[i]))
    last = axes[count - 1]
    last.plot(runs, [max(stage.error, 1e-3) for stage in stages], "o-", ms=4, color="black")
    key[f"small enough: below {SETTLED:g}"] = last.axhline(SETTLED, color=OTHERS, linestyle="--")
    last.set(title="the model's error", ylabel="error of the log-likelihood", yscale="log")
    last.minorticks_off()
    plain_log(last.yaxis)
    for ax in axes[:count]:
        ax.set(xlabel="further runs", xticks=runs)
    figure.legend(key.values(), key.keys(), loc="outside upper center", ncols=3)
    return figure

"""The indices of a study with a tolerance, from stage to stage."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import log10
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from snc.questions.report.style import OTHERS, panels, plain_log, short

MOST_LINES = 8


@dataclass(frozen=True)
class Settling:
    """`totals` has the columns runs, of, value, lower and upper: each input's total index at each stage.

    `widest` is, by the number of runs, the widest limit of any index of the study.
    """

    totals: pd.DataFrame
    widest: Mapping[int, float]
    tolerance: float
    met: bool
    ending: str


def settling_figure(settling: Settling, colours: Mapping[str, str]) -> Figure | None:
    if settling.totals.empty:
        return None
    figure, (indices, widths) = panels(2, height=2.7)
    leading = settling.totals.groupby("of")["value"].last().nlargest(MOST_LINES).index
    bars: list[Any] = []
    for k, name in enumerate(leading):
        rows = settling.totals[settling.totals["of"] == name]
        # Each input is shifted a little along the axis, so that no bar hides another.
        runs = rows["runs"] * 2 ** (0.03 * (k - (len(leading) - 1) / 2))
        reach = (rows["value"] - rows["lower"]).clip(0), (rows["upper"] - rows["value"]).clip(0)
        bars.append(
            indices.errorbar(runs, rows["value"], reach, marker="o", ms=4, color=colours.get(name, OTHERS))
        )
    indices.set(title="Total indices, with 95% limits", ylim=(-0.02, None))
    figure.legend(bars, map(short, leading), loc="outside left center")

    sizes = list(settling.widest)
    widths.plot(sizes, list(settling.widest.values()), "o-", ms=4, color="black")
    widths.axhline(
        settling.tolerance, color=OTHERS, linestyle="--", label=f"tolerance, {settling.tolerance:g}"
    )
    widths.set(title="The widest limit of any index", yscale="log")
    widths.legend()
    plain_log(widths.yaxis)
    widths.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if _decades(settling) < 3 else (1,)))
    for ax in (indices, widths):
        ax.set(xscale="log", xlabel="runs", xlim=(sizes[0] / 1.3, sizes[-1] * 1.3))
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
    return figure


def _decades(settling: Settling) -> float:
    shown = [settling.tolerance, *(width for width in settling.widest.values() if width > 0)]
    return log10(max(shown) / min(shown))

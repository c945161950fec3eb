"""Many small maps on one sheet. They share one pair of axes, which draws far faster than a pair each."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from snc.base.arrays import Array

CELL, STEP_X, STEP_Y = 1.25, 1.12, 1.42  # inches for a map; then the pitch, in maps


def contact_sheet(
    titles: Sequence[str],
    grids: Sequence[Array],
    caption: str,
    tops: Sequence[float] | None = None,
    columns: int | None = None,
) -> Figure:
    """Each map runs up to its own entry of `tops`, from 0 unless it has negative values.

    Without `tops`, each runs from minus to plus its largest size.
    """
    columns = min(len(grids), columns or (6 if len(grids) <= 36 else 10))
    rows = -(-len(grids) // columns)
    width, height = max(columns * STEP_X * CELL, 6.0), rows * STEP_Y * CELL
    figure = Figure((width, height + 0.95))
    ax = figure.add_axes((0, 0.9 / (height + 0.95), 1, height / (height + 0.95)))
    margin = (width / CELL - columns * STEP_X + STEP_X - 1) / 2
    ax.set(xlim=(-margin, width / CELL - margin), ylim=(-rows * STEP_Y + 0.2, 0.2))
    ax.set_axis_off()
    used = set()
    for k, (title, grid) in enumerate(zip(titles, grids)):
        x, y = (k % columns) * STEP_X, -(k // columns) * STEP_Y
        top = (np.nanmax(abs(grid)) if tops is None else tops[k]) or 1.0
        low = -1 if tops is None or np.nanmin(grid) < -0.01 * top else 0
        used.add(low)
        colours = _scale(low).to_rgba(np.ma.masked_invalid(grid / top), bytes=True)
        ax.imshow(
            colours, origin="lower", extent=(x, x + 1, y - 1, y), interpolation="nearest", aspect="auto"
        )
        ax.text(x + 0.5, y + 0.04, title, ha="center", fontsize=8)
        ax.text(x + 0.5, y - 1.12, f"max {top:.2g}", ha="center", fontsize=7, color="#444")
    for k, low in enumerate(sorted(used)):
        left = 0.5 + (3 * k - 1.5 * len(used) + 0.3) / width
        bar = figure.add_axes((left, 0.62 / (height + 0.95), 2.4 / width, 0.12 / (height + 0.95)))
        figure.colorbar(_scale(low), bar, orientation="horizontal")
        bar.set_xticks(range(low, 2), ["−max", "0", "max"][low + 1 :])
    figure.text(0.5, 0.15 / (height + 0.95), caption, ha="center")
    return figure


def _scale(low: int) -> ScalarMappable:
    return ScalarMappable(Normalize(low, 1), "RdBu_r" if low else "viridis")

"""The figure of how likely the output is to exceed a threshold."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from snc.questions.report.style import Canvas, panels


def exceedance_figure(canvas: Canvas, chances: xr.DataArray) -> Figure | None:
    if canvas.kind in ("single", "profiles"):
        return None
    figure, (ax,) = panels(1, 1, 3.0)
    figure.set_figwidth(6.5)
    if canvas.kind in ("curve", "bars"):
        canvas.draw_curve(ax, chances.values, color="#333")
        ax.set(ylim=(-0.02, 1.02), ylabel="probability")
    else:
        drawn = canvas.draw_map(ax, chances.values.ravel(), cmap="magma_r", vmin=0, vmax=1)
        figure.colorbar(drawn, ax=ax, label="probability")
    return figure


def exceedance_text(chances: xr.DataArray) -> str:
    least, low, top = chances.attrs["least_supported"], np.nanmin(chances.values), np.nanmax(chances.values)
    most = f"is {top:.2g}" if low == top else f"runs from {low:.2g} to {top:.2g}, point by point"
    return (
        f"The probability that the output is above {chances.attrs['threshold']:g} {most}. "
        f"The runs cannot support a probability within {least:.2g} of 0 or 1."
    )

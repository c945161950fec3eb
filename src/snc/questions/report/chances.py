"""The figure of how likely the output is to exceed a threshold."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from snc.questions.report.maps.figures import chances_figure
from snc.questions.report.overview import Overview
from snc.questions.report.style import panels


def exceedance_figure(view: Overview, chances: xr.DataArray) -> Figure | None:
    if view.atlas:
        return chances_figure(view.atlas, chances.values.ravel())
    if view.kind in ("single", "profiles"):
        return None
    figure, (ax,) = panels(1, 1, 3.0)
    figure.set_figwidth(6.5)
    view.canvas.draw_curve(ax, chances.values, color="#333")
    ax.set(ylim=(-0.02, 1.02), ylabel="probability")
    return figure


def exceedance_text(chances: xr.DataArray) -> str:
    least, low, top = chances.attrs["least_supported"], np.nanmin(chances.values), np.nanmax(chances.values)
    most = f"is {top:.2g}" if low == top else f"runs from {low:.2g} to {top:.2g}, point by point"
    return (
        f"The probability that the output is above {chances.attrs['threshold']:g} {most}. "
        f"The runs cannot support a probability within {least:.2g} of 0 or 1."
    )

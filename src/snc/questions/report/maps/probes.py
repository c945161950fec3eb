"""Where a calibration's measurements were taken."""

import numpy as np
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate
from snc.questions.report.maps.atlas import Atlas
from snc.questions.report.maps.figures import SHARES, SIGNED, scale_for
from snc.questions.report.maps.panels import Panel, Scale, side_by_side
from snc.questions.report.maps.scene import Scene
from snc.questions.report.style import with_units

MISFIT = 3.0  # the end of the probes' colours, in standard deviations of the noise


def probes_figure(scene: Scene, surrogate: Surrogate, positions: Array, residuals: Array) -> Figure:
    """The output's spread before the calibration, with a dot for each of the measurements' `positions`.

    A dot has the mean of the standardised `residuals` there, of which those that did not count are NaN.
    """
    field, variance = surrogate.field, surrogate.explained() + surrogate.unexplained
    atlas = Atlas(scene, {"mean": surrogate.expansion.mean, "variance": variance})
    places, probe = np.unique(positions, axis=0, return_inverse=True)
    counts = np.bincount(probe.ravel(), np.isfinite(residuals))
    misfits = np.bincount(probe.ravel(), np.nan_to_num(residuals)) / np.where(counts, counts, np.nan)

    label = with_units("standard deviation before calibration", field.attrs.get("units"), 40)
    spread, view = atlas.spread(None), atlas.views[0]
    key = Scale("mean residual, in standard deviations", SIGNED, -MISFIT, MISFIT, "both")
    panel = Panel(view, spread, scale_for(label, SHARES, [spread], from_zero=True))
    figure = side_by_side([panel], 1, 4.0, also=key)
    style = {"s": np.clip(9000 / len(places), 6, 70), "linewidths": 0.8 if len(places) < 300 else 0.2}
    colours = np.where(counts[:, None], key.mappable.to_rgba(misfits), 0)
    x, y = view.basis[:2] @ places.T
    figure.axes[0].scatter(x, y, c=colours, edgecolors="black", clip_on=False, zorder=3, **style)
    return figure

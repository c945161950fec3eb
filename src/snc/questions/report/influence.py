"""For each input that is a field: where it matters, as a map or as a curve."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from snc.base.arrays import Array
from snc.base.ensemble.field_inputs import ENOUGH
from snc.base.field.geometry import Field
from snc.base.field.realisations import Realisations, fields_among
from snc.questions.report.maps.atlas import Atlas
from snc.questions.report.maps.figures import influence_figure
from snc.questions.report.maps.scene import scene_of
from snc.questions.report.overview import Overview
from snc.questions.report.style import Canvas, panels, short
from snc.questions.statistics.influence import influence
from snc.questions.statistics.summary import percent

LABEL = "share of the variance that would go"


class Influence(NamedTuple):
    figure: Figure | None
    text: str


def influences(view: Overview, where: Any, weights: Any) -> dict[str, Influence]:
    """By the input's name."""
    surrogate, shown = view.surrogate, {}
    for i, law in fields_among(surrogate.laws).items():
        name = surrogate.names[i]
        shares = influence(surrogate, name, where, weights).values.ravel()
        if np.isfinite(shares).any():
            figure = _figure(law, shares, name, view.colours[name])
            shown[name] = Influence(figure, _text(law, shares, name, view.scope))
    return shown


def _figure(law: Realisations, shares: Array, name: str, colour: str) -> Figure | None:
    canvas = Canvas(law.field)
    if scene := scene_of(canvas, law.samples[-1].astype(float)):
        atlas = Atlas(scene, {"mean": shares, "variance": shares})
        return influence_figure(atlas, short(name), LABEL, int(np.nanargmax(shares)))
    if not canvas.axes:
        return None
    figure, (ax,) = panels(1, height=2.6)
    figure.set_figwidth(6.4)
    canvas.draw_curve(ax, shares, color=colour)
    ax.set(title=short(name), ylabel=LABEL, ylim=(0, None))
    return figure


def _text(law: Realisations, shares: Array, name: str, scope: str) -> str:
    best, count = int(np.nanargmax(shares)), len(law.samples)
    text = (
        f"Learning {name} at one point would remove up to about {percent(shares[best])} of the variance "
        f"{scope}. The best place is at {_place(law.field, best)}. Neighbouring points tell much the same, "
        "so these shares do not add up."
    )
    if count < ENOUGH:
        text += f" This rests on only {count:,} realisations, so trust no more than the broad pattern."
    return text


def _place(field: Field, point: int) -> str:
    canvas, steps = Canvas(field), np.unravel_index(point, field.shape)
    return ", ".join(canvas.words(name, int(k)) for axis, k in zip(field.axes, steps) for name in axis.names)

"""The report's maps: the leading input, each input's index, the output, and held-out runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from snc.base.arrays import Array
from snc.questions.report.maps.atlas import Atlas
from snc.questions.report.maps.panels import Palette, Panel, Scale, columns_for, side_by_side
from snc.questions.report.maps.views import View
from snc.questions.report.style import OTHERS, short, with_units

# A share of 0 is yellow, so that it differs from the white of what does not vary. The darkest blue is left
# out, since it fades to the grey of the outside.
SHARES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.07, 0.86, 256)))
VALUES, SPREADS, SIGNED = "viridis", "magma_r", "RdBu_r"
CLIPPED = 0.002  # the share of the values that may lie beyond a scale's end, as at a sharp corner
SKEWED = 0.15  # of the top of a scale. If most values are lower, the colours follow the square root.
ROUND_OFF = 1e-9  # of the values: a smaller difference is not blown up to the whole scale
Shot = tuple[View, int]  # and a moment


def shots(atlas: Atlas) -> list[Shot]:
    """A flat field at each telling moment. A body in space from each view, at the peak."""
    if len(atlas.views) == 1:
        return [(atlas.views[0], moment) for moment in atlas.moments]
    return [(view, atlas.peak) for view in atlas.views]


def scale_for(label: str, colours: Any, maps: Sequence[Array], from_zero: bool = False) -> Scale:
    """The whole range, unless a few values would take more than a third of it."""
    values = np.concatenate([values[np.isfinite(values)] for values in maps])
    values = abs(values) if colours == SIGNED else values
    least, low, high, most = np.quantile(values if len(values) else [0], [0, CLIPPED, 1 - CLIPPED, 1])
    below, above = (0 < high - low < 2 * beyond for beyond in (low - least, most - high))
    low, high = 0 if from_zero else low if below else least, high if above else most
    if colours == SIGNED:
        return Scale(label, colours, -high or -1, high or 1, "both" if above else "neither")
    extends = ["neither", "min", "max", "both"][(below and not from_zero) + 2 * above]
    rising = values[values > low + 0.01 * (high - low)]
    power = 0.5 if 0 <= low < 0.1 * high and len(rising) and np.median(rising) < SKEWED * high else 1
    return Scale(label, colours, low, high if high > low else low + (abs(low) or 1), extends, power)


def leading_panels(
    atlas: Atlas, indices: Array, colours: Mapping[str, str], chosen: Sequence[tuple[View, int | None]]
) -> list[Panel]:
    """`indices` (inputs, points) are those of the inputs that `colours` names."""
    moments = dict.fromkeys(moment for _, moment in chosen)
    shares = {moment: np.array([atlas.share(index, moment) for index in indices]) for moment in moments}
    strengths = {moment: atlas.strength(moment) for moment in moments}
    leaders = np.unique(np.concatenate([shares[m].argmax(axis=0)[strengths[m] > 0.1] for m in moments]))
    named = {name: colour for k, (name, colour) in enumerate(colours.items()) if k in leaders}
    keys = [
        Patch(color=colour, label=f" {short(name)}") for name, colour in named.items() if colour != OTHERS
    ]
    keys += [Patch(color=OTHERS, label=" other inputs")] * (len(keys) < len(named))
    keys.append(Patch(facecolor="white", edgecolor="#999", linewidth=0.6, label=" hardly varies"))
    palette = Palette(list(colours.values()), keys)
    return [Panel(view, shares[m], palette, _title(atlas, view, m), strengths[m]) for view, m in chosen]


def leading_figures(
    atlas: Atlas, indices: Array, colours: Mapping[str, str], marks: Mapping[str, Array]
) -> dict[str, Figure]:
    """Over all moments, with the marks; in a solid's slices; and at each telling moment."""
    views = atlas.views
    first, *rest = leading_panels(atlas, indices, colours, [(view, None) for view in views])
    if len(rest) == 1:  # the two sides of a shell
        figures = {"where": side_by_side([replace(first, marks=marks), *rest], 2)}
    else:
        figures = {"where": side_by_side([replace(first, marks=marks)], 1)}
        figures |= {"slices": side_by_side(rest, len(rest), 3)} if rest else {}
    if len(atlas.moments) > 1:
        panels = leading_panels(atlas, indices, colours, [(views[0], moment) for moment in atlas.moments])
        figures["moments"] = side_by_side(panels, columns_for(views[0], len(panels)), 2.6)
    return figures


def indices_figure(
    atlas: Atlas, indices: Mapping[str, Array], label: str, marks: Mapping[str, Mapping[str, Array]]
) -> Figure:
    """Each input's index over all moments, with its own one of the `marks`."""
    shares, strength = (
        {name: atlas.share(index, None) for name, index in indices.items()},
        atlas.strength(None),
    )
    top = max(share[strength > 0].max(initial=0.01) for share in shares.values())
    scale, views = Scale(label, SHARES, 0, 1 if top > 0.7 else top), atlas.views
    panels = [
        Panel(
            view, share, scale, short(name) if k == 0 else view.title, strength, marks[name] if k == 0 else {}
        )
        for name, share in shares.items()
        for k, view in enumerate(views)
    ]
    return side_by_side(panels, len(views) if len(views) > 1 else columns_for(views[0], len(panels)), 2.8)


def output_figure(atlas: Atlas) -> Figure:
    unexplained, length = atlas.statistics["unexplained"], "length of the " * bool(atlas.components)
    chosen, rows = shots(atlas), list[list[Panel]]()
    mean = _row(atlas, f"{length}mean", VALUES, lambda moment: atlas.value(atlas.mean, moment))
    rows.append([replace(panel, arrows=atlas.arrows(atlas.mean, m)) for panel, (_, m) in zip(mean, chosen)])
    rows.append(_row(atlas, "standard deviation", SPREADS, atlas.spread))
    maps = [(view, m, atlas.share(unexplained, m), atlas.strength(m)) for view, m in chosen]
    top = max(share[strength > 0.5].max(initial=0.01) for _, _, share, strength in maps)
    scale = Scale("unexplained share", SHARES, 0, top)
    rows.append([Panel(v, share, scale, _title(atlas, v, m), strength) for v, m, share, strength in maps])
    return _table(atlas, rows)


def chances_figure(atlas: Atlas, chances: Array) -> Figure:
    """A vector's components each have a probability of their own, and the largest is shown."""
    framed, scale = atlas.scene.framed(chances), Scale("probability", SPREADS, 0, 1)
    panels = [
        Panel(v, framed[atlas.frames[m]].max(axis=0), scale, _title(atlas, v, m)) for v, m in shots(atlas)
    ]
    return _table(atlas, [panels])


def influence_figure(atlas: Atlas, title: str, label: str, best: int) -> Figure:
    """The shares that are the atlas's mean, with a ring on the `best` point in the moment that has it."""
    scene, shares = atlas.scene, atlas.mean
    scale, ring = (
        Scale(label, SHARES, 0, max(np.nanmax(shares), 1e-3)),
        scene.body.places[scene.place_of(best)],
    )
    panels = []
    for view, moment in shots(atlas):
        own = shares[atlas.frames[moment]].max(axis=0)
        marks = {"": ring} if own[scene.place_of(best)] == np.nanmax(shares) else {}
        panels.append(Panel(view, own, scale, _title(atlas, view, moment) or title, marks=marks))
    return side_by_side(panels, columns_for(atlas.views[0], len(panels)), 3.6)


def runs_figure(atlas: Atlas, simulated: Array, errors: Array) -> Figure:
    """A typical run and the worst, each array (2, points), at the moment at which the worst errs most.

    A solid is shown in that one of its views which has the largest error.
    """
    both = [[atlas.scene.framed(run) for run in pair] for pair in zip(simulated, errors)]
    squares = np.nan_to_num(both[1][1].astype(float)) ** 2
    moment = int((squares @ atlas.sizes.sum(axis=0))[atlas.frames].sum(axis=1).argmax())
    worst = squares[atlas.frames[moment]].sum(axis=0)
    view = max(atlas.views, key=lambda view: worst[view.raster((48, 48)).nearest].sum())
    maps = [[atlas.value(values, moment) for values in (run, run + error, error)] for run, error in both]
    name, where = "length" if atlas.components else atlas.scene.canvas.field.name, _title(atlas, view, moment)
    label = _with_units(atlas, name) + f" ({where})" * bool(where)
    values = scale_for(label, VALUES, [*maps[0][:2], *maps[1][:2]])
    words, colours = (
        ("length of the error", SPREADS) if atlas.components else ("predicted − simulated", SIGNED)
    )
    misses = scale_for(_with_units(atlas, words), colours, [maps[0][2], maps[1][2]], from_zero=True)
    if misses.high < (least := ROUND_OFF * max(-values.low, values.high)):
        misses = Scale(misses.label, colours, least * np.sign(misses.low), least)
    kinds = {"simulated": values, "predicted": values, "difference": misses}
    panels = [
        Panel(view, shown, scale, f"{run}: {kind}")
        for run, row in zip(("typical", "worst"), maps)
        for shown, (kind, scale) in zip(row, kinds.items())
    ]
    if columns_for(view, 3) < 3:  # long pictures, in a column for each run
        return side_by_side([panels[k] for k in (0, 3, 1, 4, 2, 5)], 2)
    return side_by_side(panels, 3, 2.8)


def _row(atlas: Atlas, name: str, colours: str, values: Callable[[int], Array]) -> list[Panel]:
    maps = {moment: values(moment) for _, moment in shots(atlas)}
    scale = scale_for(_with_units(atlas, name), colours, list(maps.values()), from_zero=colours == SPREADS)
    return [Panel(view, maps[moment], scale, _title(atlas, view, moment)) for view, moment in shots(atlas)]


def _table(atlas: Atlas, rows: list[list[Panel]]) -> Figure:
    """A row for each quantity. If each has one picture, they go side by side where they fit."""
    panels, count, view = [panel for row in rows for panel in row], len(rows[0]), atlas.views[0]
    if count == 1:
        return side_by_side(panels, len(rows) if columns_for(view, 3) == 3 else 1, 2.8)
    wraps = len(atlas.views) == 1 and columns_for(view, 3) < 3
    return side_by_side(panels, (2 - count % 2) if wraps else count, 2.8)


def _title(atlas: Atlas, view: View, moment: int | None) -> str:
    return ", ".join(filter(None, [view.title, "" if moment is None else atlas.title(moment)]))


def _with_units(atlas: Atlas, name: str) -> str:
    return with_units(name, atlas.scene.canvas.field.attrs.get("units"), 30)

"""Maps side by side in one figure, each with its outline, its marks and its key."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm, to_rgb, to_rgba_array
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from snc.base.arrays import Array
from snc.questions.report.maps.raster import Raster
from snc.questions.report.maps.views import View
from snc.questions.report.style import DPI, WIDTH, short

OUTSIDE, NO_VALUE, INK = "#b9bec6", "#dccfae", "#222"
ARROWS, ARROW_STEP = 300, 24  # the most on a picture, and the fewest pixels between two
# In inches: the room for ticks and their label, for a title, between panels, and for a colour bar.
TICKS, TITLE, GAP, KEY = np.array([0.62, 0.42]), 0.26, 0.14, 0.58
TALLEST = 4.6
HALO: Any = [withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True, eq=False)
class Scale:
    """Colours by a `power` of the distance from `low`. It `extends` at the ends that values pass."""

    label: str
    colours: Any
    low: float
    high: float
    extends: str = "neither"
    power: float = 1.0

    @property
    def mappable(self) -> ScalarMappable:
        return ScalarMappable(PowerNorm(self.power, self.low, self.high), self.colours)

    def paint(self, raster: Raster, values: Array) -> Array:
        shown = raster.of(values)
        return np.where(np.isnan(shown)[:, None], to_rgb(NO_VALUE), self.mappable.to_rgba(shown)[:, :3])

    def explain(self, figure: Figure, room: Array) -> None:
        """Draws the key in the `room`: left, bottom, width and height, as shares of the figure."""
        width = min(0.9 * room[2], 3.6 / figure.get_figwidth())
        ax = figure.add_axes(
            (room[0] + (room[2] - width) / 2, room[1] + 0.7 * room[3], width, 0.16 * room[3])
        )
        bar = figure.colorbar(self.mappable, ax, orientation="horizontal", format="%.6g", extend=self.extends)
        bar.set_label(self.label, labelpad=1)
        ax.locator_params(nbins=4 if self.power == 1 else 5)
        ax.tick_params(labelsize=8, pad=1.5, length=2)


@dataclass(frozen=True, eq=False)
class Palette:
    """A colour for each row of the values (rows, places). A pixel gets that of the largest."""

    colours: Sequence[str]
    keys: Sequence[Artist]

    def paint(self, raster: Raster, values: Array) -> Array:
        return to_rgba_array(self.colours)[np.argmax([*map(raster.of, np.nan_to_num(values))], axis=0), :3]

    def explain(self, figure: Figure, room: Array) -> None:
        options: Any = {"handlelength": 1.2, "columnspacing": 1.2, "handletextpad": 0.3, "borderpad": 0}
        longest = max(len(str(key.get_label())) for key in self.keys)
        columns = max(1, int(figure.get_figwidth() / (0.45 + 0.07 * longest)))
        figure.legend(
            handles=self.keys, loc="center", bbox_to_anchor=(0, room[1], 1, room[3]), ncols=columns, **options
        )


@dataclass(frozen=True)
class Panel:
    """`values` are NaN where there are none. The colours fade to white as the `strength` falls from 1 to 0.

    `marks` are positions by their labels, and `arrows` (3, places) a vector field.
    """

    view: View
    values: Array
    scale: Scale | Palette
    title: str = ""
    strength: Array | None = None
    marks: Mapping[str, Array] = field(default_factory=dict)
    arrows: Array | None = None

    def draw(self, ax: Axes, size: tuple[int, int]) -> None:
        """`size` is in pixels, as (rows, columns)."""
        view, raster = self.view, self.view.raster(size)
        colours = self.scale.paint(raster, self.values)
        if self.strength is not None:
            strength = raster.of(self.strength)[:, None]
            colours = np.where(np.isnan(strength), to_rgb(NO_VALUE), 1 - strength * (1 - colours))
        image = np.full((*size, 3), to_rgb(OUTSIDE if view.normal is not None else "white"))
        image[raster.covered] = colours * (raster.shade[:, None] if view.normal is None else 1)
        style: Any = {"origin": "lower", "aspect": "auto", "interpolation": "nearest"}
        ax.imshow(np.rint(255 * image.clip(0, 1)).astype(np.uint8), extent=(*view.box.T.flat,), **style)
        ax.set_autoscale_on(False)
        lines = view.lines(size)
        draw_lines(ax, lines, color=INK, linewidth=0.6 if len(lines) < 5000 else 0.25)
        if self.arrows is not None and view.normal is not None:
            _draw_arrows(ax, view, raster, self.arrows)
        _draw_marks(ax, view, self.marks, size)
        ax.set_title(short(self.title, max(size[1] // 7, 24)), pad=4, y=1)
        _name_sides(ax, view, size)


def draw_lines(ax: Axes, lines: Array, **style: Any) -> None:
    """`lines` (count, 2, 2) as one path, which is far quicker to draw than a collection."""
    x, y = np.pad(lines, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    ax.plot(x, y, clip_on=False, snap=False, solid_capstyle="butt", **style)


def _draw_marks(ax: Axes, view: View, marks: Mapping[str, Array], size: tuple[int, int]) -> None:
    """Rings, or diamonds for hidden places. Each label keeps away from the others and from the frame."""
    if not marks:
        return
    places, inches = np.array(list(marks.values())), np.array(size[::-1]) / DPI
    points, seen = places @ view.basis[:2].T, view.raster(size).shows(view.in_pixels(places, size))
    for chosen, marker in ((seen, "o"), (~seen, "D")):
        ax.plot(*points[chosen].T, marker, ms=7, mfc="none", mec="black", path_effects=HALO, clip_on=False)
    taken = list(72 * inches * (points - view.box[0]) / np.ptp(view.box, axis=0))
    offsets = 12 * np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(1, 9) * np.pi / 4])
    for k, label in enumerate(marks):
        tried = taken[k] + offsets
        apart = np.linalg.norm(tried[:, None] - np.array(taken), axis=2).min(axis=1).round(3)
        best = np.argmax(np.minimum(apart, 2 * np.minimum(tried, 72 * inches - tried).min(axis=1)))
        taken.append(tried[best])
        style: Any = {"ha": "center", "va": "center", "weight": "bold", "path_effects": HALO}
        ax.annotate(
            label, points[k], offsets[best], textcoords="offset points", annotation_clip=False, **style
        )


def _draw_arrows(ax: Axes, view: View, raster: Raster, vectors: Array) -> None:
    size, chosen = raster.covered.shape, np.zeros(raster.covered.shape, bool)
    step = max(ARROW_STEP, int(np.sqrt(raster.covered.size / ARROWS)))
    chosen[step // 2 :: step, step // 2 :: step] = True
    u, v = np.nan_to_num(vectors[view.directions][:, raster.nearest[chosen[raster.covered]]])
    if longest := np.hypot(u, v).max(initial=0):
        pixels = np.argwhere(chosen & raster.covered)[:, ::-1] + 0.5
        x, y = (view.box[0] + pixels / size[::-1] * np.ptp(view.box, axis=0)).T
        style: Any = {"units": "inches", "scale_units": "inches", "width": 0.014, "pivot": "mid"}
        ax.quiver(x, y, u, v, scale=longest * DPI / (1.2 * step), color="white", ec=INK, lw=0.3, **style)


def _name_sides(ax: Axes, view: View, size: tuple[int, int]) -> None:
    scene = view.scene
    if view.normal is None:
        ax.set_axis_off()
        for k, (x, y, _) in enumerate((view.basis / scene.stretch).T):
            arrow = {"arrowstyle": "<-", "color": "#555", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.7}
            name, style = short(scene.names[k], 12), {"ha": "center", "va": "center", "fontsize": 8}
            offsets = ((22 * x, 22 * y), "axes fraction", "offset points")
            ax.annotate(name, (0, 0), *offsets, arrow, color="#555", **style)  # type: ignore[arg-type]
        return
    ax.spines[:].set_visible(False)
    ax.tick_params(labelsize=8, length=2, pad=1.5)
    for side, direction, pixels in zip((ax.xaxis, ax.yaxis), view.directions, size[::-1]):
        name = scene.names[direction]
        ticks = int(np.clip(pixels // 60, 2, 8))
        if name and scene.canvas.values(name).dtype.kind == "M":
            side.set_major_locator(dates := AutoDateLocator(minticks=2, maxticks=max(ticks, 5)))
            side.set_major_formatter(ConciseDateFormatter(dates))
        else:
            side.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        for axis in (axis for axis in scene.axes if axis.names == (name,)):
            scene.canvas.name_axis(side, axis, int(np.clip(pixels // 25, 4, 12)))
        side.set_label_text(scene.label(direction), fontsize=8.5)
        side.labelpad = 1.5


def columns_for(view: View, count: int) -> int:
    """Long pictures lie one above the other, and tall ones side by side."""
    width, height = view.sides
    most = min(
        count, 1 if width > 6 * height else 2 if width > 2.6 * height else 3 if width > 1.5 * height else 4
    )
    return 2 if count == 4 and most > 2 and width > height else -(-count // -(-count // most))


def _clear_of_the_left(ax: Axes) -> None:
    """Drops a number at the left edge, which would run into the last one of the panel before."""
    if type(ax.xaxis.get_major_locator()) is MaxNLocator:
        (low, high), ticks = ax.get_xlim(), ax.get_xticks()
        along = (ticks - low) / (high - low)
        ax.set_xticks(ticks[(along > 0.05) & (along < 1 + 1e-9)])


def side_by_side(
    panels: Sequence[Panel], columns: int, tallest: float = TALLEST, also: Scale | None = None
) -> Figure:
    """All at one scale. Under the last of the panels that share their colours comes the key to those.

    Below all may come a key that is needed `also`.
    """
    views = [panel.view for panel in panels[:columns]]
    rows = [panels[k : k + columns] for k in range(0, len(panels), columns)]
    ticked = [k == 0 or view is not views[k - 1] for k, view in enumerate(views)]
    scene = views[0].scene
    worded = {axis.names[0] for axis in scene.axes if axis.kind == "labels"}
    ticks = TICKS + [0.9 * (name in worded) for name in scene.names[1::-1]]
    gaps, sides = np.where(ticked, ticks[0], GAP), np.array([view.sides for view in views])
    scale = min((WIDTH - gaps.sum() - 2 * GAP) / sides[:, 0].sum(), tallest / sides[:, 1].max())
    inches = np.maximum(np.rint(sides * scale * DPI), 8) / DPI
    width = max(gaps.sum() + inches[:, 0].sum() + 2 * GAP, min(WIDTH, 2.4 * columns), 6)
    gaps += (width - gaps.sum() - inches[:, 0].sum() - 2 * GAP) / (columns + 1)
    lefts = np.cumsum(gaps + inches[:, 0]) - inches[:, 0]
    last = {panel.scale: k // columns for k, panel in enumerate(panels)}
    ends = [k in last.values() for k in range(len(rows))]
    heights = TITLE + inches[:, 1].max() + np.where(ends, ticks[1] + KEY, GAP / 2)
    height = heights.sum() + KEY * bool(also)
    figure = Figure((width, height), dpi=DPI)
    unit = np.tile(figure.get_size_inches(), 2)
    for k, (row, top) in enumerate(zip(rows, height - np.cumsum(heights) + heights)):
        for panel, left, size, has_ticks in zip(row, lefts, inches, ticked):
            ax = figure.add_axes(tuple(np.r_[left, top - TITLE - size[1], size] / unit))
            panel.draw(ax, (round(size[1] * DPI), round(size[0] * DPI)))
            if not has_ticks:
                ax.yaxis.set_visible(False)
                _clear_of_the_left(ax)
            if not ends[k]:
                ax.xaxis.set_visible(False)
        keys = [key for key, end in last.items() if end == k]
        for key in keys:
            own = [j for j, panel in enumerate(row) if panel.scale is key] if len(keys) > 1 else [0, -1]
            span = lefts[own[-1]] + inches[own[-1], 0] - lefts[own[0]]
            room = np.array([lefts[own[0]] - max(1.6 - span, 0) / 2, top - heights[k], max(span, 1.6), KEY])
            key.explain(figure, room / unit)
    if also:
        also.explain(figure, np.array([lefts[0], 0, width - lefts[0] - 2 * GAP, KEY]) / unit)
    return figure

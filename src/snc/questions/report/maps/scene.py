"""Which of a field's axes make its picture, and what that picture is of."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np
from matplotlib.dates import date2num

from snc.base.arrays import Array
from snc.base.field.geometry import MEASURE, Axis
from snc.base.field.places import cells_of
from snc.base.field.sphere import is_latitude, is_longitude
from snc.base.field.triangulation import triangulated
from snc.base.names import is_place, is_time, name_and_unit, unit_of_coordinate
from snc.model.expansion.expansion import Expansion
from snc.questions.report.maps import grids
from snc.questions.report.maps.glyphs import dots
from snc.questions.report.maps.meshes import as_sheet, mesh_body
from snc.questions.report.maps.surfaces import Body, Surface, across_the_seam, in_space
from snc.questions.report.style import Canvas

FEW_POINTS = 64  # scattered points that are fewer are stations, which stand for no area between them
THINNEST, STRETCHED_TO = 1 / 30, 1 / 6  # a picture's short side over its long one; 1/30 is 30 pixels high
UNSCALED = np.array([1, 0.7, 0.7])  # the sides of a picture whose directions have different units
DIRECTIONS = [
    re.compile(rf"(?i)(.*_)?({names})([ _].*)?")
    for names in (r"x|x1|lon|longitude|easting", r"y|x2|lat|latitude|northing")
]


@dataclass(frozen=True)
class Scene:
    """The `axes` of a field are drawn as the `body`, whose three directions have the coordinates `names`.

    A value's position along those axes is its *place*, and along all the others its *frame*. Places are
    `valid` if they have a value in some frame. The picture is `to_scale` if its directions share a unit.
    """

    canvas: Canvas
    axes: Sequence[Axis]
    names: Sequence[str]
    body: Body
    valid: Array
    to_scale: bool

    @property
    def others(self) -> list[Axis]:
        return [axis for axis in self.canvas.axes if axis.dim not in [own.dim for own in self.axes]]

    def framed(self, values: Array) -> Array:
        return framed(self.canvas, self.axes, values)

    @cached_property
    def spans(self) -> Array:
        return np.ptp(self.body.surface.points, axis=0)

    @property
    def normal(self) -> int | None:
        """The direction from which a flat picture is seen. None if the body is not flat."""
        flat = np.flatnonzero(self.spans <= 1e-9 * self.spans.max())
        return int(flat[-1]) if len(flat) else None

    @property
    def on_globe(self) -> bool:
        return self.normal == 2 and _is_globe(self.canvas, self.names)

    @cached_property
    def stretch(self) -> Array:
        """The factor on each direction. On a globe, the scale is true at the middle latitude."""
        if self.on_globe:
            latitudes = self.body.places[:, 1]
            return np.array([max(np.cos(np.radians(latitudes.min() + latitudes.max()) / 2), 0.2), 1, 1])
        if not self.to_scale:
            return _unscaled(self.spans)
        sides = self.spans / self.spans.max()
        thin = (sides > 1e-9) & (sides < THINNEST)
        return np.where(thin, np.round(STRETCHED_TO / np.maximum(sides, 1e-9)), 1)

    def positions(self, axis: Axis, name: str) -> Array:
        return _positions(self.canvas, axis, name)

    def located(self, coordinates: Mapping[str, Array]) -> Array:
        """The positions (count, 3) in a picture of space that have these coordinates."""
        count, middle = len(next(iter(coordinates.values()))), self.body.places.mean(axis=0)
        if all(name in coordinates for name in self.names if name):
            columns = [coordinates.get(name, np.full(count, x)) for name, x in zip(self.names, middle)]
        else:  # a curved grid is measured by the numbers of its rows and columns
            steps = [
                np.interp(coordinates[a.dim], a.positions[a.ascending, 0], a.ascending) for a in self.axes
            ]
            shape = [len(axis.positions) for axis in self.axes]
            columns = list(self.body.places[np.ravel_multi_index(tuple(np.rint(steps).astype(int)), shape)].T)
        if self.on_globe:
            columns[0] = (columns[0] - middle[0] + 180) % 360 + middle[0] - 180
        return np.column_stack(columns).astype(float)

    def place_of(self, point: int) -> int:
        field = self.canvas.field
        steps, drawn = np.unravel_index(point, field.shape), [field.dims.index(a.dim) for a in self.axes]
        return int(np.ravel_multi_index([steps[k] for k in drawn], [field.shape[k] for k in drawn]))

    def label(self, direction: int) -> str:
        return self.canvas.label(self.names[direction]) if self.names[direction] else ""


def framed(canvas: Canvas, axes: Sequence[Axis], values: Array) -> Array:
    """`values` (points,) as (frames, places)."""
    field = canvas.field
    drawn = [field.dims.index(axis.dim) for axis in axes]
    turned = np.moveaxis(values.reshape(field.shape), drawn, range(-len(drawn), 0))
    return turned.reshape(-1, prod(field.shape[k] for k in drawn))


def scene_for(canvas: Canvas, expansion: Expansion) -> Scene | None:
    return scene_of(canvas, expansion.mean + np.linalg.norm(expansion.weights, axis=0) @ expansion.modes)


def scene_of(canvas: Canvas, values: Array) -> Scene | None:
    """None for a field that has no picture but a curve.

    The `values` (points,) are NaN where the field has none, and have no symmetry that its runs lack.
    """
    scattered = [axis for axis in canvas.axes if axis.kind == "scattered" and len(axis.names) > 1]
    if not scattered and len(canvas.axes) < 2:
        return None
    curved = [] if scattered else _curved_coordinates(canvas)
    dims = canvas.field.coords[curved[0]].dims if curved else ()
    axes = scattered[:1] or [a for dim in dims for a in canvas.axes if a.dim == dim] or _grid_axes(canvas)
    values = framed(canvas, axes, values)
    valid = np.isfinite(values).any(axis=0)
    valid |= not valid.any()
    names = curved or _in_order(axes[0].names[:3] if scattered else [axis.names[0] for axis in axes])
    to_scale = _share_a_unit(canvas, names)
    if scattered and (cells := cells_of(canvas.field, axes[0])):
        body = as_sheet(mesh_body(cells.mesh, cells.on, cells.points, valid), values)
        names, to_scale = ["" if k is None else axes[0].names[k] for k in cells.columns], True
    elif scattered:
        body = _cloud(np.column_stack([_positions(canvas, axes[0], name) for name in names]), to_scale)
    elif curved:
        body = grids.curved(canvas.values(names[0]), canvas.values(names[1]), _is_globe(canvas, names))
    else:
        body = grids.straight([_positions(canvas, axis, axis.names[0]) for axis in axes], valid)
    scene = Scene(canvas, axes, [*names, ""][:3], body, valid, to_scale)
    if scene.on_globe and (scattered or curved):
        return replace(scene, body=replace(body, surface=across_the_seam(body.surface)))
    return scene


def _direction(name: str) -> int:
    """0 for a coordinate that usually runs across, 1 for one that runs up, and 2 for any other."""
    return next((k for k, names in enumerate(DIRECTIONS) if names.fullmatch(name)), 2)


def _in_order(names: Sequence[str]) -> list[str]:
    return sorted(names, key=_direction)


def _is_spatial(name: str) -> bool:
    return _direction(name) < 2 or (is_place(name) and not is_time(name))


def _grid_axes(canvas: Canvas) -> list[Axis]:
    """Three of space that share a unit. Or else two: positions before times, and times before labels."""

    def rank(axis: Axis) -> tuple[bool, bool, bool, bool]:
        name = axis.names[0]
        return axis.kind == "labels", _direction(name) == 2, not _is_spatial(name), is_time(name)

    last_first = canvas.axes[::-1]  # of axes that are alike, the last runs across
    axes = sorted(last_first, key=rank)
    solid = all(a.kind == "line" for a in axes[:3]) and _share_a_unit(canvas, [a.names[0] for a in axes[:3]])
    return sorted(axes[: 2 + solid], key=lambda axis: _direction(axis.names[0]))


def _curved_coordinates(canvas: Canvas) -> list[str]:
    """Two coordinates with a position for each point of two axes that only count."""
    counting = {a.dim for a in canvas.axes if canvas.field.values(a.names[0]).dtype.kind in "iu"}
    maps = {
        name: c.dims
        for name, c in canvas.field.coords.items()
        if len(c.dims) == 2 and set(c.dims) <= counting and MEASURE not in c.attrs
        if c.values.dtype.kind in "iuf" and np.isfinite(c.values).all()
    }
    pairs = [[a, b] for a in maps for b in maps if maps[a] == maps[b]]
    on_globe = [pair for pair in pairs if _is_globe(canvas, pair)]
    return next(iter(on_globe + [pair for pair in pairs if [*map(_direction, pair)] == [0, 1]]), [])


def _is_globe(canvas: Canvas, names: Sequence[str]) -> bool:
    coords = canvas.field.coords
    return all(
        name in coords and kind(name, coords[name].values, coords[name].attrs)
        for name, kind in zip(names, (is_longitude, is_latitude))
    )


def _share_a_unit(canvas: Canvas, names: Sequence[str]) -> bool:
    coords = canvas.field.coords
    units = {
        getattr(coords.get(name), "attrs", {}).get("units") or unit_of_coordinate(name) for name in names
    }
    spatial = all(_is_spatial(name_and_unit(name)[0]) for name in names)
    return spatial and len(units) == 1 and not _is_globe(canvas, _in_order(names))


def _positions(canvas: Canvas, axis: Axis, name: str) -> Array:
    """Where an axis's points are drawn. Labels go by their numbers, and so do positions that repeat."""
    if axis.kind != "line" and len(axis.names) == 1:
        return np.arange(len(axis.positions), dtype=float)
    values = canvas.values(name)
    return date2num(values) if values.dtype.kind == "M" else values.astype(float)


def _unscaled(spans: Array) -> Array:
    return UNSCALED / np.where(spans > 0, spans, np.inf)


def _cloud(points: Array, to_scale: bool) -> Body:
    """Points without cells. In a plane they get the triangles by which they are weighted and interpolated."""
    places = in_space(points)
    if points.shape[1] == 2 and len(points) >= FEW_POINTS and (cells := triangulated(points)):
        return Body(Surface(places, cells.simplices[~cells.empty], np.arange(len(places)), True), places)
    stretch = _unscaled(np.where((spans := np.ptp(places, axis=0)) > 0, spans, 1))
    return Body(dots(places, 1.0 if to_scale else stretch), places)

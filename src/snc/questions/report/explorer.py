"""The data of the report's explorer, and plotly.js, which is packed into the page to draw them."""

import gzip
from base64 import b64encode
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.laws import labels_of
from snc.base.field.geometry import Axis
from snc.base.names import is_time
from snc.questions.report.overview import MAX_MAPS, Overview
from snc.questions.statistics.effects import effect_scores, levels_of

MAX_POINTS, MAX_STEPS = 16_000, 1000  # in all, and along one coordinate; more are thinned evenly
RANK = 12  # the effects, a matrix of levels × points, go into the page as factors of this rank


def explorer_data(view: Overview) -> dict[str, Any] | None:
    surrogate, field, axes = view.surrogate, view.surrogate.field, view.canvas.axes
    if not axes:
        return None
    kept = _thinned(view, axes)
    places = dict(zip((axis.dim for axis in axes), kept))
    points = (
        np.arange(field.size)
        .reshape(field.shape)[np.ix_(*(places.get(dim, [0]) for dim in field.dims))]
        .ravel()
    )
    names = [str(name) for name in view.table.index if name in view.shown][:MAX_MAPS]
    kinds = {"shapley": "Shapley"} if view.dependent else {}
    kinds |= {"total_order": "total", "first_order": "first order"}
    std, rows = np.sqrt(view.flat("variance")[points]), [surrogate.names.index(name) for name in names]

    levels = [levels_of(surrogate, i) for i in rows]
    scores = np.vstack([effect_scores(surrogate, i, values) for i, values in zip(rows, levels)])
    scale = np.where(std > 0, std, 1)
    modes = np.nan_to_num(surrogate.expansion.modes[:, points] / scale)
    left = np.linalg.eigh(scores @ (modes @ modes.T) @ scores.T)[1][:, : -RANK - 1 : -1]
    return {
        "axes": [_described(view, axis, steps) for axis, steps in zip(axes, kept)],
        "drawn": _drawn(axes),
        "start": int(np.nanargmax(np.nan_to_num(std))),
        "thinned": len(points) < field.size,
        "units": field.attrs.get("units", ""),
        "inputs": [
            {
                "name": name,
                "colour": view.colours[name],
                "levels": labels_of(surrogate.laws[i]) or [f"{x:.4g}" for x in values],
            }
            for name, i, values in zip(names, rows, levels)
        ],
        "indices": [
            {"title": title, "values": _packed(view.flat(kind)[np.ix_(rows, points)])}
            for kind, title in kinds.items()
        ],
        "mean": _packed(view.flat("mean")[points], float),
        "std": _packed(std, float),
        "base": _packed(np.nan_to_num(surrogate.expansion.mean - view.flat("mean"))[points] / scale),
        "left": left.tolist(),
        "right": _packed(left.T @ scores @ modes),
    }


@cache
def packed_library() -> str:
    """plotly.js, compressed. It is read as a file of the installed package, which is slow to import."""
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return b64encode(gzip.compress(Path(str(path)).read_bytes(), 3, mtime=0)).decode()


def _thinned(view: Overview, axes: list[Axis]) -> list[Array]:
    sizes = np.array(
        [min(len(a.positions), MAX_POINTS if a.kind == "scattered" else MAX_STEPS) for a in axes]
    )
    while sizes.prod(dtype=float) > MAX_POINTS:
        sizes[sizes.argmax()] *= 0.9
    orders = [view.canvas.along(axis)[1] for axis in axes]
    return [
        order[np.linspace(0, len(order) - 1, size).round().astype(int)] for order, size in zip(orders, sizes)
    ]


def _drawn(axes: list[Axis]) -> list[int]:
    """The axes of the picture: a mesh, or the last two that are not time. The others have only a slider."""
    meshes = [k for k, axis in enumerate(axes) if axis.kind == "scattered" and len(axis.names) > 1]
    spatial = [k for k, axis in enumerate(axes) if not is_time(axis.names[0]) or len(axes) < 3]
    drawn = meshes[:1] or (spatial or list(range(len(axes))))[-2:]
    return drawn if axes[drawn[0]].dim in ("x", "x1", "lon", "longitude") else drawn[::-1]


def _described(view: Overview, axis: Axis, kept: Array) -> dict[str, Any]:
    canvas, coordinates = view.canvas, []
    for name in axis.names[:3]:
        values = canvas.values(name)[kept]
        plain = values.dtype.kind in "iuf" and axis.kind != "labels"
        words = (
            [f"{value:.4g}" for value in values]
            if axis.kind == "scattered" and plain
            else [canvas.text(name, k) for k in kept]
        )
        coordinates.append(
            {"name": canvas.label(name), "words": words, "values": _packed(values, float) if plain else None}
        )
    return {"size": len(kept), "labels": axis.kind == "labels", "coordinates": coordinates}


def _packed(values: Array, dtype: Any = np.float32) -> list[Any]:
    """The size of one number in bytes, and all the numbers in base64."""
    values = np.ascontiguousarray(values, np.dtype(dtype).newbyteorder("<"))
    return [values.itemsize, b64encode(values.tobytes()).decode()]

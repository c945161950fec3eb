"""The data of the report's explorer.

Its points are every step of the sliders at every place of the picture. A curve has a slider, and one place.
"""

import json
from typing import Any

import numpy as np

from snc.base.arrays import Array, blocks
from snc.base.design.laws import labels_of
from snc.base.field.geometry import Axis
from snc.questions.report.maps.turntable import kept_places, picture_data
from snc.questions.report.overview import Overview
from snc.questions.report.packing import as_floats, in_steps
from snc.questions.statistics.effects import effect_scores, levels_of

# The values may take this many bytes, which with plotly.js, a mesh and the figures leaves a page that can be
# mailed. A browser unpacks MAX_POINTS in under a second.
MAX_BYTES, MAX_POINTS, MAX_STEPS = 6_000_000, 400_000, 1000
PLACES_PER_STEP = 300  # where both must be thinned, a picture keeps this many places for a slider's step
FEW_POINTS = 16_000  # up to which the effects keep six digits. Of more, they keep as much as a plot can show.
RANK = 12  # the effects, a matrix of levels × points, go into the page as factors of this rank


def explorer_data(view: Overview) -> dict[str, Any] | None:
    surrogate, atlas = view.surrogate, view.atlas
    if not view.canvas.axes:
        return None
    axes, everywhere = atlas.scene.others if atlas else view.canvas.axes, np.arange(surrogate.field.size)
    shape = [len(axis.positions) for axis in axes]
    points = (atlas.scene.framed(everywhere) if atlas else everywhere).reshape(*shape, -1)
    variance = atlas.variance if atlas else np.nan_to_num(view.flat("variance")).reshape(-1, 1)
    frame = (variance @ atlas.sizes.sum(axis=0) if atlas else variance).argmax()
    start = [*np.unravel_index(frame, shape), variance[frame].argmax()]

    names = view.ranked
    rows = [surrogate.names.index(name) for name in names]
    levels = [levels_of(surrogate, i) for i in rows]
    scores = np.vstack([effect_scores(surrogate, i, values) for i, values in zip(rows, levels)])
    most, whole = MAX_POINTS, [*shape, int(atlas.scene.valid.sum()) if atlas else 1]
    while True:
        *sizes, count = _thinned(whole, most)
        kept = [_steps(view, axis, size, int(at)) for axis, size, at in zip(axes, sizes, start)]
        kept.append(kept_places(atlas, count, int(start[-1])) if atlas else np.zeros(1, int))
        values = _values(view, rows, scores, chosen := points[np.ix_(*kept)].ravel())
        if (excess := len(json.dumps(values)) / MAX_BYTES) <= 1:
            break
        most = int(0.9 * len(chosen) / excess)
    return values | {
        "axes": [_described(view, axis, steps) for axis, steps in zip(axes, kept)],
        "picture": picture_data(atlas, kept[-1], int(start[-1])) if atlas else None,
        "start": [int(np.argmax(steps == at)) for steps, at in zip(kept, start)],
        "thinned": [
            f"{len(steps):,} of the {size:,} {what}"
            for steps, size, what in zip(kept, whole, [*(f"values of {a.names[0]}" for a in axes), "points"])
            if len(steps) < size
        ],
        "patched": len(kept[-1]) < whole[-1],
        "units": surrogate.field.attrs.get("units", ""),
        "inputs": [
            {
                "name": name,
                "colour": view.colours[name],
                "levels": labels_of(surrogate.laws[i]) or [f"{x:.4g}" for x in at],
            }
            for name, i, at in zip(names, rows, levels)
        ],
    }


def _thinned(whole: list[int], most: int) -> list[int]:
    """How many to keep of each slider's steps, and last of the places."""
    sizes = np.r_[np.minimum(whole[:-1], MAX_STEPS), whole[-1]].astype(int)
    while sizes.prod(dtype=float) > most:
        sizes[np.argmax(sizes / [*[1] * len(whole[:-1]), PLACES_PER_STEP])] *= 0.97
    return sizes.tolist()


def _steps(view: Overview, axis: Axis, size: int, start: int) -> Array:
    """Evenly spread, in order, and with the `start` among them."""
    order = view.canvas.along(axis)[1]
    ranks, wanted = np.linspace(0, len(order) - 1, size).round().astype(int), np.argmax(order == start)
    ranks[abs(ranks - wanted).argmin()] = wanted
    return order[ranks]


def _values(view: Overview, rows: list[int], scores: Array, points: Array) -> dict[str, Any]:
    """An effect is mean + std × (base + left · right), at each of the levels that have the `scores`."""
    expansion, step = view.surrogate.expansion, 1e-6 if len(points) <= FEW_POINTS else 0.01
    mean, std = view.flat("mean")[points], np.sqrt(view.flat("variance")[points])
    scale, some = np.where(std > 0, std, 1), slice(None, None, 1 + len(points) // FEW_POINTS)
    modes = np.nan_to_num(expansion.modes[:, points[some]] / scale[some])
    left = np.linalg.eigh(scores @ (modes @ modes.T) @ scores.T)[1][:, : -RANK - 1 : -1]
    right = np.hstack(
        [left.T @ scores @ expansion.modes[:, points[k]] for k in blocks(len(points), len(modes))]
    )
    kinds = {"shapley": "Shapley"} if view.dependent else {}
    kinds |= {"total_order": "total", "first_order": "first order"}
    shares = {kind: np.nan_to_num(view.flat(kind)[np.ix_(rows, points)], nan=-1) for kind in kinds}
    return {
        "indices": [{"title": kinds[kind], "values": in_steps(shares[kind], 0.001)} for kind in kinds],
        "mean": as_floats(mean, np.minimum(abs(mean) * 2**-15, step * std)),
        "std": as_floats(std, std * min(step, 2**-14)),
        "base": in_steps(np.nan_to_num(expansion.mean[points] - mean) / scale, step),
        "left": left.tolist(),
        "right": in_steps(np.nan_to_num(right) / scale, step),
    }


def _described(view: Overview, axis: Axis, kept: Array) -> dict[str, Any]:
    canvas, name = view.canvas, axis.names[0]
    values = canvas.values(name)[kept]
    return {
        "name": canvas.label(name),
        "words": [canvas.text(name, k) for k in kept],
        "values": values.tolist() if values.dtype.kind in "iuf" and axis.kind != "labels" else None,
        "labels": axis.kind == "labels",
    }

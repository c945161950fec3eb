"""Runs on their own steps along one axis, interpolated onto one grid."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.field.between_steps import best_method
from snc.base.field.endings import SLIVER, cut, go_down, is_timed
from snc.base.field.geometry import Coordinate, Field, as_numbers
from snc.base.field.regridding import Curve, common_grid, in_order, reaching, variance_beyond
from snc.base.findings import Findings
from snc.base.lazy import Shelf, Shelved
from snc.base.shapes.shelved import Places
from snc.entry.layouts.options import Ended
from snc.entry.layouts.repeats import note_written_over

COARSE = 0.2  # an error of interpolation, as a share of the standard deviation, that deserves a warning
ROUND_OFF = 1e-6  # of the span: a run that is padded with NaN still reaches this far beyond its ends


@dataclass(frozen=True)
class ShelvedRun:
    """One variable of one run. Its values may be on disk, and the `checksum` tells whether two runs agree.

    With `places`, its mesh and the coordinates on that are on disk too, and the `field` lacks them.
    """

    field: Field
    values: Shelved
    checksum: int
    places: Places | None = None


RunsById = dict[Hashable, ShelvedRun]
Steps = dict[Hashable, Array]


def usual_field(runs: RunsById) -> Field:
    """The most common field among those with the most common axes."""
    fields = {id(run.field): run.field for run in runs.values()}
    counts = Counter(id(run.field) for run in runs.values())
    axes = Counter(run.field.dims for run in runs.values())
    return fields[max(counts, key=lambda key: (axes[fields[key].dims], counts[key]))]


@dataclass(frozen=True)
class Regridding:
    """What the `variables` of one set of runs share. Those on the same steps get the same one of `grids`.

    If it `pads`, the grid spans every run, and each is NaN beyond its own ends.
    """

    variables: Sequence[RunsById]
    ended: Ended
    grids: dict[Hashable, Array]
    pads: bool = False


def interpolated(runs: RunsById, k: int, name: str, shared: Regridding, findings: Findings) -> RunsById:
    """The runs, interpolated onto one grid along axis `k`, whose coordinate is `name`."""
    usual, ended = usual_field(runs), shared.ended
    like, written_steps = (
        usual.coords[name],
        {run: as_numbers(stored.field.values(name)) for run, stored in runs.items()},
    )
    order = {run: in_order(t, name) for run, t in written_steps.items()}
    note_written_over(name, [(written_steps[run], order[run]) for run in runs], findings)
    steps = {
        run: t[order[run]] for run, t in written_steps.items() if len(order[run]) and np.ptp(t[order[run]])
    }
    findings.drop([run for run in runs if run not in steps], f"fewer than two values of {name!r}")
    way = (
        -1
        if steps
        and not is_timed(usual, name)
        and go_down([written_steps[r][np.sort(order[r])] for r in steps])
        else 1
    )
    if way < 0:  # they are mirrored while they are interpolated
        steps, order = (
            {r: -t[::-1] for r, t in steps.items()},
            {r: places[::-1] for r, places in order.items()},
        )
        findings.add("downwards", name=name)
    steps, low, high = _span(steps, name, shared, findings)
    if ended == "stretch":
        steps = {run: (t - t[0]) / np.ptp(t) for run, t in steps.items()}
        like, way = Coordinate((), np.ones(1), {}), 1

    def values_of(run: Hashable) -> Array:
        return np.moveaxis(runs[run].values.read(), k, 0)[order[run]]

    def sample_of(variable: RunsById) -> list[Curve]:
        """Some runs and columns, if the variable lies on the same steps."""
        curves = []
        for run in list(steps)[:: 1 + len(steps) // min(max(32, 2**20 // usual.size), 256)]:
            field = variable[run].field if run in variable else None
            if (
                field
                and name in field.coords
                and np.array_equal(field.values(name), runs[run].field.values(name))
            ):
                along = field.dims.index(field.coords[name].dims[0])
                values = np.moveaxis(variable[run].values.read(), along, 0)[order[run]].reshape(
                    len(steps[run]), -1
                )
                curves.append((steps[run], values[:, :: 1 + values.shape[1] // 64].astype(float)))
        return curves

    width, sample = usual.size // max(usual.shape[k], 1), sample_of(runs)
    which = (name, width, *(hash(t.tobytes()) for t in steps.values()))
    if which not in shared.grids:
        others = filter(None, map(sample_of, shared.variables))
        shared.grids[which] = common_grid(list(steps.values()), low, high, width, others)
    grid = shared.grids[which]
    how, method, error = best_method(grid, sample, all(curve.shape[1] == width for _, curve in sample))
    steady = way > 0 and all(written_steps[run][-1] == np.inf for run in steps)
    points = np.append(_as(like, grid), np.inf) if steady else _as(like, way * grid[::way])
    shelf, fields, moved = Shelf(), dict[Any, Field](), {}
    for run, t in steps.items():
        field, dim = runs[run].field, runs[run].field.dims[k]
        coords = {key: c for key, c in field.coords.items() if dim not in c.dims}
        values = method(grid, t, values_of(run))
        if not isinstance(ended, str):
            values[grid > t[-1] + 1e-12 * (high - low)] = ended
        if shared.pads:
            values[abs(grid - grid.clip(t[0], t[-1])) > ROUND_OFF * (high - low)] = np.nan
        if steady:
            values = np.concatenate([values, np.moveaxis(runs[run].values.read(), k, 0)[-1:]])
        values = np.moveaxis(values[::way], 0, k).astype(runs[run].values.dtype)
        dims = tuple(name if other == dim else other for other in field.dims)
        placed = coords | {name: Coordinate((name,), points, like.attrs)}
        field = replace(field, dims=dims, shape=values.shape, coords=placed)
        key = (values.shape, *(hash(c.values.tobytes()) for c in coords.values()))
        moved[run] = ShelvedRun(fields.setdefault(key, field), shelf.put(values), 0)

    starts, ends = np.array([(t[0], t[-1]) for t in steps.values()]).T
    worded = replace(
        usual,
        coords={name: replace(like, values=_as(like, way * np.array([starts.min(), low, high, ends.max()])))},
    )
    earliest, first, last, latest = (worded.text(name, place) for place in range(4))
    if low - starts.min() > SLIVER * (high - low):
        findings.add("cut_start", name=name, first=earliest, last=first)
    if ends.max() - high > SLIVER * (high - low):
        findings.append(cut(name, last, latest, variance_beyond(sample, low, high, ends.max())))
    if not all(np.isin(grid[grid <= t[-1]], t).all() for t in steps.values()):
        facts = {"name": name, "how": how, "points": len(grid), "first": first, "last": last}
        findings.add("interpolated", error > COARSE, error=error, **facts)
    elif any(len(t) > len(grid) for t in steps.values()):
        findings.add("cut_to_shared", points=len(grid), name=name)
    return moved


def _as(like: Coordinate, numbers: Array | Sequence[float]) -> Array:
    """Seconds become dates or durations again."""
    kind, numbers = like.values.dtype.kind, np.asarray(numbers)
    return numbers if kind in "iuf" else (numbers * 1e6).round().astype(f"{kind}8[us]")


def _span(steps: Steps, name: str, shared: Regridding, findings: Findings) -> tuple[Steps, float, float]:
    """The runs to keep, and the ends of their grid."""
    if not steps:
        raise InputError(f"The runs differ in {name!r}, and have too few values of it to interpolate.")
    ids, ended = pd.Index(steps, tupleize_cols=False), shared.ended
    starts, ends = np.array([(t[0], t[-1]) for t in steps.values()]).T
    if shared.pads:
        return steps, starts.min(), ends.max()
    late, early = ~reaching(-starts, -np.median(ends)), ~reaching(ends, np.median(starts))
    if ended != "cut" and early.any():
        findings.add("short_runs", name=name, runs=ids[early])
    if ended == "stretch":
        return steps, 0.0, 1.0
    early &= ended == "cut"
    findings.drop(ids[early], f"it stops early in {name!r}")
    findings.drop(ids[late], f"it starts late in {name!r}")
    if early.any():
        findings.add("stopped_early", name=name)
    kept = ~late & ~early
    low, high = starts[kept].max(initial=-np.inf), ends[kept].min(initial=np.inf)
    high = high if ended == "cut" else ends[kept].max(initial=-np.inf)
    if not 0 < high - low < np.inf:
        raise InputError(
            f"The runs share no span of {name!r}. If another column holds the time or the position, name it "
            "with --coordinate."
        )
    share = (high - low) / np.median(ends - starts)
    if share < 2 / 3:
        findings.add("short_span", name=name, share=share)
    return {run: steps[run] for run in ids[kept]}, low, high

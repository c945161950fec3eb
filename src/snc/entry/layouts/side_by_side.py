"""Runs that each come with their own coordinates, laid side by side on one grid."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, Unmatched, listing
from snc.base.field.geometry import Coordinate, Field, field_from
from snc.base.findings import Findings, finding
from snc.base.lazy import Shelf, is_code, stacked
from snc.base.names import NUMBERING, is_time
from snc.base.shapes.shelved import MeshShelf
from snc.entry.layouts.clues import Output, Outputs
from snc.entry.layouts.one_grid import Regridding, RunsById, ShelvedRun, interpolated, usual_field
from snc.entry.layouts.options import FurtherReading, Reading
from snc.entry.layouts.own_meshes import Transferred, recorded, transferred, with_places

# An attribute of a variable that is the coordinate or else an output, as only all the runs together can
# tell. It is "or output", or "only" for one that is not wanted as an output.
MAY_PLACE = "snc_may_place"


def side_by_side(
    runs: Iterable[tuple[Hashable, xr.Dataset | str]], options: Reading, findings: Findings
) -> Outputs:
    """Each variable as (run, *field). A run that is left out is all NaN.

    `runs` gives each id with the run's variables, or with the reason why it has none. `findings` takes
    what concerns the choice of variables.
    """
    ids, variables, failures, undecided = _shelve(runs, options.missing or ())
    if not variables:
        run, reason = next(((failed[0], why) for why, failed in failures.items()), (None, "there is none"))
        raise InputError(f"No run has any output. Run {run}: {reason}")
    _name_the_unnamed(variables)
    shared = Findings()
    for reason, failed in failures.items():
        shared.drop(failed, reason)
    for name, role in undecided.items():
        _settle(name, role, variables, findings)
    most = max(map(len, variables.values()))
    rare = [name for name, by_run in variables.items() if len(by_run) < most / 2]
    fixed = [name for name, by_run in variables.items() if len({r.checksum for r in by_run.values()}) == 1]
    fixed = [
        n for n in fixed if n not in rare and len(fixed) < len(variables) and options.columns != "together"
    ]
    fixed = [name for name in fixed if not options.has_a_model(name)]
    findings.skip("rare", rare)
    findings.skip("same_in_all", fixed)
    index = pd.Index(ids, name="run", tupleize_cols=False)
    kept = {name: by_run for name, by_run in variables.items() if name not in rare + fixed}
    apart = {name: by_run for name, by_run in kept.items() if _on_own_meshes(by_run, options)}
    transfers, failure = list[Transferred](), None
    try:
        transfers = transferred(apart, options.meshes == "fixed")
    except Unmatched as error:
        failure = error
    carried = {name: by_run for transfer in transfers for name, by_run in transfer.variables.items()}
    shared.extend(finding for transfer in transfers for finding in transfer.dropped)
    placed = {name: with_places(by_run) for name, by_run in kept.items() if name not in apart} | carried
    pads = isinstance(options, FurtherReading) and options.ended == "cut"
    regridding = Regridding(list(placed.values()), options.ended, {}, pads)
    outputs = Outputs()
    for name in kept:
        try:
            if failure and name in apart:
                raise failure
            output = _stack(name, placed[name], index, regridding, Findings(shared))
        except Unmatched as error:
            if not options.features or options.along or options.columns:
                raise
            # Features need no common points. They will take the place of this variable, which has no values.
            values = xr.DataArray(np.full((len(index), 1), np.nan), {"run": index}, ("run", "point"), name)
            output = Output(values, Findings([*shared, finding("only_features", why=error)]), unordered=True)
        outputs[name] = replace(output, whole=_whole(name, kept, index))
    return recorded(outputs, transfers, index)


def together(variables: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """One Dataset. Where two variables disagree about an axis, the later one's takes that variable's name."""
    dataset = xr.Dataset()
    for name, array in variables.items():
        differing = {
            dim
            for key, coordinate in array.coords.items()
            if key in dataset.variables and not coordinate.variable.equals(dataset.variables[key])
            for dim in coordinate.dims
        } | {dim for dim, size in array.sizes.items() if dataset.sizes.get(dim, size) != size}
        along = [key for key, coordinate in array.coords.items() if differing & set(coordinate.dims)]
        array = array.rename({key: f"{key}_{name}" for key in (*differing, *along)})
        dataset[f"{name}_" if name in (*array.coords, *array.dims, *dataset.coords) else name] = array
    return dataset


def _shelve(
    runs: Iterable[tuple[Hashable, xr.Dataset | str]], missing: Sequence[float]
) -> tuple[list[Hashable], dict[str, RunsById], dict[str, list[Hashable]], dict[str, str]]:
    """The ids; the runs of each variable; the failed runs by reason; the variables marked MAY_PLACE."""
    shelf, ids, undecided, fields = Shelf(), [], {}, dict[Hashable, Field]()
    variables: dict[str, RunsById] = defaultdict(dict)
    failures: dict[str, list[Hashable]] = defaultdict(list)
    meshes = MeshShelf()
    for run, dataset in runs:
        ids.append(run)
        if isinstance(dataset, str):
            failures[dataset].append(run)
            continue
        for name in dataset.data_vars:
            variable = dataset.variables[name]
            coords = {key: c for key, c in dataset.coords.variables.items() if c.dims}
            field = field_from(name, *_without_blanks(variable, coords))
            variable = variable if field.shape == variable.shape else variable[variable.notnull()]
            if places := meshes.put(field):
                field = places.bare
            else:
                digests = [(key, hash(c.values.tobytes())) for key, c in field.coords.items()]
                field = fields.setdefault((name, field.dims, field.shape, *digests), field)
            values = variable.values.astype(np.result_type(variable.dtype, np.float32))
            values[is_code(values, missing)] = np.nan
            # A constant, such as the number of a material, is the same on whichever mesh.
            checksum = hash((values.flat[:1] if places and not np.ptp(values) else values).tobytes())
            variables[str(name)][run] = ShelvedRun(field, shelf.put(values), checksum, places)
            if MAY_PLACE in variable.attrs:
                undecided[str(name)] = variable.attrs[MAY_PLACE]
    return ids, dict(variables), failures, undecided


def _name_the_unnamed(variables: dict[str, RunsById]) -> None:
    """If every run has one variable, and only some runs give it a name, it has that name in all."""
    names = [name for name in variables if name != "output"]
    if (
        len(names) == 1
        and "output" in variables
        and variables["output"].keys().isdisjoint(variables[names[0]])
    ):
        variables[names[0]] |= variables.pop("output")


def _without_blanks(variable: xr.Variable, coords: dict[Any, xr.Variable]) -> tuple[xr.Variable, Any]:
    """A column that is written less often than its neighbours, as a daily one among hourly, has its own
    steps."""
    if variable.ndim == 1 and variable.dims[0] in coords and variable.dtype.kind == "f":
        filled = np.flatnonzero(~np.isnan(variable.values))
        if len(filled) > 1 and np.diff(filled).min() > 2 and is_time(variable.dims[0]):
            return variable[filled], {key: c[filled] for key, c in coords.items() if c.dims == variable.dims}
    return variable, coords


def _settle(name: str, role: str, variables: dict[str, RunsById], findings: Findings) -> None:
    """Make `name` the others' coordinate if it runs one way in every run, and they agree on its ends."""
    steps = {run: stored.values.read() for run, stored in variables[name].items() if stored.field.size > 1}
    steps = {run: t for run, t in steps.items() if t.ndim == 1 and np.isfinite(t).all()}
    ways = [[(np.diff(t) * way >= 0).all() and t[0] != t[-1] for t in steps.values()] for way in (1, -1)]
    if not steps or np.mean(ways, axis=1).max() < 0.9:
        if role == "only":
            del variables[name]
            findings.skip("unused", [name])
        return
    usual = Counter((t[0], t[-1]) for t in steps.values()).most_common(1)[0][1]
    if usual <= len(steps) / 2 and len({len(t) for t in steps.values()}) == 1:
        raise InputError(
            f"The column {name!r} runs one way in every run, but between different values. If it is the time "
            "or the position, name it with --coordinate; if it is an output, name it in --outputs."
        )
    findings.add("first_column", name=name)
    attrs = usual_field(variables.pop(name)).attrs
    for by_run in variables.values():
        fields: dict[bytes, Field] = {}
        for run, t in steps.items():
            if run in by_run and by_run[run].field.shape == t.shape:
                field = replace(by_run[run].field, dims=(name,), coords={name: Coordinate((name,), t, attrs)})
                by_run[run] = replace(by_run[run], field=fields.setdefault(t.tobytes(), field))


def _on_own_meshes(runs: RunsById, options: Reading) -> bool:
    """Whether the runs lie on meshes whose points differ, and not only in their order or their rounding.

    Meshes along a line count as steps of a coordinate, unless the option `meshes` is given.
    """
    places = [stored.places for stored in runs.values() if stored.places]
    distinct = list({(p.mesh, *p.coords.values()): p for p in places}.values())
    if len(distinct) < 2 or len(places) <= len(runs) / 2:
        return False
    axis = (first := distinct[0].field()).axes[distinct[0].axis]
    if axis.kind == "line" and len(first.auxiliary(axis.dim)) == 1 and not options.meshes:
        return False
    ours = {name: first.values(name) for name in first.auxiliary(axis.dim)}
    order = np.lexsort(list(ours.values())) if ours else None

    def has_the_same_points(other: Field) -> bool:
        if all(_close(values, other.coords.get(name)) for name, values in ours.items()):
            return True
        if not other.coords.keys() >= ours.keys():
            return False
        theirs = np.lexsort([other.values(name) for name in ours])
        return all(np.array_equal(x[order], other.values(name)[theirs]) for name, x in ours.items())

    return not all(has_the_same_points(other.field()) for other in distinct[1:])


def _whole(name: str, variables: dict[str, RunsById], ids: pd.Index) -> Callable[[int], xr.DataArray | None]:
    """The run at a place, on its own steps and its own mesh."""

    def whole(place: int) -> xr.DataArray | None:
        if (run := variables[name].get(ids[place])) is None:
            return None
        field = run.places.field() if run.places else run.field
        return xr.DataArray(run.values.read(), field.labels(with_mesh=True), field.dims, name, field.attrs)

    return whole


def _stack(name: str, runs: RunsById, ids: pd.Index, regridding: Regridding, findings: Findings) -> Output:
    findings.drop([run for run in ids if run not in runs], f"no {name!r}")
    dims = usual_field(runs).dims
    runs = _keep(runs, {run: stored.field.dims == dims for run, stored in runs.items()}, findings)
    for k in range(len(dims)):
        if len({id(stored.field) for stored in runs.values()}) > 1:
            runs = _align(runs, k, regridding, findings)
    field = usual_field(runs)
    grids = {key: c.values for key, c in field.coords.items() if len(c.dims) > 1}
    same = {r: all(_close(grids[key], f.field.coords.get(key)) for key in grids) for r, f in runs.items()}
    runs = _keep(runs, same, findings)
    rows = [runs[run].values if run in runs else None for run in ids]
    dim = "_run" if "run" in (*field.dims, *field.coords) else "run"
    array = xr.DataArray(stacked(rows, (dim, *field.dims)), name=name).assign_attrs(field.attrs)
    array = array.assign_coords({dim: ids.rename(dim), **field.labels(with_mesh=True)})
    return Output(array, findings, unordered=True)


def _keep(runs: RunsById, fits: Mapping[Hashable, bool], findings: Findings) -> RunsById:
    """Leave out the few runs whose points cannot be matched with the others'."""
    odd = [run for run in runs if not fits[run]]
    if len(odd) >= len(runs) / 2:
        field = usual_field(runs)
        placed = any(axis.kind == "scattered" for axis in field.axes) or len(field.coords) > len(field.dims)
        advice = (
            "snc does not interpolate between meshes whose cells it lacks: write the runs with their cells, "
            "as VTU for example, or sample every run at the same points. If a column was mistaken for a "
            "position, name the right ones with --coordinate."
            if placed
            else "If a column holds the time or the position, name it with --coordinate."
        )
        raise Unmatched(
            f"{len(odd)} of {len(runs)} runs have another grid than the most common one ({listing(odd, 4)}), "
            f"so the points of {field.name!r} cannot be matched. {advice}"
        )
    findings.drop(odd, "other points than most runs have")
    return {run: stored for run, stored in runs.items() if fits[run]}


def _close(usual: Array, other: Coordinate | None) -> bool:
    """Equal but for the rounding of single precision."""
    if other is None or usual.shape != other.values.shape:
        return False
    if (usual.dtype.kind == "U") != (other.values.dtype.kind == "U"):
        # A study's earlier runs may have kept as numbers what its later ones keep as codes, such as 00417.
        return np.array_equal(
            *(pd.to_numeric(side.ravel(), errors="coerce") for side in (usual, other.values))
        )
    if usual.dtype.kind != "f" or other.values.dtype.kind not in "iuf":
        return np.array_equal(usual, other.values)
    if usual is other.values or not np.allclose(usual, other.values, 1e-6, 0, equal_nan=True):
        return usual is other.values
    steps = abs(np.diff(np.unique(usual[np.isfinite(usual)])))
    slack = np.minimum(2e-7 * abs(np.nan_to_num(usual)), 1e-3 * steps.max() if steps.size else np.inf)
    return bool(np.isclose(usual, other.values, 0, slack, equal_nan=True).all())


def _is_renumbered(runs: RunsById, usual: Field, name: str) -> bool:
    """Whether the runs have the same points of a mesh along a line, whose order means nothing."""
    on_mesh = usual.mesh and any(c.dims == usual.coords[name].dims for c in usual.measures.values())
    places = np.sort(usual.values(name))
    return bool(on_mesh) and all(
        name in run.field.coords and np.array_equal(np.sort(run.field.values(name)), places)
        for run in runs.values()
    )


def _align(runs: RunsById, k: int, regridding: Regridding, findings: Findings) -> RunsById:
    """Give every run the same points along axis `k`."""
    field = usual_field(runs)
    axis = field.axes[k]
    names = [name for name in axis.names if name in field.coords]
    same = {
        run: stored.field.shape[k] == field.shape[k]
        and all(_close(field.values(name), stored.field.coords.get(name)) for name in names)
        for run, stored in runs.items()
    }
    if all(same.values()):
        return runs
    is_line = len(names) == 1 and field.values(names[0]).dtype.kind in "iufMm"
    if is_line and not NUMBERING.fullmatch(names[0]) and not _is_renumbered(runs, field, names[0]):
        kinds = "iuf" if field.values(names[0]).dtype.kind in "iuf" else "Mm"
        has = {
            r: names[0] in f.field.coords and f.field.values(names[0]).dtype.kind in kinds
            for r, f in runs.items()
        }
        return interpolated(_keep(runs, has, findings), k, names[0], regridding, findings)
    for run in (run for run in runs if names and not same[run]):  # the same points, in another order
        run_field = runs[run].field
        if run_field.shape[k] == field.shape[k] and run_field.coords.keys() >= set(names):
            theirs, ours = (
                pd.MultiIndex.from_arrays([f.values(n) for n in names]) for f in (run_field, field)
            )
            if theirs.is_unique and (order := theirs.get_indexer(ours)).min() >= 0:
                values = runs[run].values
                placed = {
                    **run_field.coords,
                    **{n: c for n, c in field.coords.items() if c.dims == (axis.dim,)},
                }
                moved = values.shelf.put(values.read().take(order, k))
                runs[run], same[run] = (
                    ShelvedRun(replace(run_field, coords=placed, mesh=field.mesh), moved, 0),
                    True,
                )
    return _keep(runs, same, findings)

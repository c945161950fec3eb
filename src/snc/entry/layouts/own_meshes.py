"""Runs on meshes of their own, carried to one reference mesh."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.errors import InputError, Unmatched, listing
from snc.base.field.geometry import MEASURE, Field
from snc.base.findings import Findings, finding
from snc.base.lazy import Shelf, Shelved
from snc.base.progress import progress
from snc.base.shapes.crossing import Crossing, On
from snc.base.shapes.laying import Laying, lay
from snc.base.shapes.modes import Modes, principal_modes
from snc.base.shapes.shelved import Places, ShelvedMesh
from snc.base.shapes.survey import OtherShape
from snc.base.shapes.transfer import OWN_MESH, as_attributes
from snc.base.sizes import MIN_RUNS, require_transferable
from snc.entry.layouts.clues import Outputs
from snc.entry.layouts.one_grid import COARSE, RunsById, ShelvedRun

# The transfer's error is measured on so many nodes in all, in 8 to 32 runs. The mean square of 32 is good to
# 25% at one point. A large mesh has more points to even that out.
CHECKED_NODES, CHECKED_RUNS = 2**20, (8, 32)
# If this share of the runs have the very same mesh, or all but one, those that do not match it have failed.
SHARED = 0.9
Variables = Mapping[str, RunsById]


@dataclass(frozen=True)
class Transferred:
    """The `variables` on the reference mesh, which is that of the run `reference`.

    `errors` are the transfer's mean squared errors along the axes `dims`. The scores of the `modes` belong
    to the runs `ids`.
    """

    variables: dict[str, RunsById]
    how: str
    reference: Hashable
    ids: list[Hashable]
    dims: dict[str, str]
    errors: dict[str, Array]
    modes: Modes | None
    findings: dict[str, Findings]
    dropped: Findings

    def shares(self, outputs: Outputs) -> dict[str, Array]:
        """The errors as shares of the variance, once the variables are stacked. Each gets its note."""
        shares = {}
        for name, dim in self.dims.items():
            values, variance = outputs[name].values, _variance(outputs[name].values, dim)
            sizes = next(c.values for c in values.coords.values() if c.attrs.get(MEASURE) == "mesh")
            error = np.where(variance > 0, self.errors[name], 0)
            share = float(np.sqrt(sizes @ error / max(sizes @ variance, 1e-300)))
            shares[name] = np.minimum(error / np.maximum(variance, 1e-300), 1e6)
            if self.how == "nodes" and not (self.modes and len(self.modes.modes)):
                continue  # the runs that are left share one mesh
            outputs[name].findings.add(
                "transferred", share > COARSE, how=self.how, run=self.reference, error=share
            )
            outputs[name].findings.extend(self.findings[name])
        return shares

    def modes_of(self, ids: pd.Index) -> Modes | None:
        """With a row of scores for each of the `ids`. That of a run that failed means nothing."""
        rows = pd.Index(self.ids, tupleize_cols=False).get_indexer(ids)
        return self.modes and self.modes._replace(scores=self.modes.scores[rows])


def recorded(outputs: Outputs, transfers: Sequence[Transferred], ids: pd.Index) -> Outputs:
    """The `outputs` of the runs `ids`, with what a fit needs to know of the transfers."""
    attrs = as_attributes([(transfer.shares(outputs), transfer.modes_of(ids)) for transfer in transfers])
    outputs = dict(outputs)
    for name in (name for transfer in transfers for name in transfer.dims):
        values = outputs[name].values
        numbers = xr.Variable(values.dims[:1], np.arange(len(ids)), attrs)
        outputs[name] = replace(outputs[name], values=values.assign_coords({OWN_MESH: numbers}))
    return outputs


def with_places(runs: RunsById) -> RunsById:
    """The runs with their meshes and coordinates back in memory."""
    field_at = cache(Places.field)
    return {run: ShelvedRun(field_at(r.places), r.values, 0) if r.places else r for run, r in runs.items()}


def transferred(variables: Variables, fixed: bool) -> list[Transferred]:
    """One for each group of variables that share their meshes. Runs that have no mesh are left out."""
    groups: list[tuple[dict[str, RunsById], dict[Hashable, ShelvedMesh]]] = []
    for name, runs in variables.items():
        own = {run: stored.places.mesh for run, stored in runs.items() if stored.places}
        group = next(
            (g for g in groups if all(g[1].get(run, mesh) is mesh for run, mesh in own.items())), None
        )
        if group is None:
            groups.append(group := ({}, {}))
        group[0][name] = runs
        group[1].update(own)
    return [_of_group(members, mesh_of, fixed) for members, mesh_of in groups]


def _of_group(variables: Variables, mesh_of: Mapping[Hashable, ShelvedMesh], fixed: bool) -> Transferred:
    if len({mesh.points.shape[1] for mesh in mesh_of.values()}) > 1:
        raise InputError("Some runs' meshes have points with two coordinates, and others with three.")
    runs_on, failed = defaultdict(list), Findings()
    for run, mesh in mesh_of.items():
        runs_on[mesh].append(run)
    require_transferable(max(mesh.nodes for mesh in runs_on), len(runs_on))
    count = sum(map(len, runs_on.values()))
    while True:
        try:
            return _on_reference(variables, runs_on, fixed, failed)
        except OtherShape as error:
            odd = [run for mesh in np.array(list(runs_on))[list(error.meshes)] for run in runs_on.pop(mesh)]
            if max(map(len, runs_on.values()), default=0) < min(SHARED * count, max(count - 1, MIN_RUNS - 1)):
                raise Unmatched(
                    f"The shape of run{'s' * (len(odd) > 1)} {listing(odd, 4)} cannot be matched with the "
                    f"others': {error.reason}. To compare the runs at places in space instead, give --meshes "
                    'fixed (meshes="fixed" in snc.read, `meshes: fixed` in a study\'s `read`).'
                ) from None
            failed.drop(odd, "another shape than most runs share, which --meshes fixed would keep")


def _on_reference(
    variables: Variables, runs_on: Mapping[ShelvedMesh, list[Hashable]], fixed: bool, failed: Findings
) -> Transferred:
    meshes, ids = list(runs_on), [run for runs in runs_on.values() for run in runs]
    laying = lay(meshes, _eligible(variables, runs_on), fixed)
    reference, shelf = meshes[laying.reference], Shelf()
    cells, most = reference.read(), np.clip(CHECKED_NODES // reference.nodes, *CHECKED_RUNS)
    checked = ids[:: 1 + (len(ids) - 1) // most]
    carriers = {name: _Carrier(runs, runs_on[reference], shelf) for name, runs in variables.items()}
    positions: dict[Hashable, Shelved] = {}
    for mesh, points in zip(progress(meshes, "transferring"), laying.points):
        if laying.how in ("nodes", "shapes"):
            positions |= dict.fromkeys(
                runs_on[mesh], mesh.points if laying.how == "nodes" else shelf.put(points)
            )
        own, laid = mesh.read(), cells | {"points": points}
        crossings = {on: Crossing(own, laid, on, fixed) for on in {c.on for c in carriers.values()}}
        for carrier in carriers.values():
            as_it_is = laying.how == "nodes" or mesh is reference
            for run in runs_on[mesh]:
                carrier.carry(run, None if as_it_is else crossings[carrier.on], run in checked)
    return Transferred(
        {name: carrier.finished() for name, carrier in carriers.items()},
        laying.how,
        runs_on[reference][0],
        ids,
        {name: carrier.places.dim for name, carrier in carriers.items()},
        {name: carrier.squares / max(carrier.checked, 1) for name, carrier in carriers.items()},
        principal_modes(list(positions.values()), cells["points"]) if positions else None,
        {name: carrier.findings(laying) for name, carrier in carriers.items()},
        failed,
    )


class _Carrier:
    """Takes one variable's runs to the reference mesh, on which the runs `at_home` lie."""

    def __init__(self, runs: RunsById, at_home: list[Hashable], shelf: Shelf) -> None:
        self.places: Places = next(p for run in at_home if run in runs and (p := runs[run].places))
        self.runs, self.shelf, self.field = runs, shelf, self.places.field()
        self.on = _on(self.places)
        self.carried: RunsById = {}
        self.fields: dict[Hashable, Field] = {}
        size = self.field.shape[self.places.axis]
        self.squares, self.checked, self.outside = np.zeros(size), 0, np.zeros(size, bool)

    def carry(self, run: Hashable, crossing: Crossing | None, check: bool) -> None:
        """Without a `crossing`, the run's points are the reference's already."""
        if run not in self.runs or (places := self.runs[run].places) is None:
            return
        values, shape = self.runs[run].values, places.bare.shape
        if _on(places) != self.on:
            raise InputError(
                f"{self.field.name!r} lies on the nodes in some runs, and on the cells in others."
            )
        if crossing:
            own = values.read()
            if check:
                self.squares += crossing.error(own, places.axis)
            if crossing.fixed:
                self.outside |= crossing.outside
            values = self.shelf.put(crossing.there(own, places.axis).astype(own.dtype))
            shape = values.shape
        self.checked += check
        others = {name: c for name, c in places.bare.coords.items() if name not in places.coords}
        here = {name: c for name, c in self.field.coords.items() if c.dims == (self.places.dim,)}
        field = replace(places.bare, shape=shape, coords=others | here, mesh=self.field.mesh)
        key = (field.dims, shape, *((name, hash(c.values.tobytes())) for name, c in others.items()))
        self.carried[run] = ShelvedRun(self.fields.setdefault(key, field), values, 0)

    def finished(self) -> RunsById:
        """A place that is outside the body in one run has no statistics, so it is missing in all."""
        if self.outside.all():
            raise InputError(f"With meshes='fixed', no point of {self.field.name!r} lies inside every run.")
        carried = {run: self.carried[run] for run in self.runs if run in self.carried}
        for run, stored in carried.items() if self.outside.any() else ():
            values = stored.values.read().copy()
            np.moveaxis(values, stored.field.dims.index(self.places.dim), 0)[self.outside] = np.nan
            carried[run] = replace(stored, values=self.shelf.put(values))
        return carried

    def findings(self, laying: Laying) -> Findings:
        sizes = next(c.values for c in self.field.coords.values() if c.attrs.get(MEASURE) == "mesh")
        share = sizes @ self.outside / max(sizes.sum(), 1e-300)
        lost = laying.how == "fixed" and self.outside.any()
        return Findings([finding("not_in_every_run", count=self.outside.sum(), share=share)] * bool(lost))


def _on(places: Places) -> On:
    """Whether the axis counts the nodes or the cells of its mesh. Its name settles a tie."""
    size, cells = places.bare.shape[places.axis], sum(block.shape[0] for _, block in places.mesh.cells)
    return "node" if size == places.mesh.nodes and (size != cells or "cell" not in places.dim) else "cell"


def _eligible(variables: Variables, runs_on: Mapping[ShelvedMesh, list[Hashable]]) -> Array:
    """The meshes that can be the reference: they have every variable. One that most runs share goes first."""
    whole = np.array([all(runs.keys() & set(on) for runs in variables.values()) for on in runs_on.values()])
    if not whole.any():
        raise InputError(f"No run has all of the variables {listing(variables)}: pick some with --outputs.")
    counts = np.array([len(on) for on in runs_on.values()])
    shared = whole & (counts > counts.sum() / 2)
    return shared if shared.any() else whole


def _variance(values: xr.DataArray, dim: str) -> Array:
    """Between the runs, along `dim`, averaged over the other axes. One run is read at a time."""
    count, mean, squares = np.zeros((3, *values.shape[1:]))
    for run in range(len(values)):  # Welford's updates
        row = values.variable[run].values
        count += (present := np.isfinite(row))
        change = np.where(present, row - mean, 0)
        mean += change / np.maximum(count, 1)
        squares += change * np.where(present, row - mean, 0)
    variance = np.moveaxis(squares / np.maximum(count - 1, 1), values.dims.index(dim) - 1, 0)
    return variance.reshape(len(variance), -1).mean(axis=1)

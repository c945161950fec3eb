"""What a fit must know of the runs' own meshes, and how that travels with the arrays of `snc.read`.

Each run has its number in the coordinate `OWN_MESH`, and the rest is in that coordinate's attributes. So it
outlasts a selection of runs, times or components, a change of units, and a netCDF file.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array
from snc.base.field.geometry import Axis, Field
from snc.base.field.places import Cells, cells_of
from snc.base.findings import Findings
from snc.base.shapes.modes import Modes

OWN_MESH = "snc_own_mesh"


@dataclass(frozen=True)
class Transfer:
    """`error` (points,) is the transfer's mean squared error, as a share of the runs' variance there.

    `modes` is None if the reference mesh stays where it is.
    """

    error: Array
    modes: Modes | None


def meshed_axis(field: Field) -> tuple[Axis, Cells] | None:
    """The axis that lies on the field's mesh, if one does. That may be a mesh along a line."""
    fitting = ((axis, cells_of(field, replace(axis, kind="scattered"))) for axis in field.axes)
    return next(((axis, cells) for axis, cells in fitting if cells), None)


def as_attributes(groups: Sequence[tuple[Mapping[str, Array], Modes | None]]) -> dict[str, Any]:
    """Each group of variables lies on one mesh, and has their errors along its nodes or cells.

    The arrays are flat, as netCDF needs them.
    """
    variables = [(name, g, error) for g, (errors, _) in enumerate(groups) for name, error in errors.items()]
    attrs: dict[str, Any] = {"variables": json.dumps([(name, g) for name, g, _ in variables])}
    attrs |= {f"error_{k}": error.astype(np.float32) for k, (_, _, error) in enumerate(variables)}
    for g, (_, modes) in enumerate(groups):
        if modes is not None and len(modes.modes):
            attrs |= {f"{part}_{g}": np.ravel(values) for part, values in modes._asdict().items()}
    return attrs


def transfer_of(outputs: xr.DataArray, rows: Array, field: Field, findings: Findings) -> Transfer | None:
    """For these `rows` of the outputs. None if the runs shared their points from the start."""
    if OWN_MESH not in outputs.coords or not any(axis.kind != "labels" for axis in field.axes):
        return None
    attrs, meshed = outputs[OWN_MESH].attrs, meshed_axis(field)
    size = outputs.sizes[meshed[0].dim] if meshed else 0
    listed = enumerate(json.loads(attrs.get("variables", "[]")))
    fitting = {
        name: (g, attrs[f"error_{k}"]) for k, (name, g) in listed if np.size(attrs[f"error_{k}"]) == size
    }
    if not (meshed and fitting):
        if any(axis.kind == "scattered" for axis in field.axes):
            findings.add("transfer_lost")
        return None
    # A variable that was renamed, or made from several, is given the largest of their errors.
    groups, errors = zip(*([fitting[field.name]] if field.name in fitting else fitting.values()))
    along = xr.Variable(meshed[0].dim, np.max(errors, axis=0).astype(float))
    error = along.set_dims(dict(zip(field.dims, field.shape))).values.ravel()
    if f"modes_{groups[0]}" not in attrs:
        return Transfer(error, None)
    scores, modes, remainder = (np.ravel(attrs[f"{part}_{groups[0]}"]) for part in Modes._fields)
    modes = modes.reshape(-1, *meshed[1].mesh["points"].shape)
    scores = scores.reshape(-1, len(modes))[outputs[OWN_MESH].values[rows].astype(int)]
    return Transfer(error, Modes(scores, modes, float(remainder[0])))

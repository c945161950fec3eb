"""What a fit must know of the runs' own meshes, and how that travels with the arrays of `snc.read`.

Each run has its number in the coordinate `OWN_MESH`, and the rest is in that coordinate's attributes. So it
outlasts a selection of runs, times or components, a change of units, and a netCDF file.
"""

import json
from collections.abc import Mapping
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


def as_attributes(errors: Mapping[str, Array], modes: Modes | None) -> dict[str, Any]:
    """`errors` are each variable's, along its nodes or cells. They are flat, as netCDF needs them."""
    attrs: dict[str, Any] = {"variables": json.dumps(list(errors))}
    attrs |= {f"error_{k}": error.astype(np.float32) for k, error in enumerate(errors.values())}
    if modes is not None:
        attrs |= {"count": len(modes.modes), "remainder": modes.remainder}
        attrs |= {"scores": modes.scores.ravel(), "modes": modes.modes.ravel()}
    return attrs


def transfer_of(outputs: xr.DataArray, rows: Array, field: Field, findings: Findings) -> Transfer | None:
    """For these `rows` of the outputs. None if the runs shared their points from the start."""
    if OWN_MESH not in outputs.coords or not field.dims:
        return None
    attrs, meshed = outputs[OWN_MESH].attrs, meshed_axis(field)
    dim = meshed and meshed[0].dim
    names = json.loads(attrs.get("variables", "[]"))
    errors = {name: np.atleast_1d(attrs[f"error_{k}"]) for k, name in enumerate(names)}
    errors = {name: error for name, error in errors.items() if dim and len(error) == outputs.sizes[dim]}
    if not (errors and dim and field.mesh):
        if any(axis.kind == "scattered" for axis in field.axes):
            findings.add("transfer_lost")
        return None
    # A variable that was renamed, or made from several, is given the largest of their errors.
    error = errors[field.name] if field.name in errors else np.max(list(errors.values()), axis=0)
    error = xr.Variable(dim, error.astype(float)).set_dims(dict(zip(field.dims, field.shape))).values.ravel()
    if "modes" not in attrs:
        return Transfer(error, None)
    count = int(attrs["count"])
    scores = np.reshape(attrs["scores"], (-1, count))[outputs[OWN_MESH].values[rows].astype(int)]
    modes = np.reshape(attrs["modes"], (count, *field.mesh["points"].shape))
    return Transfer(error, Modes(scores, modes, float(attrs["remainder"])))

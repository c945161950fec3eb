"""The option `ended`, for runs on one grid. Those that stopped early are padded with NaN."""

import numpy as np
import xarray as xr

from snc.base.field.endings import course, is_timed, lengths
from snc.base.field.geometry import field_of
from snc.base.findings import Findings
from snc.base.lazy import is_code
from snc.base.names import name_and_unit
from snc.entry.layouts.options import Reading
from snc.entry.layouts.own_steps import on_one_grid

STRETCHED = {"units": "1", "long_name": "share of the run's own span"}


def continued(values: xr.DataArray, options: Reading, findings: Findings) -> xr.DataArray:
    """`values` (run, *field) with the same end in every run, unless they are to be cut, or are features."""
    if options.ended == "cut" or values.ndim == 1 or any(finding.code == "feature" for finding in findings):
        return values
    if (axis := course(field := field_of(values))) is None:
        findings.add("no_course")
        return values
    run, dim, name, t = values.dims[0], axis.dim, axis.names[0], axis.positions[:, 0]
    if t[0] > t[-1] and is_timed(field, name):  # the newest first
        return continued(values.isel({dim: slice(None, None, -1)}), options, findings)
    along = values.transpose(run, dim, ...).astype(np.result_type(values.dtype, np.float32))
    data = np.where(is_code(along.values, options.missing or ()), np.nan, along.values)
    steps = lengths(data)
    over = (np.arange(len(t)) >= steps[:, None]) & (steps[:, None] > 0)
    findings.add("ended", how=options.ended, name=name)
    if options.ended != "stretch":
        for k in np.flatnonzero(over.any(axis=1)):
            last = data[k, steps[k] - 1]
            data[k, over[k]] = (
                last if options.ended == "hold" else np.where(np.isnan(last), np.nan, options.ended)
            )
        return along.copy(data=data).transpose(*values.dims)
    bare = name_and_unit(name)[0]
    along = along.copy(data=data).drop_vars([n for n, c in along.coords.items() if dim in c.dims])
    span_shares = (
        np.where(over | (steps[:, None] < 2), np.nan, t - t[0])
        / (t[np.maximum(steps, 2) - 1] - t[0])[:, None]
    )
    along = along.rename({dim: "_step"}).assign_coords({bare: ((run, "_step"), span_shares, {"axis": "T"})})
    if len(set(steps[steps > 0])) == 1:
        along = along.isel(_step=slice(steps.max())).assign_coords(
            {bare: ("_step", span_shares[steps.argmax(), : steps.max()])}
        )
        along = along.swap_dims(_step=bare)
    along = on_one_grid(along, options, findings)
    along = along.assign_coords({bare: (bare, along[bare].values, STRETCHED)})
    return along.transpose(*(bare if other == dim else other for other in values.dims))

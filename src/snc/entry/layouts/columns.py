"""The option `columns`: several variables as one field, or one field of labels as several variables."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.errors import InputError, listing
from snc.base.findings import Findings
from snc.entry.layouts.clues import Outputs
from snc.entry.layouts.numbered import families, is_position

AXIS = "column"


def rearranged(outputs: Outputs, columns: str | None, findings: Findings) -> Outputs:
    if columns == "separate":
        return _separate(outputs, findings)
    if columns == "together" and len(outputs) > 1:
        return _together(outputs)
    numbered = [name for name in outputs if is_position(name)]
    for alike in (numbered, *(list(map(str, members)) for members in families(list(outputs)).values())):
        if len(alike) > 2:
            findings.add("alike_columns", count=len(alike), names=alike)
    return outputs


def _together(outputs: Outputs) -> Outputs:
    first, arrays = next(iter(outputs.values())), [output.values for output in outputs.values()]
    odd = [
        n
        for n, array in zip(outputs, arrays)
        if not array.coords.equals(arrays[0].coords) or array.sizes != arrays[0].sizes
    ]
    if odd:
        raise InputError(
            f"{listing(odd)} cannot go together with {next(iter(outputs))!r}: their points differ. Pick the "
            "columns of one field with --outputs."
        )
    axis = AXIS + "_" * (AXIS in (*arrays[0].dims, *arrays[0].coords))
    values = xr.concat(
        arrays,
        pd.Index(list(outputs), name=axis),
        "all",
        "minimal",
        "override",
        combine_attrs="drop_conflicts",
        join="override",
    )
    values = values.transpose(..., axis).rename({dim: "x" for dim in values.dims if dim == "Unnamed: 0"})
    findings, told = Findings(), set[str]()
    for finding in (finding for output in outputs.values() for finding in output.findings):
        findings.extend([finding] if finding.code not in told or finding.warns else [])
        told.add(finding.code)

    def whole(place: int) -> xr.DataArray | None:
        parts = [output.whole and output.whole(place) for output in outputs.values()]
        present = [part for part in parts if part is not None]
        labels = pd.Index(list(outputs), name=axis)
        return (
            xr.concat(present, labels, join="outer").transpose(..., axis)
            if len(present) == len(parts)
            else None
        )

    joined = replace(first, values=values.rename("output"), findings=findings, whole=first.whole and whole)
    return {"output": joined}


def _separate(outputs: Outputs, findings: Findings) -> Outputs:
    """A variable of single values that has labels for an axis is split along it."""
    split = {}
    for name, output in outputs.items():
        values = output.values
        if values.ndim != 2 or values[values.dims[1]].dtype.kind not in "OU":
            split[name] = output
            continue
        for k, label in enumerate(values[values.dims[1]].values.tolist()):
            title = f"{name} {label}" if len(outputs) > 1 else label
            split[title] = replace(output, values=values.isel({values.dims[1]: k}, drop=True), whole=None)
    fixed = [
        n for n, output in split.items() if output.values.ndim == 1 and len(np.unique(output.values)) == 1
    ]
    findings.skip("same_in_all", fixed := fixed * (len(fixed) < len(split)))
    return {name: output for name, output in split.items() if name not in fixed}

"""What is lost where outputs are padded with NaN, because their runs ended early."""

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.outputs import BlockedOutputs
from snc.base.field.endings import course, cut, lengths
from snc.base.field.geometry import Field
from snc.base.field.regridding import variance_beyond
from snc.base.findings import Findings
from snc.base.lazy import is_code

SAMPLED_VALUES = 2**22


def check_ends(
    outputs: BlockedOutputs, field: Field, masked: Array, failed: Array, findings: Findings
) -> None:
    """The points `masked` and the runs `failed` are being left out."""
    axis = None if any(finding.code == "not_reached" for finding in findings) else course(field)
    if axis is None or not (masked.any() or failed.any()) or (np.diff(t := axis.positions[:, 0]) < 0).any():
        return
    k, some = field.dims.index(axis.dim), slice(None, None, 1 + outputs.data.size // SAMPLED_VALUES)
    values = np.array([outputs.data[row].values for row in outputs.rows[some]], float)
    values[is_code(values, outputs.missing)] = np.nan
    values = np.moveaxis(values, 1 + k, 1).reshape(len(values), len(t), -1)
    steps, name = lengths(values), axis.names[0]
    kept = lengths(np.moveaxis(np.where(masked, np.nan, 0).reshape(field.shape), k, 0)[None])[0]
    if 1 < kept < steps.max():
        curves = [(t[:n], run[:n, :: 1 + run.shape[1] // 64]) for run, n in zip(values, steps) if n > 1]
        share = variance_beyond(curves, t[0], t[kept - 1], t[steps.max() - 1])
        lost = next(
            (finding.facts for finding in findings if finding.code == "points_lost"), {}
        )  # one warning
        findings[:] = (finding for finding in findings if finding.code != "points_lost")
        findings.append(
            cut(name, field.text(name, kept - 1), field.text(name, steps.max() - 1), share, **lost)
        )
    elif ((steps > 1) & (steps < kept)).any():
        findings.add("stopped_early", name=name)

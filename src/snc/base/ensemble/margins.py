"""Gaps in the outputs: whether to leave out the runs that have them, or the points."""

import numpy as np

from snc.base.arrays import Array
from snc.base.ensemble.outputs import BlockedOutputs
from snc.base.ensemble.scan import Scan
from snc.base.findings import Findings


def least_loss(outputs: BlockedOutputs, seen: Scan, findings: Findings) -> tuple[Array, Array]:
    """The points to mask and the runs to leave out, so that no gap remains and most values do.

    Leaving out the k runs with most gaps, and masking the gaps of the rest, keeps (runs − k) × points(k)
    values. A few runs with gaps are taken for failures. Otherwise losing runs can bias every index, while
    losing points only narrows the field, so a mixture of the two must keep a tenth more than either alone.
    """
    failed, points = seen.gaps > 0, int((~seen.masked).sum())
    dead = seen.gaps == points
    alive, gappy = int((~dead).sum()), np.flatnonzero(failed & ~dead)
    # Where a map's gaps are points that a run never reaches, they are its result, and no run has failed.
    unreached = any(finding.code == "not_reached" for finding in findings)
    if len(gappy) <= (0 if unreached else max(1, 0.02 * alive)):
        return seen.masked, failed
    gappy = gappy[np.argsort(-seen.gaps[gappy], kind="stable")]
    needed = np.zeros(outputs.points, int)  # how many of those runs must go before a point has no gap
    for block, values in outputs.blocks("finding gaps"):
        absent = ~np.isfinite(values[gappy])
        needed[block] = np.where(absent.any(axis=0), len(gappy) - absent[::-1].argmax(axis=0), 0)
    if unreached:
        return seen.masked | (needed > 0), dead
    whole = np.cumsum(np.bincount(needed[~seen.masked], minlength=len(gappy) + 1))
    kept = (alive - np.arange(len(gappy) + 1)) * whole
    count = 0 if kept[0] > kept[-1] else len(gappy)
    if kept.max() > 1.1 * kept[count]:
        count = int(np.argmax(kept >= 0.92 * kept.max()))
    masked = seen.masked | (needed > count)
    if count < len(gappy):
        findings.add("points_lost", count=masked.sum(), points=len(masked))
    dead[gappy[:count]] = True
    return masked, dead

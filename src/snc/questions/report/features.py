"""Which feature to ask for, where the runs have a clear front or peak."""

import numpy as np

from snc.base.arrays import Array
from snc.model.surrogate import Surrogate

# A front covers half of a run's range within this share of the span. A peak stands half of the range above
# both ends, and is the only stretch of the run that does.
STEEP = 0.1


def feature_advice(surrogate: Surrogate) -> tuple[str, str, str] | None:
    """The runs' shape, what one might ask about it, and the features that answer that.

    None unless most runs clearly have that shape.
    """
    examples, field = surrogate.record.examples, surrogate.field
    asked = any(finding.code == "features" for finding in surrogate.record.findings)
    if examples is None or asked or [axis.kind in ("line", "index") for axis in field.axes] != [True]:
        return None
    t = field.axes[0].positions[:, 0]
    runs, known = np.tile(surrogate.expansion.mean, (len(examples.some), 1)), surrogate.record.observed == 0
    runs[:, examples.points], known[examples.points] = examples.some, True
    order = np.flatnonzero(known & np.isfinite(runs[0] + t))
    order = order[np.argsort(t[order])]
    t, runs = t[order], runs[:, order]
    if len(t) < 1 / STEEP:
        return None
    for sign, shape, name in ((1, "peak", "max"), (-1, "trough", "min")):
        if np.mean([_has_peak(sign * run) for run in runs]) > 0.5:
            return shape, "its size and its place", f"{name},arg{name}"
    if np.mean([_has_front(t, run) for run in runs]) > 0.5:
        start, end = np.median(runs[:, [0, -1]], axis=0)
        level = np.round((start + end) / 2, 1 - int(np.floor(np.log10(abs(end - start) or 1))))
        return "front", "its place", f"crossing:{level:.12g}"
    return None


def _has_peak(y: Array) -> bool:
    high = y > max(y[0], y[-1]) + np.ptp(y) / 2
    upper = y > (y.max() + max(y[0], y[-1])) / 2
    return bool(high.any()) and np.count_nonzero(np.diff(upper)) == 2


def _has_front(t: Array, y: Array) -> bool:
    if abs(y[-1] - y[0]) <= np.ptp(y) / 2:
        return False
    done = (y - y[0]) / (y[-1] - y[0])
    first, last = t[np.argmax(done >= 0.25)], t[np.flatnonzero(done < 0.75)[-1]]
    return bool(last - first < STEEP * np.ptp(t))

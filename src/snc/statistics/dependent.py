"""The mean, the variance and the indices of dependent inputs, with their limits.

With u the unexplained share, N runs, and e the standard error of sampling the surrogate:

    Var S = 4 S (1 − S) u / N + (S u · error_scatter)² + (t e)² + 4 S (1 − S)² · correlation_error²
    lower = S − DEVIATIONS √(Var S),    upper = S + DEVIATIONS √(Var S) + u

e is itself estimated from a few replicates, so t is the ratio of Student's 97.5% point to the normal one. The
last term of Var S is that of a squared correlation which is estimated from the runs. Whatever is unexplained
may belong to any index, since one input can stand in for another.
"""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from snc.arrays import Array, blocks
from snc.model.surrogate import Surrogate
from snc.statistics.conditioning import REPLICATES, Sampled, sampled
from snc.statistics.limits import DEVIATIONS
from snc.statistics.sums import ratio

KINDS = ("first_order", "shapley", "total_order")
STUDENT = stdtrit(REPLICATES - 1, 0.975) / ndtri(0.975)


def dependent_fields(
    surrogate: Surrogate, players: Array, cells: Array
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The statistics by name, and the attributes that go with them."""
    field, expansion, fitted = surrogate.field, surrogate.expansion, surrogate.fitted
    key = players.tobytes()
    if key not in fitted.samples:
        fitted.samples[key] = sampled(fitted, players)
    found: Sampled = fitted.samples[key]
    mean, rows = expansion.mean + found.mean @ expansion.modes, np.empty((len(found.forms), field.size))
    for block in blocks(field.size, len(expansion.modes), 2**18):
        for row, form in zip(rows, found.forms):
            row[block] = np.einsum("mp,mp->p", form @ expansion.modes[:, block], expansion.modes[:, block])
    if found.corrections is not None and fitted.remainder:
        anchors = fitted.remainder.anchors
        mean += surrogate.carried(found.corrections[:1, anchors.nearest] * anchors.scale)[0]
        rows += surrogate.carried(anchors.carry(found.corrections[1:]))

    explained, error = np.maximum(rows[0], 0), surrogate.unexplained * (surrogate.uncertainty is not None)
    variance, parts = explained + error, np.maximum(rows[2:], 0).reshape(3, len(players), -1)
    parts[[0, 2]] = np.nan_to_num(ratio(parts[[0, 2]], rows[1])) * explained
    parts[1] = np.nan_to_num(ratio(parts[1], parts[1].sum(axis=0))) * explained
    whole = np.asarray(cells @ variance)
    fields = {
        "mean": field.wrap(np.clip(mean, *surrogate.bounds)),
        "variance": field.wrap(variance),
        "unexplained": field.wrap(ratio(surrogate.unexplained, explained + surrogate.unexplained)),
        "second_order": field.wrap(np.zeros((0, field.size)), "pair"),
    }
    for kind, part, overall, pointwise in zip(KINDS, parts, found.overall_error, found.pointwise_error):
        own = _with_limits(surrogate, ratio(part, variance), ratio(error, variance), pointwise[:, None])
        fields |= {kind + side: field.wrap(values, "input") for side, values in own.items()}
        own = _with_limits(surrogate, ratio(part @ cells, whole), ratio(cells @ error, whole), overall)
        fields |= {
            f"aggregated_{kind}{side}": xr.DataArray(values, dims="input") for side, values in own.items()
        }
    return fields, {"sampling_error": float(found.overall_error.max())}


def _with_limits(surrogate: Surrogate, index: Array, unexplained: Array, sampling: Array) -> dict[str, Array]:
    doubt, record = surrogate.uncertainty, surrogate.record
    if doubt is None:
        return {"": index}
    u = np.minimum(unexplained * doubt.misplacement, 1)
    fit = (
        4 * index * (1 - index) * u / (record.families or record.runs)
        + (index * u * doubt.error_scatter) ** 2
    )
    estimation = 4 * index * (1 - index) ** 2 * surrogate.correlation_error**2
    reach = DEVIATIONS * np.sqrt(fit + (STUDENT * sampling) ** 2 + estimation)
    reach += doubt.jump_error * index * (1 - index)
    return {"": index, "_lower": np.maximum(index - reach, 0), "_upper": np.minimum(index + reach + u, 1)}

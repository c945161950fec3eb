"""The mean, the variance and the indices of dependent inputs, with their limits."""

from typing import Any

import numpy as np
import xarray as xr

from snc.base.arrays import Array, blocks
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.budget import budget_of, dependent_sampling
from snc.model.uncertainty.field_inputs import player_limits
from snc.questions.statistics.conditioning import REPLICATES, Sampled, sampled
from snc.questions.statistics.sums import ratio

KINDS = ("first_order", "shapley", "total_order")


def dependent_fields(
    surrogate: Surrogate, players: Array, cells: Array
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """The statistics by name, and the attributes that go with them."""
    field, expansion, fitted = surrogate.field, surrogate.expansion, surrogate.fitted
    key = players.tobytes()
    if key not in fitted.samples:
        fitted.samples[key] = sampled(fitted, players)
    samples: Sampled = fitted.samples[key]
    mean, rows = expansion.mean + samples.mean @ expansion.modes, np.empty((len(samples.forms), field.size))
    for block in blocks(field.size, len(expansion.modes), 2**18):
        for row, form in zip(rows, samples.forms):
            row[block] = np.einsum("mp,mp->p", form @ expansion.modes[:, block], expansion.modes[:, block])
    if samples.corrections is not None:
        corrections = surrogate.carried(samples.corrections)
        mean, rows = mean + corrections[0], rows + corrections[1:]

    explained, error = np.maximum(rows[0], 0), surrogate.unexplained * (surrogate.uncertainty is not None)
    variance, parts = explained + error, np.maximum(rows[2:], 0).reshape(3, len(players), -1)
    parts[[0, 2]] = np.nan_to_num(ratio(parts[[0, 2]], rows[1])) * explained
    parts[1] = np.nan_to_num(ratio(parts[1], parts[1].sum(axis=0))) * explained
    overall_variance = np.asarray(cells @ variance)
    fields = {
        "mean": field.wrap(np.clip(mean, *surrogate.bounds)),
        "variance": field.wrap(variance),
        "unexplained": field.wrap(ratio(surrogate.unexplained, explained + surrogate.unexplained)),
        "second_order": field.wrap(np.zeros((0, field.size)), "pair"),
    }

    def with_limits(index: Array, sampling: Array, over: Array | None) -> dict[str, Array]:
        if surrogate.uncertainty is None:
            return {"": index}
        budget = budget_of(surrogate, error, variance, over)
        sampling = dependent_sampling(surrogate, index, sampling, REPLICATES)
        totals = ratio(parts[2], variance) if over is None else ratio(parts[2] @ over, overall_variance)
        lower, upper = player_limits(surrogate, players, index, totals, budget, sampling, owns_error=True)
        return {"": index, "_lower": lower, "_upper": upper}

    for kind, part, overall, pointwise in zip(KINDS, parts, samples.overall_error, samples.pointwise_error):
        for side, values in with_limits(ratio(part, variance), pointwise[:, None], None).items():
            fields[kind + side] = field.wrap(values, "input")
        for side, values in with_limits(ratio(part @ cells, overall_variance), overall, cells).items():
            fields[f"aggregated_{kind}{side}"] = xr.DataArray(values, dims="input")
    return fields, {"sampling_error": float(samples.overall_error.max())}

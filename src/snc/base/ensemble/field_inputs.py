"""The law of each input that is a field, and the checks on its realisations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from snc.base.arrays import Array
from snc.base.design.dependence import parse_correlation
from snc.base.design.laws import Law
from snc.base.ensemble.design_checks import correlated_pairs
from snc.base.errors import InputError
from snc.base.field.geometry import Field
from snc.base.field.realisations import Realisations, fields_among, realisations
from snc.base.findings import Findings
from snc.base.sizes import MIN_RUNS

# The statistics sample the model 8192 times, and would not visit more realisations. The model holds them all.
MAX_FURTHER, MAX_VALUES = 8192, 2**27
# From M realisations, a share of the variance has a standard error of up to 0.77 / √M, which is that of a
# squared correlation. With this many, two of those come to 0.05.
ENOUGH = 1000
SCANT = 100  # below which they come to over 0.15, and the note becomes a warning
LEADING = 3  # principal components of a field that are compared with the other inputs


def flat_values(name: str, array: xr.DataArray) -> Array:
    """(realisations, points) as floats, with NaN for whatever is not finite."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"The field {name!r} must hold numbers. Give kinds, such as of rock, a number each.")
    if array.size > MAX_VALUES:
        raise InputError(
            f"The field {name!r} has {array.size:,} values in all; the limit is {MAX_VALUES:,}. Coarsen it."
        )
    values = array.values.reshape(len(array), -1)
    values = np.array(values, np.result_type(values, np.float32), order="C")
    values[~np.isfinite(values)] = np.nan
    return values


def field_law(
    name: str, field: Field, values: Array, further: Array | None, findings: Findings
) -> tuple[Realisations, Array]:
    """The law, and the number in it of each run's field, or NaN. `values` and `further` are (count, points).

    A point that most runs lack is masked. A run that lacks any other point has no number.
    """
    gaps = np.isnan(values)
    present = gaps[~gaps.all(axis=1)]
    masked = 2 * present.sum(axis=0) >= len(present)
    whole = ~gaps[:, ~masked].any(axis=1)
    if masked.all() or not whole.any():
        raise InputError(f"The field {name!r} has values missing in every run.")
    samples = own = values[whole]
    if further is not None:
        if (lacking := np.isnan(further[:, ~masked]).any(axis=1)).any():
            raise InputError(f"Realisation {lacking.argmax()} in the samples of {name!r} has missing values.")
        if len(further) > MAX_FURTHER:
            findings.add("enough_realisations", name=name, count=MAX_FURTHER)
        # In the lower precision, so that a run's field is known again among the samples.
        precision = min(own.dtype, further.dtype, key=lambda kind: kind.itemsize)
        samples = np.vstack([own, further[:MAX_FURTHER]], dtype=precision)
    samples[:, masked] = np.nan
    law, every = realisations(samples, field)
    numbers, simulated = np.full(len(values), np.nan), np.unique(every[: len(own)]).astype(int)
    numbers[whole] = every[: len(own)]
    if len(simulated) == 1:  # left out, as any constant input is
        return law, numbers
    if len(simulated) < MIN_RUNS:
        raise InputError(
            f"The runs have only {len(simulated)} different fields for {name!r}; at least {MIN_RUNS} are "
            "needed. Give so few as the categories of an ordinary input."
        )
    findings.add("field_law", name=name, count=len(law.samples), runs=len(simulated))
    if len(law.samples) < ENOUGH:
        count = len(law.samples)
        findings.add(
            "few_realisations", count < SCANT, name=name, count=count, reach=2 * 0.77 / np.sqrt(count)
        )
    if what := _difference(law, simulated):
        findings.add("other_realisations", name=name, what=what)
    return law, numbers


def _difference(law: Realisations, simulated: Array) -> str:
    """In what the `simulated` realisations differ from the others, beyond chance and by a notable amount."""
    own = np.isin(np.arange(len(law.samples)), simulated)
    if np.sum(~own) < MIN_RUNS:
        return ""
    chance = np.sqrt(1 / own.sum() + 1 / np.sum(~own))
    scores = _leading(law, np.arange(len(own)))
    values = law.samples[:, law.varies]
    levels = values.mean(axis=1, dtype=float)
    roughness = np.abs(np.diff(values, axis=1)).sum(axis=1, dtype=float)
    for what, columns in (
        ("mean", [levels, *scores.T]),
        ("spread", [law.distances]),
        ("texture", [roughness]),
    ):
        for column in columns:
            gap = abs(column[own].mean() - column[~own].mean())
            if gap > max(-ndtri(1e-5) * chance, 0.3) * column.std() + 1e-6 * abs(column).max():
                return what
    return ""


def _leading(law: Realisations, numbers: Array) -> Array:
    """The scores (numbers, LEADING) of the principal components, found from at most 256 realisations."""
    points = np.flatnonzero(law.varies)
    points = points[:: 1 + len(points) // 4096]
    deviations = law.samples[np.ix_(numbers, points)] - law.mean[points]
    some = deviations[:: 1 + len(numbers) // 257]
    squares, vectors = np.linalg.eigh(some @ some.T)
    return deviations @ (some.T @ vectors[:, squares > 1e-9 * squares[-1]][:, : -LEADING - 1 : -1])


def check_fields_independent(
    names: Sequence[str], laws: Sequence[Law], design: Array, findings: Findings
) -> None:
    """A field is compared with the others by its leading components, and by its distance from the mean."""
    fields, columns, owners = fields_among(laws), list[Array](), list[int]()
    for i, x in enumerate(design.T):
        own = [x, *_leading(fields[i], x.astype(int)).T] if i in fields else [x]
        columns += own
        owners += [i] * len(own)
    pairs = {(owners[a], owners[b]) for a, b, _ in correlated_pairs(np.column_stack(columns))[0]}
    if tied := sorted((i, j) for i, j in pairs if i != j and (i in fields or j in fields)):
        findings.add("dependent_fields", pairs=[f"{names[i]!r} with {names[j]!r}" for i, j in tied])


def refuse_correlated_fields(given: Any, names: Sequence[str], laws: Sequence[Law]) -> None:
    """Any other fault of the `given` correlation is left to whoever reads it next."""
    try:
        matrix = None if given is None else parse_correlation(given, dict(zip(names, laws)))
    except InputError:
        return
    for i in fields_among(laws):
        if matrix is not None and np.count_nonzero(matrix[i]) > 1:
            raise InputError(
                f"The input {names[i]!r} is a field, which cannot yet be correlated with another."
            )

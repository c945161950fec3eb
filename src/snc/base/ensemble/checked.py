"""An ensemble that is ready to fit, and a record of what was done to make it so."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.linalg import block_diag

from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.ensemble import inputs as columns
from snc.base.ensemble.copula import checked_correlation, is_sampled
from snc.base.ensemble.design_checks import check_failures, check_levels, check_stated_law
from snc.base.ensemble.early_ends import check_ends
from snc.base.ensemble.field_inputs import check_fields_independent, refuse_correlated_fields
from snc.base.ensemble.margins import least_loss
from snc.base.ensemble.output_checks import check_angles, check_odd_runs, require_squarable, varying_std
from snc.base.ensemble.outputs import BlockedOutputs, readable_by_points
from snc.base.ensemble.replicates import repeats_by_chance, settings_of
from snc.base.ensemble.scan import scan
from snc.base.errors import InputError, unknown
from snc.base.field.cells import geometry_notes
from snc.base.field.geometry import Field, field_of, named_in
from snc.base.field.realisations import Realisations, fields_among
from snc.base.findings import Findings, one_of_each
from snc.base.shapes.transfer import Transfer, transfer_of
from snc.base.sizes import MIN_RUNS, require_within_limits


@dataclass(frozen=True)
class Ensemble:
    """`design` is (runs, inputs). For each point, `mean` is NaN if masked and `std` is 0 if constant.

    `correlation` is that of the inputs' normal scores. If it is the sample's, it has a standard error.
    Large outputs may come with a `sketch` of the points that vary, which saves a pass over them. Runs that
    had meshes of their own come with their `transfer` to the field's mesh.
    """

    names: tuple[str, ...]
    laws: tuple[Law, ...]
    assumed: bool
    design: Array
    field: Field
    outputs: BlockedOutputs
    mean: Array
    std: Array
    findings: Findings
    correlation: Array | None = None
    correlation_error: float = 0.0
    sketch: Array | None = None
    transfer: Transfer | None = None


def check_ensemble(
    table: pd.DataFrame,
    array: xr.DataArray,
    rows: Array,
    stated: dict[str, Law],
    codes: tuple[float, ...],
    correlation: Any,
    findings: Findings,
    fields: Mapping[str, Realisations] | None = None,
) -> Ensemble:
    """`rows` has the place in `array` (run, *field) of each row of the `table` of inputs, whose laws may be
    `stated`. The `codes` stand for missing values. The columns of the `fields` come last."""
    fields = fields or {}
    for name in stated.keys() - set(table.columns):
        raise unknown("input in distributions:", name, table.columns)
    require_within_limits(len(table), table.shape[1], array.size // len(array))
    field = field_of(array)
    findings.extend(geometry_notes(field))
    measures = named_in(array.variable, "cell_measures")
    for name in () if field.coords.keys() & set(measures) else measures[:1]:
        findings.add("absent_measure", name=name)
    if any(codes):
        coded = table.isin([code for code in codes if code])  # zero is too usual an input
        table = table.mask(coded & ~table.columns.isin(list(fields)))
    table = pd.DataFrame({name: columns.numbers_or_labels(table[name], stated.get(name)) for name in table})
    table = _without_constants(table, stated and stated | dict(fields), findings)

    complete = table.notna().all(axis=1).to_numpy()
    findings.drop(table.index[~complete], "an input is missing")
    table, data = table[complete], readable_by_points(BlockedOutputs(array.variable, rows[complete], codes))
    _require_runs(len(table), findings)
    laws = tuple(fields.get(name) or stated.get(name) or columns.assumed_law(table[name]) for name in table)
    design = np.column_stack([columns.encode(table[name], law) for name, law in zip(table, laws)])
    names, plain = tuple(table.columns), slice(len(laws) - len(fields_among(laws)))
    by_input = Findings()
    for name, x, law in zip(stated and names[plain], design.T, laws):
        check_stated_law(name, x, law, table.index, by_input)
    findings.extend(one_of_each(by_input))
    if names[plain]:
        check_levels(names[plain], design[:, plain], laws[plain] if stated else (), findings)
    matrix = _correlation(correlation, names, laws, design, findings)

    seen = scan(data)
    if seen.masked.all():
        raise InputError("The outputs hold no usable values: every point is missing in most runs.")
    require_squarable(seen)
    masked, failed = least_loss(data, seen, findings)
    findings.drop(table.index[failed], "outputs missing or not finite")
    check_failures(names, design, failed, findings)
    check_ends(data, field, masked, failed & (seen.gaps < np.sum(~seen.masked)), findings)
    both = np.column_stack([design, pd.factorize(seen.fingerprint)[0]])
    copies = ~failed & pd.Index(settings_of(both)).duplicated()
    by_chance = repeats_by_chance(design[~failed], laws)
    copies &= not by_chance
    findings.drop(table.index[copies], "the same inputs and outputs as an earlier run", warns=False)
    kept = ~failed & ~copies
    _require_runs(int(kept.sum()), findings)
    if not by_chance:
        _require_runs(len(np.unique(settings_of(design[kept]))), findings, "different rows of inputs")
    if not kept.all() or (masked != seen.masked).any():
        data = replace(data, rows=data.rows[kept], masked=masked if masked.any() else None)
        seen = scan(data)
    check_odd_runs(seen, design[kept], table.index[kept], findings)
    check_angles(seen, data, field, findings)
    std = varying_std(seen, field, array.dtype, findings)
    if assumed := bool(names[plain] and not stated):
        findings.append(columns.assumptions(names[plain], laws[plain]))
    error = is_sampled(correlation) / float(np.sqrt(len(design)))
    sketch = seen.sketch if np.array_equal(seen.sketched, std > 0) else None
    ensemble = Ensemble(
        names, laws, assumed, design[kept], field, data, seen.mean, std, findings, matrix, error, sketch
    )
    return replace(ensemble, transfer=transfer_of(array, rows[complete][kept], field, findings))


def _correlation(
    given: Any, names: tuple[str, ...], laws: tuple[Law, ...], design: Array, findings: Findings
) -> Array | None:
    if not (fields := fields_among(laws)):
        return checked_correlation(given, names, laws, design, findings.unused, findings)
    check_fields_independent(names, laws, design, findings)
    refuse_correlated_fields(given, names, laws)
    plain, idle = slice(len(laws) - len(fields)), [*findings.unused, *(names[i] for i in fields)]
    if not names[plain]:
        return None
    matrix = checked_correlation(given, names[plain], laws[plain], design[:, plain], idle, findings)
    return None if matrix is None else block_diag(matrix, np.eye(len(fields)))


def _without_constants(table: pd.DataFrame, stated: dict[str, Law], findings: Findings) -> pd.DataFrame:
    constants = Findings()
    for name, column in table.items():
        if column.nunique() <= 1:
            constants.add("constant_input", name in stated, name=name, unused=[name])
            table = table.drop(columns=name)
        elif stated and name not in stated:
            raise InputError(f"The input {name!r} has no distribution. Give one for all inputs, or for none.")
    findings.extend(one_of_each(constants))
    if not table.shape[1]:
        raise InputError("No input varies between the runs.")
    return table


def _require_runs(count: int, findings: Findings, what: str = "usable runs") -> None:
    if count < MIN_RUNS:
        problem = f"Only {count} {what}; at least {MIN_RUNS} are needed."
        raise InputError(" ".join([problem, *findings.warnings]))

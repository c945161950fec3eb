"""An ensemble that is ready to fit, and a record of what was done to make it so."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snc.arrays import Array
from snc.design.laws import Law
from snc.design.specs import parse_distributions
from snc.ensemble import inputs as columns
from snc.ensemble.field import Field, field_of
from snc.ensemble.labelled import Findings, input_table, match_runs, output_array, take_run_ids
from snc.ensemble.outputs import Outputs, Scan, readable_by_points, scan
from snc.errors import InputError, listing, unknown

MIN_RUNS, MAX_RUNS, MAX_INPUTS, MAX_POINTS = 8, 1_000_000, 500, 20_000_000
USUAL_CODES = (-99.0, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)


@dataclass(frozen=True)
class Ensemble:
    """`design` is (runs, inputs). For each point, `mean` is NaN if masked and `std` is 0 if constant."""

    names: tuple[str, ...]
    laws: tuple[Law, ...]
    assumed: bool
    design: Array
    field: Field
    outputs: Outputs
    mean: Array
    std: Array
    findings: Findings


def check_ensemble(
    inputs: Any, outputs: Any, distributions: Any = None, missing: Any = (), run_id: str | None = None
) -> Ensemble:
    findings, codes = Findings(), _codes(missing)
    table, stated = _inputs_and_laws(inputs, distributions, run_id, findings)
    array = output_array(outputs, table, run_id, findings)
    field = field_of(array)
    for what, count, most in (
        ("runs", len(table), MAX_RUNS),
        ("inputs", table.shape[1], MAX_INPUTS),
        ("points", field.size, MAX_POINTS),
    ):
        if count > most:
            raise InputError(f"There are {count:,} {what}; the limit is {most:,}.")
    table, rows = match_runs(table, array, findings)
    table = table.mask(table.isin(codes))
    table = pd.DataFrame({name: columns.numbers_or_labels(table[name], stated.get(name)) for name in table})
    table = _without_idle_columns(table, stated, findings)

    complete = table.notna().all(axis=1).to_numpy()
    findings.drop(table.index[~complete], "an input is missing")
    table, data = table[complete], readable_by_points(Outputs(array.variable, rows[complete], codes))
    _require_runs(len(table), findings)
    laws = tuple(stated[name] if stated else columns.assumed_law(table[name]) for name in table)
    design = np.column_stack([columns.encode(table[name], law) for name, law in zip(table, laws)])
    names = tuple(table.columns)
    for name, x, law in zip(stated and names, design.T, laws):
        columns.check_stated_law(name, x, law, table.index, findings)
    columns.check_independence(names, design, findings)

    seen = scan(data)
    if seen.masked.all():
        raise InputError("The outputs hold no usable values: every point is missing in most runs.")
    failed = seen.gaps > 0
    findings.drop(table.index[failed], "outputs missing or not finite")
    columns.check_failures(names, design, failed, findings)
    copies = ~failed & pd.DataFrame(design).assign(outputs=seen.fingerprint).duplicated().to_numpy()
    if copies.sum() > len(design) / 4 or len(np.unique(design, axis=0)) < MIN_RUNS:
        copies[:] = False  # discrete inputs repeat by their nature
    findings.drop(table.index[copies], "the same inputs and outputs as an earlier run", warn=False)
    kept = ~failed & ~copies
    _require_runs(int(kept.sum()), findings)
    if not kept.all():
        data = replace(data, rows=data.rows[kept])
        seen = scan(data)
    _check_odd_runs(seen, design[kept], table.index[kept], findings)
    std = _varying_std(seen, field, array.dtype, findings)
    if not stated:
        findings.notes.append(columns.assumptions(names, laws))
    return Ensemble(names, laws, not stated, design[kept], field, data, seen.mean, std, findings)


def _codes(missing: Any) -> tuple[float, ...]:
    try:
        return tuple(float(code) for code in np.atleast_1d(() if missing is None else missing))
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number or a list of numbers, not {missing!r}.") from None


def _inputs_and_laws(
    inputs: Any, distributions: Any, run_id: str | None, findings: Findings
) -> tuple[pd.DataFrame, dict[str, Law]]:
    by_name = distributions is not None and not isinstance(distributions, list | tuple)
    stated = parse_distributions(distributions) if by_name else {}
    whole = input_table(inputs, list(stated) or None)
    if run_id is not None and run_id not in (*whole.columns, whole.index.name):
        raise unknown("run id column", run_id, whole.columns)
    table = take_run_ids(whole, run_id, keep=list(stated))
    if table.shape[1] < whole.shape[1] and not (
        isinstance(distributions, list | tuple) and len(distributions) == whole.shape[1] and run_id is None
    ):
        findings.notes.append(
            f"The column {table.index.name!r} holds run ids, and was left out of the inputs."
        )
    else:
        table = whole
    if distributions is not None and not by_name:
        stated = parse_distributions(distributions, list(table.columns))
    for name in stated.keys() - set(table.columns):
        raise unknown("input in distributions:", name, table.columns)
    return table, stated


def _without_idle_columns(table: pd.DataFrame, stated: dict[str, Law], findings: Findings) -> pd.DataFrame:
    for name in list(table.columns):
        column = table[name]
        if column.nunique() <= 1:
            (findings.warnings if name in stated else findings.notes).append(
                f"The input {name!r} is constant, and was left out."
            )
        elif (
            name not in stated
            and table.shape[1] > 1
            and len(column) > 20
            and any(np.array_equal(column, np.arange(len(column)) + first) for first in (0, 1))
        ):
            findings.notes.append(f"The column {name!r} only counts the runs, and was left out.")
        elif stated and name not in stated:
            raise InputError(
                f"The input {name!r} has no distribution. Give one for every input, or for none."
            )
        else:
            continue
        table = table.drop(columns=name)
    if not table.shape[1]:
        raise InputError("No input varies between the runs.")
    return table


def _require_runs(count: int, findings: Findings) -> None:
    if count < MIN_RUNS:
        raise InputError(
            " ".join([f"Only {count} usable runs; at least {MIN_RUNS} are needed.", *findings.warnings])
        )


def _check_odd_runs(seen: Scan, design: Array, ids: pd.Index, findings: Findings) -> None:
    """Runs that look like failures but could be results. They stay in, as only the user can tell."""
    advice = "If these are failures, name the code as missing (`missing=`, `--missing`) or remove the runs."
    is_field = (~seen.masked).sum() > 2
    ends = np.stack([seen.lowest, seen.highest])
    coded = np.isin(ends.astype(np.float32), np.array(USUAL_CODES, np.float32)) | (abs(ends) >= 1e20) & (
        np.median(abs(ends)) < 1e12
    )
    odd = coded.any(axis=0)
    if odd.any():
        code = ends[coded][0]
        findings.warnings.append(
            f"Runs {listing(ids[odd], 20)} hold {code:g}, a usual missing-value code. {advice}"
        )
    flat = (seen.lowest == seen.highest) & ~odd
    if is_field and 0 < flat.mean() < 0.25:
        findings.warnings.append(
            f"Runs {listing(ids[flat], 20)} are {seen.lowest[flat][0]:g} at every point. {advice}"
        )
    repeats = pd.Series(seen.fingerprint).duplicated(keep=False).to_numpy() & ~odd & ~flat
    stale = repeats & np.append(
        False, (np.diff(seen.fingerprint) == 0) & (np.count_nonzero(np.diff(design, axis=0), axis=1) > 1)
    )
    # A step in one input alone may rightly change nothing. And where equal outputs are common among
    # distant runs too, the simulator just has plateaus.
    if is_field and stale.any() and repeats.sum() <= 2 * stale.sum():
        findings.warnings.append(
            f"Runs {listing(ids[stale], 20)} are exact copies of the run before, though their inputs differ. "
            "A failed run may have left the earlier output file in place."
        )


def _varying_std(seen: Scan, field: Field, dtype: np.dtype[Any], findings: Findings) -> Array:
    """The standard deviations, with 0 where they are only round-off."""
    level = np.nan_to_num(abs(seen.mean))
    noise = level * (1.2e-7 if dtype == np.float32 else 1e-13)
    if field.is_continuous and all(axis.kind != "index" for axis in field.axes):
        noise = np.maximum(noise, 1e-13 * seen.std.max())  # one quantity, so one scale: sin(π) is zero
    else:
        noise = np.maximum(noise, 1e-15 * seen.std.max() * field.is_continuous)
    std = np.where(seen.std > noise, seen.std, 0.0)
    if seen.masked.any():
        findings.notes.append(
            f"{seen.masked.sum()} points are missing in all or most runs: their results are NaN."
        )
    if not std.any():
        findings.warnings.append(
            "The output is constant: it does not vary between runs, so every index is NaN."
        )
    elif any(axis.kind == "labels" for axis in field.axes):
        labels = [k for k, axis in enumerate(field.axes) if axis.kind != "labels"]
        scales = std.reshape(field.shape).max(axis=tuple(labels))
        if scales.max() > 100 * scales[scales > 0].min():
            findings.warnings.append(
                f"The output columns seem to be in different units: standard deviations run from "
                f"{scales[scales > 0].min():.2g} to {scales.max():.2g}. The aggregated indices "
                "follow the largest; "
                "read the indices column by column, or pass weights."
            )
    return std

"""An ensemble that is ready to fit, and a record of what was done to make it so."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snc.arrays import Array
from snc.design.laws import Law
from snc.design.specs import correlation_in, parse_distributions
from snc.ensemble import inputs as columns
from snc.ensemble.cells import geometry_notes
from snc.ensemble.copula import checked_correlation, is_sampled
from snc.ensemble.design_checks import check_failures, check_levels, check_stated_law
from snc.ensemble.field import Field, field_of, named_in
from snc.ensemble.findings import Findings
from snc.ensemble.labelled import labelled_runs
from snc.ensemble.margins import least_loss
from snc.ensemble.names import BOOKKEEPING
from snc.ensemble.output_checks import check_odd_runs, varying_std
from snc.ensemble.outputs import Outputs, readable_by_points
from snc.ensemble.replicates import repeats_by_chance, settings_of
from snc.ensemble.run_ids import match_runs, only_counts
from snc.ensemble.scan import scan
from snc.ensemble.sizes import MIN_RUNS, require_within_limits
from snc.errors import InputError, unknown


@dataclass(frozen=True)
class Ensemble:
    """`design` is (runs, inputs). For each point, `mean` is NaN if masked and `std` is 0 if constant.

    `correlation` is that of the inputs' normal scores. If it is the sample's, it has a standard error.
    Large outputs may come with a `sketch` of the points that vary, which saves a pass over them.
    """

    names: tuple[str, ...]
    laws: tuple[Law, ...]
    assumed: bool
    design: Array
    field: Field
    outputs: Outputs
    mean: Array
    std: Array
    findings: Findings
    correlation: Array | None = None
    correlation_error: float = 0.0
    sketch: Array | None = None


def check_ensemble(
    inputs: Any,
    outputs: Any,
    distributions: Any = None,
    missing: Any = (),
    run_id: str | None = None,
    correlation: Any = None,
) -> Ensemble:
    findings, codes = Findings(), missing_codes(missing)
    by_name = distributions is not None and not isinstance(distributions, list | tuple)
    stated = parse_distributions(distributions) if by_name else {}
    known = len(distributions) if isinstance(distributions, list | tuple) else list(stated)
    table, array = labelled_runs(inputs, outputs, known, run_id, codes, findings)
    if distributions is not None and not by_name:
        stated = parse_distributions(distributions, list(table.columns))
    for name in stated.keys() - set(table.columns):
        raise unknown("input in distributions:", name, table.columns)
    require_within_limits(len(table), table.shape[1], array.size // len(array))
    field = field_of(array)
    findings.notes += geometry_notes(field)
    measures = named_in(array.variable, "cell_measures")
    for name in () if field.coords.keys() & set(measures) else measures[:1]:
        findings.warnings.append(
            f"The outputs' cell_measures names {name!r}, which is absent, so the aggregated indices do "
            "not weigh by it. Give the whole Dataset, or the sizes as weights (--weights)."
        )
    table, rows = match_runs(table, array, findings)
    if any(codes):
        table = table.mask(table.isin([code for code in codes if code]))  # zero is too usual an input
    books = [name for name in table if stated and name not in stated and BOOKKEEPING.fullmatch(name)]
    findings.skip(books, "Left out as bookkeeping, with no distribution: {}.")
    table = pd.DataFrame(
        {n: columns.numbers_or_labels(table[n], stated.get(n)) for n in table if n not in books}
    )
    every = list(table.columns)
    table = _without_idle_columns(table, stated, findings)

    complete = table.notna().all(axis=1).to_numpy()
    findings.drop(table.index[~complete], "an input is missing")
    table, data = table[complete], readable_by_points(Outputs(array.variable, rows[complete], codes))
    _require_runs(len(table), findings)
    laws = tuple(stated[name] if stated else columns.assumed_law(table[name]) for name in table)
    design = np.column_stack([columns.encode(table[name], law) for name, law in zip(table, laws)])
    names = tuple(table.columns)
    for name, x, law in zip(stated and names, design.T, laws):
        check_stated_law(name, x, law, table.index, findings)
    check_levels(names, design, laws if stated else (), findings)
    correlation = correlation_in(distributions) if correlation is None else correlation
    idle = [name for name in every if name not in names]
    matrix = checked_correlation(correlation, names, laws, design, idle, findings)

    seen = scan(data)
    if seen.masked.all():
        raise InputError("The outputs hold no usable values: every point is missing in most runs.")
    masked, failed = least_loss(data, seen, findings)
    findings.drop(table.index[failed], "outputs missing or not finite")
    check_failures(names, design, failed, findings)
    both = np.column_stack([design, pd.factorize(seen.fingerprint)[0]])
    copies = ~failed & pd.Index(settings_of(both)).duplicated()
    by_chance = repeats_by_chance(design[~failed], laws)
    copies &= not by_chance
    findings.drop(table.index[copies], "the same inputs and outputs as an earlier run", warn=False)
    kept = ~failed & ~copies
    _require_runs(int(kept.sum()), findings)
    if not by_chance:
        _require_runs(len(np.unique(settings_of(design[kept]))), findings, "different rows of inputs")
    if not kept.all() or (masked != seen.masked).any():
        data = replace(data, rows=data.rows[kept], masked=masked if masked.any() else None)
        seen = scan(data)
    check_odd_runs(seen, design[kept], table.index[kept], findings)
    std = varying_std(seen, field, array.dtype, findings)
    if not stated:
        findings.notes.append(columns.assumptions(names, laws))
    error = is_sampled(correlation) / float(np.sqrt(len(design)))
    sketch = seen.sketch if np.array_equal(seen.sketched, std > 0) else None
    return Ensemble(
        names, laws, not stated, design[kept], field, data, seen.mean, std, findings, matrix, error, sketch
    )


def missing_codes(missing: Any) -> tuple[float, ...]:
    try:
        return tuple(float(code) for code in np.atleast_1d(() if missing is None else missing))
    except (TypeError, ValueError):
        raise InputError(f"missing must be a number or a list of numbers, not {missing!r}.") from None


def _without_idle_columns(table: pd.DataFrame, stated: dict[str, Law], findings: Findings) -> pd.DataFrame:
    first = table.columns[0]
    for name in list(table.columns):
        column = table[name]
        if column.nunique() <= 1:
            told = findings.warnings if name in stated else findings.notes
            told.append(f"The input {name!r} is constant, and was left out.")
        elif name not in stated and table.shape[1] > 1 and only_counts(column):
            findings.notes.append(f"The column {name!r} only counts the runs, and was left out.")
        elif name not in stated and table.shape[1] > 1 and _names_runs(column, name == first):
            findings.notes.append(f"The column {name!r} only names the runs, and was left out.")
        elif stated and name not in stated:
            raise InputError(f"The input {name!r} has no distribution. Give one for all inputs, or for none.")
        else:
            continue
        table = table.drop(columns=name)
        findings.unused.append(name)
    if not table.shape[1]:
        raise InputError("No input varies between the runs.")
    return table


def _names_runs(column: pd.Series, first: bool) -> bool:
    """Whether each run has a label of its own there; or, in the first column, its number."""
    labelled = column.dtype.kind == "O" and column.is_unique and len(column) >= MIN_RUNS
    return labelled or (first and only_counts(column.sort_values()))


def _require_runs(count: int, findings: Findings, what: str = "usable runs") -> None:
    if count < MIN_RUNS:
        problem = f"Only {count} {what}; at least {MIN_RUNS} are needed."
        raise InputError(" ".join([problem, *findings.warnings]))

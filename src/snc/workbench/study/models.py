"""A study's adaptive models: fitting them, and reading off them what its config asks for."""

from collections.abc import Container, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from snc.base.ensemble.checked import Ensemble
from snc.entry.formats.atomic import write_text
from snc.entry.layouts.options import Reading
from snc.entry.reading.aggregation import aggregation
from snc.model.storage import write_tree
from snc.model.surrogate import Surrogate
from snc.questions.statistics.indices import statistics
from snc.workbench.study.stages import COLUMNS, Goal, Limits, is_settled, read_stage, widest

if TYPE_CHECKING:
    from snc.questions.report.settling import Settling


def fit_and_save(ensemble: Ensemble, study: dict[str, Any], seed: int, folder: Path) -> Surrogate:
    """`study` has its `networks` and `bounds`."""
    from snc.user_api.methods import checked_options, fit_surrogate, for_variable

    start = perf_counter()
    options = checked_options("adaptive", study["networks"], seed, study["bounds"])
    model = fit_surrogate(ensemble, for_variable(options, ensemble))
    write_text(folder / "seconds.txt", f"{perf_counter() - start:.2f}\n")
    write_tree(model, folder / "model.nc")
    return model


def report_options(model: Surrogate, report: dict[str, Any], others: Container[Any] = ()) -> dict[str, Any]:
    """A study's `report`, as the keywords of `statistics`.

    `others` are the coordinates of the study's other variables. A window may be meant for those alone.
    """
    field, where = model.field, {}
    report = report if field.dims else {"groups": report.get("groups")}  # a single number has no parts
    for name, window in report.get("where", {}).items():
        matches = [axis for axis in (f"{name}_{field.name}", name) if axis in (*field.dims, *field.coords)]
        if matches or name not in others:
            where[matches[0] if matches else name] = window
    return aggregation(field, model.names, report.get("weights"), where, report.get("groups"), Reading())


def aggregated_limits(model: Surrogate, runs: int, variable: str, options: dict[str, Any]) -> list[Limits]:
    """Every aggregated index that has limits, of inputs and of groups. A constant output has none."""
    rows, held = _limits(model, runs, variable, options), model.held_out
    if held is None or held.noise is None:
        return rows
    sure = replace(model, held_out=replace(held, noise=replace(held.noise, error_of_rest=0.0)))
    # Only this much is doubt about the noise. The rest is about the held-out error, which more runs remove.
    most = 2 * held.noise.error
    return [
        replace(row, noise_doubt=min(row.upper - other.upper, most))
        for row, other in zip(rows, _limits(sure, runs, variable, options))
    ]


def _limits(model: Surrogate, runs: int, variable: str, options: dict[str, Any]) -> list[Limits]:
    rows = {}
    for groups in [None, options["groups"]] if options.get("groups") else [None]:
        indices = statistics(model, **options | {"groups": groups})
        for name in (str(name) for name in indices if f"{name}_lower" in indices):
            if (index := name.removeprefix("aggregated_")) != name:
                columns = (indices[name + side].values.tolist() for side in ("", "_lower", "_upper"))
                for of, *numbers in zip(indices["input"].values.tolist(), *columns):
                    rows[index, of] = Limits(runs, variable, index, of, *numbers)
    return [limits for limits in rows.values() if np.isfinite(limits.value)]


def settling(tables: Sequence[str], variable: str, goal: Goal) -> "Settling":
    """For the report of one variable, from the table of each stage."""
    from snc.questions.report.settling import Settling

    stages = [read_stage(table) for table in tables]
    totals = [
        row for stage in stages for row in stage if (row.variable, row.index) == (variable, "total_order")
    ]
    return Settling(
        pd.DataFrame(map(asdict, totals), columns=COLUMNS),
        {stage[0].runs: widest(stage).reach for stage in stages if stage},
        goal.tolerance,
        is_settled(stages[-1], goal.tolerance),
        goal.ending(stages[-1], int(Path(tables[-1]).stem)),
    )

"""The results of a simulator's runs, laid side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from snc.base.errors import InputError
from snc.base.findings import Findings
from snc.entry.layouts.clues import Outputs
from snc.entry.layouts.columns import rearranged
from snc.entry.layouts.ended import continued
from snc.entry.layouts.options import Reading
from snc.entry.layouts.side_by_side import MAY_PLACE, side_by_side
from snc.entry.reading.features import with_features
from snc.workbench.simulate.record import MISFIT


def gather(
    results: Mapping[int, xr.Dataset],
    failures: dict[int, str],
    options: Reading,
    most_misfits: float,
    findings: Findings,
) -> tuple[Outputs, dict[int, str]]:
    """Each variable as (run, *field); and the runs that fit into none, most often for a truncated output."""
    misfits = dict.fromkeys(_of_other_shapes(results, most_misfits), MISFIT)
    failed = {*failures, *misfits}
    runs = ((run, "the run failed" if run in failed else results[run]) for run in sorted({*results, *failed}))
    variables = side_by_side(runs, options, findings)
    variables = with_features(rearranged(variables, options.columns, findings), options, {})
    for name, output in variables.items():
        variables[name] = replace(output, values=continued(output.values, options, output.findings))
    first, *others = (dict(variable.findings.dropped) for variable in variables.values())
    for run in results.keys() - misfits.keys():
        if all(str(run) in dropped for dropped in (first, *others)):
            misfits[run] = f"{MISFIT}: {first[str(run)]}"
    return variables, misfits


def _of_other_shapes(results: Mapping[int, xr.Dataset], most: float) -> list[int]:
    """Bare values have no coordinate to be interpolated along, so every run must give as many."""
    if any(r.coords or any(MAY_PLACE in v.attrs for v in r.values()) for r in results.values()):
        return []
    shapes = {run: tuple(result.sizes.values()) for run, result in results.items()}
    counts = Counter(shapes.values())
    usual = max(shapes, key=lambda run: counts[shapes[run]], default=0)
    odd = [run for run, shape in shapes.items() if shape != shapes[usual]]
    if len(odd) > most:
        raise InputError(
            f"{len(odd)} of {len(shapes)} runs have another grid than run {usual}, such as run {odd[0]} "
            f"(shapes {shapes[usual]} and {shapes[odd[0]]}). All are kept. Write the time or the position "
            "beside the values, choose another `output`, or raise `max_failed` to count these as failed."
        )
    return odd

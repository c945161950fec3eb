"""From what a user gives, by variable, to a finished calibration. The library and the command share it."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design.laws import labels_of
from snc.base.design.sampling import require_count
from snc.base.errors import InputError, listing, unknown
from snc.base.field.realisations import refuse_fields
from snc.base.findings import Findings
from snc.base.names import meant, same_name
from snc.base.threads import serial_blas
from snc.entry.layouts.clues import Clues
from snc.entry.reading.further_runs import read_waves
from snc.entry.reading.measurements import read_measurements
from snc.entry.reading.noise import column_named_by, noise_in_order
from snc.model.surrogate import Surrogate
from snc.questions.calibration.inference import infer
from snc.questions.calibration.next_runs import usual_wave
from snc.questions.calibration.observations import Observations, observations_of
from snc.questions.calibration.prior import prior_of
from snc.questions.calibration.result import Result, judged
from snc.questions.calibration.sharpened import FurtherRuns


def calibrated(
    surrogates: dict[str, Surrogate],
    observed: Any,
    noise: Any,
    discrepancy: Any,
    seed: int,
    findings: Findings,
    runs: Any = None,
) -> Result:
    require_count("seed", seed, 0)
    for model in surrogates.values():
        refuse_fields(model.names, model.laws, "Calibration")
    if not isinstance(discrepancy, bool | np.bool_):
        raise InputError(f"discrepancy must be True or False, not {discrepancy!r}.")
    rows, noise = observed_and_noise(surrogates, observed, noise, findings)
    used = {name: model for name, model in surrogates.items() if name in rows}
    with serial_blas():
        further = {} if runs is None else _further(used, runs, findings)
        return judged(infer(used, rows, noise, bool(discrepancy), int(seed), further), findings)


def require_fixed_shapes(surrogates: dict[str, Surrogate]) -> None:
    for name in (name for name, model in surrogates.items() if model.motion):
        raise InputError(
            f"The inputs change the shape of {name!r}, so further runs cannot be put on its mesh. Calibrate "
            "without them (in a study, with calibrate.runs: 0), or calibrate features of the runs."
        )


def _further(surrogates: dict[str, Surrogate], runs: Any, findings: Findings) -> dict[str, FurtherRuns]:
    """Runs that come as one table are taken for waves of about the usual size, in their order."""
    require_fixed_shapes(surrogates)
    prior, fields = prior_of(surrogates), {name: model.field for name, model in surrogates.items()}
    first = {name: model.record.told for name, model in surrogates.items()}
    if not (waves := read_waves(runs, dict(zip(prior.names, prior.laws)), fields, first, findings)):
        return {}
    design, sizes = np.vstack([wave.design for wave in waves]), [len(wave.design) for wave in waves]
    if len(waves) == 1:
        usual = usual_wave(len(prior.names))
        sizes = np.diff([*range(0, max(len(design) - usual // 2, 1), usual), len(design)]).tolist()
    last_id = max((int(run) for wave in waves for run in map(str, wave.ids) if run.isdecimal()), default=0)
    further = {}
    for name, model in surrogates.items():
        errors = np.vstack([wave.outputs[name] for wave in waves]) - model.predict(design)
        further[name] = FurtherRuns(design, errors.astype(np.float32), tuple(sizes), last_id)
    return further


def observed_and_noise(
    surrogates: dict[str, Surrogate], observed: Any, noise: Any, findings: Findings
) -> tuple[dict[str, Observations], dict[str, Any]]:
    """By variable. `observed` is a dict by variable, or else one file, table or Dataset for them all."""
    fields = {name: replace(model.field, name=name) for name, model in surrogates.items()}
    labels = {
        name: labels_of(law) for model in surrogates.values() for name, law in zip(model.names, model.laws)
    }
    clues = Clues(known=tuple(labels), findings=findings, models=fields, labels=labels)
    noises = _by_variable(noise, surrogates, "noise") if isinstance(noise, Mapping | pd.DataFrame) else None
    if isinstance(observed, str | PathLike | pd.DataFrame | xr.Dataset):
        read = read_measurements(observed, replace(clues, noise=column_named_by(noise)))
        observed = {name: _column_of(observed, name) for name in read}
    elif isinstance(observed, Mapping) and observed:
        observed, read = _by_variable(observed, surrogates, "observed"), {}
        for name, given in observed.items():
            column = column_named_by(noise if noises is None else noises.get(name))
            read |= read_measurements(
                given, replace(clues, models={name: fields[name]}, one_variable=True, noise=column)
            )
    else:
        raise InputError(
            f"For a dict of models, observed must be a dict with the keys {listing(surrogates)}."
        )
    if noises is None:
        if len(read) > 1 and isinstance(noise, Real):
            findings.add("one_noise", noise=float(noise), names=list(read))
        noises = dict.fromkeys(read, noise)
    for name in (name for name in read if name not in noises):
        raise InputError(f"noise lacks {name!r}. Give None to have it inferred.")
    if unobserved := [name for name in surrogates if name not in read]:
        findings.add("unobserved", names=unobserved)
    ordered = {}
    for name, measured in read.items():
        sharing = {n: fields[n] for n in read if noises[n] is noises[name]}
        ordered[name] = noise_in_order(
            noises[name], observed[name], measured, name, replace(clues, models=sharing)
        )
    return {name: observations_of(fields[name], measured) for name, measured in read.items()}, ordered


def _column_of(observed: Any, name: str) -> Any:
    """The part of a table or a Dataset whose layout the variable's noise may share."""
    column = None if isinstance(observed, str | PathLike) else same_name(name, observed)
    return observed if column is None else observed[column]


def _by_variable(given: Any, surrogates: dict[str, Surrogate], what: str) -> dict[str, Any]:
    by_name = {meant(str(name), surrogates): values for name, values in given.items()}
    for name in (name for name in by_name if name not in surrogates):
        raise unknown(f"variable in {what}:", name, surrogates)
    return by_name

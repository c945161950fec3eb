"""From what a user gives, by variable, to a finished calibration. The library and the command share it."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from snc.base.design.sampling import require_count
from snc.base.errors import InputError, listing, unknown
from snc.base.findings import Findings
from snc.base.names import meant
from snc.base.threads import serial_blas
from snc.model.surrogate import Surrogate
from snc.questions.calibration.inference import infer
from snc.questions.calibration.noise_rows import noise_in_order
from snc.questions.calibration.observations import placed
from snc.questions.calibration.result import Result, judged


def calibrated(
    surrogates: dict[str, Surrogate],
    observed: Any,
    noise: Any,
    discrepancy: Any,
    seed: int,
    findings: Findings,
) -> Result:
    require_count("seed", seed, 0)
    if not isinstance(discrepancy, bool | np.bool_):
        raise InputError(f"discrepancy must be True or False, not {discrepancy!r}.")
    if not isinstance(observed, Mapping | pd.DataFrame) or not list(observed):
        raise InputError(
            f"For a dict of models, observed must be a dict with the keys {listing(surrogates)}."
        )
    observed = _by_variable(observed, surrogates, "observed")
    if isinstance(noise, Mapping | pd.DataFrame):
        noise = _by_variable(noise, surrogates, "noise")
        for name in (name for name in observed if name not in noise):
            raise InputError(f"noise lacks {name!r}. Give None to have it inferred.")
    else:
        if len(observed) > 1 and isinstance(noise, Real):
            findings.add("one_noise", noise=float(noise), names=list(observed))
        noise = dict.fromkeys(observed, noise)
    if unobserved := [name for name in surrogates if name not in observed]:
        findings.add("unobserved", names=unobserved)
    used = {name: model for name, model in surrogates.items() if name in observed}
    rows = {n: placed(replace(model.field, name=n), observed[n], model.names) for n, model in used.items()}
    noise = {name: noise_in_order(noise[name], observed[name], rows[name]) for name in used}
    with serial_blas():
        return judged(infer(used, rows, noise, bool(discrepancy), int(seed)), findings)


def _by_variable(given: Any, surrogates: dict[str, Surrogate], what: str) -> dict[str, Any]:
    by_name = {meant(str(name), surrogates): values for name, values in given.items()}
    for name in (name for name in by_name if name not in surrogates):
        raise unknown(f"variable in {what}:", name, surrogates)
    return by_name

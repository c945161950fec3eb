"""Checked ensembles straight from files: what `snc fit` and the workflow share."""

from pathlib import Path
from typing import Any

from snc.ensemble.checked import Ensemble, check_ensemble
from snc.errors import InputError, listing
from snc.files.distributions import read_distributions
from snc.files.sources import Selection, read_runs
from snc.files.text import Dialect


def ensembles_from_files(
    inputs: str | Path,
    outputs: str | Path | None,
    laws: Any,
    selection: Selection,
    dialect: Dialect,
    missing: Any,
) -> dict[str, Ensemble]:
    """An ensemble for each output variable."""
    runs = read_runs(inputs, outputs, selection, dialect, list(laws) if isinstance(laws, dict) else ())
    ensembles = {}
    for name, values in runs.outputs.items():
        try:
            ensembles[name] = check_ensemble(
                runs.inputs, values, laws or runs.laws, missing, selection.run_id
            )
        except InputError as error:
            raise (InputError(f"Output {name!r}: {error}") if len(runs.outputs) > 1 else error) from None
        ensembles[name].findings.notes[:0] = runs.notes
    return ensembles


def study_ensemble(
    inputs: str, outputs: str | None = None, distributions: Any = None, **reading: Any
) -> Ensemble:
    """The one ensemble of a workflow study. `reading` has the keys of its `read` section."""
    if isinstance(distributions, str):
        distributions = read_distributions(Path(distributions), reading.get("encoding"))
    selection = Selection(
        reading.get("inputs_named", ()), reading.get("outputs_named", ()), reading.get("run_id")
    )
    dialect = Dialect(reading.get("encoding"), reading.get("decimal"), reading.get("header"))
    ensembles = ensembles_from_files(
        inputs, outputs, distributions, selection, dialect, reading.get("missing")
    )
    if len(ensembles) > 1:
        raise InputError(
            f"A study takes one output variable: pick one of {listing(ensembles)} with outputs_named."
        )
    return next(iter(ensembles.values()))

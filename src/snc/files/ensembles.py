"""Checked ensembles straight from files: what `snc fit` and the workflow share."""

from collections import Counter
from pathlib import Path
from typing import Any

from snc.ensemble.checked import Ensemble, check_ensemble
from snc.errors import InputError, listing
from snc.files.distributions import read_distributions
from snc.files.options import Reading
from snc.files.readers import read_file
from snc.files.selection import pick_inputs, pick_outputs
from snc.files.stored import is_stored_ensemble, stored_inputs


def ensembles_from_files(
    inputs: str | Path, outputs: str | Path | None, laws: Any, options: Reading
) -> dict[str, Ensemble]:
    """An ensemble for each output variable. Without `outputs`, one file holds both."""
    notes: list[str] = []
    content, shared = read_file(inputs, options, notes), outputs is None
    if shared and is_stored_ensemble(content):
        table, stored_laws = stored_inputs(content)
        variables, laws = {"outputs": content["outputs"]}, laws or stored_laws
        failures = Counter(filter(None, content["failure"].values.tolist() if "failure" in content else []))
        notes += [f"{count} of the runs failed with: {reason}" for reason, count in failures.most_common(3)]
    else:
        known = list(laws) if isinstance(laws, dict) else []
        table, used = pick_inputs(content, options, known, shared, inputs)
        if outputs is not None:
            content, used = read_file(outputs, options, notes, len(table)), []
        variables = pick_outputs(content, options, used, table, outputs or inputs)
    ensembles = {}
    for name, values in variables.items():
        try:
            ensembles[name] = check_ensemble(table, values, laws, options.missing, options.run_id)
        except InputError as error:
            raise (InputError(f"Output {name!r}: {error}") if len(variables) > 1 else error) from None
        ensembles[name].findings.notes[:0] = notes
    return ensembles


def study_ensemble(
    inputs: str, outputs: str | None = None, distributions: Any = None, **reading: Any
) -> Ensemble:
    """The one ensemble of a workflow study. `reading` has the keys of its `read` section."""
    if isinstance(distributions, str):
        distributions = read_distributions(Path(distributions), reading.get("encoding"))
    ensembles = ensembles_from_files(inputs, outputs, distributions, Reading(**reading))
    if len(ensembles) > 1:
        raise InputError(f"A study takes one variable: pick one of {listing(ensembles)} with outputs_named.")
    return next(iter(ensembles.values()))

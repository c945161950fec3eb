"""The workflow's ensemble files: inputs(run, input) and outputs(run, *field), with the distributions."""

import json
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design.laws import Law, labels_of
from snc.base.design.sampling import as_table
from snc.base.design.specs import label, parse_distributions
from snc.base.errors import InputError
from snc.base.findings.stored import detached, loads
from snc.entry.layouts.clues import Clues, Output, Outputs
from snc.entry.layouts.picking import choose

FORMAT = 1


def ensemble_dataset(
    specs: dict[str, Any], inputs: Any, outputs: xr.DataArray, correlation: Any = None, ids: Any = None
) -> xr.Dataset:
    """A category is stored as its place among the input's labels, in alphabetical order."""
    table = pd.DataFrame(inputs, columns=list(specs))
    for name, law in parse_distributions(specs).items():
        if labels_of(law):
            table[name] = [labels_of(law).index(label(value)) for value in table[name]]
    return xr.Dataset(
        {"inputs": (("run", "input"), table.to_numpy(float)), "outputs": outputs},
        {"run": np.arange(len(table)) if ids is None else ids, "input": list(specs)},
        {"snc_ensemble_format": FORMAT, "distributions": json.dumps(specs)}
        | ({"correlation": json.dumps(correlation)} if correlation else {}),
    )


def is_stored_ensemble(content: object) -> bool:
    return isinstance(content, xr.Dataset) and "snc_ensemble_format" in content.attrs


def stored_inputs(dataset: xr.Dataset) -> tuple[pd.DataFrame, dict[str, Law]]:
    if dataset.attrs["snc_ensemble_format"] > FORMAT:
        raise InputError("This ensemble was written by a newer snc: upgrade this one.")
    laws = parse_distributions(json.loads(dataset.attrs["distributions"]))
    return as_table(laws, dataset["inputs"].values).set_axis(dataset.indexes["run"]), laws


def stored_correlation(dataset: xr.Dataset) -> Any:
    return json.loads(dataset.attrs.get("correlation", "null"))


def stored_outputs(dataset: xr.Dataset, clues: Clues) -> Outputs:
    """The variable `outputs`; or else those along the runs that the options pick, or all of them."""
    failures = Counter(filter(None, dataset["failure"].values.tolist() if "failure" in dataset else []))
    for reason, count in failures.most_common(3):
        clues.findings.add("failures", count=count, reason=reason)
    clues.findings.extend(loads(dataset.attrs.get("notes", "[]")))
    names = [name for name, v in dataset.items() if "run" in v.dims and name not in ("inputs", "failure")]
    names = (
        ["outputs"]
        if "outputs" in names
        else choose(clues.options.outputs_named, names, clues.source) or names
    )
    return {str(name): Output(dataset[name].transpose("run", ...), detached(dataset[name])) for name in names}

"""A posterior's file. Its groups are those that ArviZ expects, and one more from which snc opens it again."""

import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from snc.base.design.laws import labels_of
from snc.base.errors import InputError
from snc.base.field.averaging import Averaging
from snc.base.findings import Findings
from snc.base.threads import serial_blas
from snc.base.version import __version__
from snc.entry.formats.atomic import PathLike, replacing
from snc.entry.formats.netcdf_lock import NETCDF_LOCK
from snc.entry.formats.results import with_legal_names
from snc.model.storage import read_tree, write_group
from snc.questions.calibration.checks import GoodnessOfFit
from snc.questions.calibration.experiments import experiments_of
from snc.questions.calibration.inference import Sample
from snc.questions.calibration.local import LocalLikelihood, near
from snc.questions.calibration.observations import Observations
from snc.questions.calibration.prior import prior_of
from snc.questions.calibration.process import Process
from snc.questions.calibration.result import Result
from snc.questions.calibration.sharpened import FurtherRuns, Sharpened, Sharpening, with_sharpening
from snc.questions.calibration.variable import Assumptions, Variable

FORMAT = 4  # it starts at 3, the models' format when posteriors were first stored. That had no GROUP.
GROUP = "snc"


def write_posterior(result: Result, several: bool, path: PathLike) -> None:
    sample, groups = result.sample, dict[str, xr.Dataset]()
    chains, count, _ = sample.z.shape
    coords, dims = {"chain": np.arange(chains), "draw": np.arange(count)}, ("chain", "draw")
    for group, design in {"posterior": sample.design, "prior": result.prior_design}.items():
        groups[group] = xr.Dataset(coords=coords)
        for name, law, x in zip(sample.prior.names, sample.prior.laws, design.T):
            attrs = {"labels": json.dumps(labels_of(law))} if labels_of(law) else {}
            groups[group][name + "_" * (name in dims)] = dims, x.reshape(chains, count), attrs
    groups["sample_stats"] = xr.Dataset(
        {"lp": (dims, sample.log_likelihood - np.sum(sample.z**2, axis=2) / 2)}, coords
    )
    groups["observed_data"] = xr.merge(
        [_observed(name, local.variable, several) for name, local in sample.variables.items()]
    )
    groups["validation"] = result.validation(several)
    root = xr.Dataset(attrs={"snc_posterior_format": FORMAT, "snc_version": __version__, "seed": sample.seed})
    tree = xr.DataTree.from_dict(
        {"/": root} | {name: with_legal_names(data) for name, data in groups.items()}
    )
    state = {
        "variables": {name: _state_of(local) for name, local in sample.variables.items()},
        "sample": _parts(sample, "prior", "variables", "further"),
        "further": {name: _parts(runs) for name, runs in sample.further.items()},
        "fits": {name: asdict(fit) for name, fit in result.fits.items()},
        "r_hat": result.r_hat,
        "findings": list(result.findings),
        "several": several,
    }
    with replacing(path) as temporary, NETCDF_LOCK:
        tree.to_netcdf(temporary, engine="netcdf4")
        with netCDF4.Dataset(temporary, "a") as file:
            write_group(state, file.createGroup(GROUP))


def is_posterior(path: PathLike) -> bool:
    """Whether this is a posterior's file. One that this release cannot open again is refused."""
    if not (path := Path(path).expanduser()).is_file():
        return False
    try:
        with NETCDF_LOCK, netCDF4.Dataset(path) as file:
            number = getattr(file, "snc_posterior_format", None)
    except (OSError, RuntimeError, AttributeError):
        return False
    if number is not None and number > FORMAT:
        raise InputError(f"{path} is a posterior from a newer snc than this one ({__version__}): upgrade it.")
    if number is not None and number < FORMAT:
        raise InputError(
            f"{path} is a posterior from an earlier release, which kept the draws but not the model. "
            "xarray.open_datatree and arviz.from_netcdf open it. To ask it more, calibrate again."
        )
    return number is not None


def read_posterior(path: PathLike) -> tuple[Result, bool]:
    """The result, and whether it has several variables."""
    state = read_tree(path, GROUP)
    further = {name: FurtherRuns(**parts) for name, parts in state.get("further", {}).items()}
    with serial_blas():
        variables = {name: _local(parts, further.get(name)) for name, parts in state["variables"].items()}
    prior = prior_of({name: parts["model"] for name, parts in state["variables"].items()})
    known = next(iter(variables.values())).variable.observations.known
    sample = Sample(prior.without(known), variables, **state["sample"], further=further)
    fits = {name: GoodnessOfFit(**fit) for name, fit in state["fits"].items()}
    return Result(sample, fits, state["r_hat"], Findings(state["findings"])), state["several"]


def _parts(record: Any, *left_out: str) -> dict[str, Any]:
    return {part.name: getattr(record, part.name) for part in fields(record) if part.name not in left_out}


def _state_of(local: LocalLikelihood) -> dict[str, Any]:
    variable, observations = local.variable, local.variable.observations
    known = {name: np.array(values.tolist()) for name, values in observations.known.items()}
    averaging: Any = observations.averaging
    if averaging is not None:
        averaging = (
            averaging.places,
            (averaging.weights.data, averaging.weights.indices, averaging.weights.indptr),
        )
    forward, sharpening = variable.forward.forward, None
    if isinstance(forward, Sharpened):
        sharpening = _parts(forward.sharpening, "runs") | {"process": _parts(forward.sharpening.process)}
    return {
        "sharpening": sharpening,
        "model": variable.forward.surrogate,
        "observations": _parts(observations) | {"known": known, "averaging": averaging},
        "assumed": _parts(variable.assumed),
        "options": _parts(variable, "observations", "forward", "assumed"),
        "design": local.design,
    }


def _local(parts: dict[str, Any], runs: FurtherRuns | None) -> LocalLikelihood:
    averaging = parts["observations"]["averaging"]
    averaging = averaging and Averaging(averaging[0], csr_array(averaging[1]))
    observations = Observations(**parts["observations"] | {"averaging": averaging})
    forward, assumed = experiments_of(parts["model"], observations), Assumptions(**parts["assumed"])
    if runs and (learned := parts["sharpening"]):
        sharpening = Sharpening(runs, **learned | {"process": Process(**learned["process"])})
        forward = replace(forward, forward=with_sharpening(forward.forward, sharpening))
    return near(Variable(observations, forward, assumed=assumed, **parts["options"]), parts["design"])


def _observed(name: str, variable: Variable, several: bool) -> xr.Dataset:
    observations, start = variable.observations, f"{name}_" * several
    dim, field = f"{start}observation", observations.field
    columns = {key: np.array(values.tolist()) for key, values in observations.known.items()}
    for axis in field.axes:
        for key in axis.names:
            places = observations.places[key]
            columns[key] = field.values(key)[places] if axis.kind == "labels" else places
    for key, marks in {"censored": variable.censored, "spike": variable.assumed.spikes}.items():
        columns |= {key + "_" * (key in columns): marks.astype(np.int8)} if marks.any() else {}
    # netCDF lists a variable's coordinates with spaces between them.
    coords = {"_".join((start + key).split()): (dim, values) for key, values in columns.items()}
    return xr.Dataset({name + "_" * (name in coords): (dim, observations.values)}, coords)

"""What `snc fit`, `snc predict`, `snc export` and `snc sample` do."""

import sys
import warnings
from argparse import Namespace
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.design import sampling
from snc.base.design.laws import labels_of
from snc.base.design.specs import split_fields
from snc.base.ensemble.checked import Ensemble
from snc.base.errors import InputError, listing
from snc.base.field.realisations import fields_among
from snc.base.findings import Findings
from snc.base.memory import room_for_predictions
from snc.base.names import meant
from snc.base.processes import side_by_side, warm_up
from snc.base.progress import with_time_left
from snc.entry.formats import mesh_predictions
from snc.entry.formats.atomic import folder_aside, replacing, write_text
from snc.entry.formats.correlation import chosen_correlation
from snc.entry.formats.distributions import read_distributions, read_groups
from snc.entry.formats.mesh_results import mesh_files
from snc.entry.formats.readers import file_of
from snc.entry.formats.results import folder_names, refuse_overwriting, write_csv, write_netcdf
from snc.entry.layouts.clues import Clues
from snc.entry.layouts.inputs import Inputs, by_runs, with_ids
from snc.entry.layouts.options import Reading, checked_reading
from snc.entry.reading.aggregation import aggregation, assignments
from snc.entry.reading.arrays import design_for
from snc.entry.reading.description import description
from snc.entry.reading.ensembles import checked_runs
from snc.entry.reading.files import contents_of
from snc.entry.reading.runs import read_inputs, read_runs
from snc.fitting.estimators.stored import read_surrogate
from snc.model.storage import write_tree
from snc.questions.statistics.summary import verdict
from snc.user_api.methods import Options, checked_options, fit_surrogate, for_variable
from snc.user_api.models import Model
from snc.user_api.own_shapes import shapes
from snc.workbench.calibrate_command import calibrate as calibrate
from snc.workbench.results_folder import FRONT_PAGE, outdated_files, remove_outdated

MANY_VARIABLES = 4  # with more than these, the user is told why the fit takes long


def fit(given: Namespace) -> None:
    # pandas keeps text in Arrow, whose own allocator reserves 1 GB: too much of a job's `ulimit -v`.
    if arrow := sys.modules.get("pyarrow"):
        arrow.set_memory_pool(arrow.system_memory_pool())
    try:
        _fit(given)
    except MemoryError:
        raise InputError(
            "These runs need more memory than is free. Outputs in netCDF are read in blocks."
        ) from None


def _fit(given: Namespace) -> None:
    from snc.questions.report.analysis import ANALYSIS, scope, write_analysis
    from snc.questions.report.variables import front_page

    networks = {"true": True, "false": False}.get(given.networks, "auto")
    paper_options = {name: getattr(given, name) for name in ("tau", "degree", "max_rank", "recipe")}
    options = checked_options(given.method, networks, given.seed, given.bounds, **paper_options)
    if given.out.exists() and not given.out.is_dir():
        raise InputError(f"--out must be a folder, and {given.out} is a file.")
    if given.threshold is not None and not np.isfinite(given.threshold):
        raise InputError(f"--threshold must be a finite number, not {given.threshold}.")
    laws = given.distributions and read_distributions(given.distributions, given.encoding)
    reading = _reading(given)
    runs = read_runs(given.input_file, given.output_files or None, reading, laws)
    correlation = chosen_correlation(given.correlation, given.distributions, given.encoding)
    ensembles = checked_runs(runs, reading, correlation)
    aggregations = _aggregations(given, ensembles, reading)
    folders = folder_names([FRONT_PAGE, *ensembles])[1:] if len(ensembles) > 1 else [""]
    results = [
        Path(folder, name)
        for folder, ensemble in zip(folders, ensembles.values())
        for name in ("model.nc", *ANALYSIS, *mesh_files(ensemble.field))
    ]
    sources = runs.files + [
        file_of(name)[0]
        for name in (given.distributions, given.weights, given.correlation, *split_fields(laws)[1].values())
        if name not in (None, "equal", "sample")
    ]
    results += [Path(FRONT_PAGE)] * (len(ensembles) > 1)
    refuse_overwriting((given.out / result for result in results), sources)
    files = listing(dict.fromkeys(file.name for file in runs.files), 3)
    print(description(ensembles, files, runs.layout), end="\n\n", flush=True)
    if len(ensembles) > MANY_VARIABLES:
        print(
            f"There are {len(ensembles)} variables, and each gets a fit of its own. --outputs picks some of "
            "them, and --columns together makes them one field.\n",
            flush=True,
        )

    folder_of, summaries, verdicts = dict(zip(ensembles, folders)), list[str](), {}

    with folder_aside(given.out) as aside:  # so that a failure leaves earlier results as they were
        # Two processes cannot read one open file, and would need twice the memory for a large field.
        at_once = 2 if all(ensemble.outputs.is_in_memory for ensemble in ensembles.values()) else 1
        if at_once > 1 and len(ensembles) > 2:  # the first variable goes alone
            warm_up(__name__, write_analysis.__module__)
        work = partial(_analysed, options, given.threshold, listing((source.name for source in sources), 5))
        for names in with_time_left(list(ensembles), at_once):
            jobs = [(ensembles[n], Path(aside, folder_of[n]).absolute(), aggregations[n]) for n in names]
            for name, (summary, grade) in zip(names, side_by_side(work, jobs)):
                summaries.append((f"== {name} ==\n" if folder_of[name] else "") + summary)
                verdicts[name] = grade
        if len(ensembles) > 1:
            scopes = {name: scope(asked["weights"], asked["where"]) for name, asked in aggregations.items()}
            page = front_page(Path(aside), folder_of, verdicts, scopes)
            write_text(Path(aside, FRONT_PAGE), page)
        remove_outdated(outdated_files(given.out, results, sources), given.out)
        for result in results:
            (given.out / result).parent.mkdir(exist_ok=True)
            Path(aside, result).replace(given.out / result)
    print("\n\n".join(summaries))
    print(f"\nReport: {listing(given.out / folder / 'report.html' for folder in folders)}")
    if len(ensembles) > 1:
        print(f"All outputs side by side: {given.out / FRONT_PAGE}")


def _analysed(
    options: Options, threshold: float | None, files: str, job: tuple[Ensemble, Path, dict[str, Any]]
) -> tuple[str, tuple[str, str]]:
    """Fits one variable, and writes its files into a folder. Returns its summary, and the verdict on it."""
    from snc.questions.report.analysis import write_analysis

    ensemble, folder, aggregation = job
    surrogate = fit_surrogate(ensemble, for_variable(options, ensemble))
    provenance = {**surrogate.record.provenance, "files": files}
    surrogate = replace(surrogate, record=replace(surrogate.record, provenance=provenance))
    write_tree(surrogate, folder / "model.nc")
    return write_analysis(surrogate, folder, threshold=threshold, **aggregation), verdict(surrogate)


def _aggregations(
    given: Namespace, ensembles: dict[str, Ensemble], reading: Reading
) -> dict[str, dict[str, Any]]:
    """The weights, windows and groups for each variable's aggregated indices.

    A window applies to the variables that have its coordinate. If none has, it is passed on to be refused.
    """
    windows = assignments(given.where, "--where t=0:0.5")
    axes = {name: {*e.field.dims, *e.field.coords} for name, e in ensembles.items()}
    having = {k: [name for name, known in axes.items() if meant(k, known) in known] for k in windows}
    stated_groups = read_groups(given.distributions, given.encoding) if given.distributions else {}
    by_variable = {}
    for name, ensemble in ensembles.items():
        where = {k: v for k, v in windows.items() if name in having[k] or not having[k]}
        groups = {
            group: [m for m in members if meant(m, ensemble.names) in ensemble.names]
            for group, members in stated_groups.items()
        }
        groups = given.group or {group: members for group, members in groups.items() if members}
        weights = given.weights if ensemble.field.dims or not any(axes.values()) else None
        by_variable[name] = aggregation(ensemble.field, ensemble.names, weights, where, groups, reading)
    return by_variable


def predict(given: Namespace) -> None:
    _require_suffix(given.out, ".nc", ".csv", ".tsv", ".npy", *mesh_predictions.SUFFIXES)
    refuse_overwriting([given.out], [given.model, file_of(given.input_file)[0]])
    surrogate, findings, reading = read_surrogate(given.model), Findings(), _reading(given)
    if given.out.suffix in (".csv", ".tsv") and len(surrogate.field.shape) > 1:
        raise InputError(f"A field of shape {surrogate.field.shape} does not fit a table: write .nc or .npy.")
    categories = {name: labels_of(law) for name, law in zip(surrogate.names, surrogate.laws)}
    clues = Clues(reading, given.input_file, surrogate.names, findings=findings)
    if whole := [surrogate.names[i] for i in fields_among(surrogate.laws)]:
        table: Any = read_inputs(given.input_file, categories, whole, reading, findings)
        count = table.sizes["run"]
    else:
        contents = by_runs(contents_of(given.input_file, reading, findings, categories=categories), clues)
        inputs = Inputs.infer(contents, clues, False).apply(contents, surrogate.names)
        count = len(table := with_ids(inputs, replace(clues, findings=Findings())))
    if on_mesh := given.out.suffix in mesh_predictions.SUFFIXES:
        mesh_predictions.require_fitting(surrogate.field, count, bool(surrogate.motion), given.out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        predicted = Model(surrogate).predict(table, quantiles=given.quantiles and given.quantiles.split(","))
    if surrogate.motion and given.out.suffix in (".csv", ".tsv", ".npy"):
        findings.add("shape_not_written", file=given.out.name)
    for message in (
        *(f"Note: {note}" for note in findings.notes),
        *(f"Warning: {w.message}" for w in caught),
    ):
        print(message, file=sys.stderr)
    quantiles = len(predicted) if given.quantiles else 1
    with room_for_predictions(quantiles=quantiles, runs=count, points=surrogate.field.size):
        if on_mesh:
            with warnings.catch_warnings(action="ignore"):  # `predict` has said all about these inputs
                design = design_for(table, surrogate.names, surrogate.laws)[0]
            meshes = shapes(surrogate, design) if surrogate.motion else None
            mesh_predictions.write_predictions(predicted, surrogate.field, meshes, given.out)
        else:
            _write_predictions(predicted, given.out, bool(given.quantiles))


def _write_predictions(predicted: xr.DataArray, path: Path, has_quantiles: bool) -> None:
    if path.suffix == ".nc":
        name = next(n for n in (predicted.name, "output", "output_") if n and n not in predicted.coords)
        write_netcdf(predicted.to_dataset(name=name), path)
    elif path.suffix == ".npy":
        with replacing(path) as temporary:
            np.save(temporary, predicted.values)
    elif has_quantiles:  # a row for each run and quantile
        rows = pd.MultiIndex.from_product([predicted.indexes[dim] for dim in predicted.dims[1::-1]])
        columns = predicted[0].to_pandas().columns if predicted.ndim > 2 else [predicted.name or 0]
        write_csv(pd.DataFrame(predicted.values.swapaxes(0, 1).reshape(len(rows), -1), rows, columns), path)
    else:
        write_csv(pd.DataFrame(predicted.to_pandas()), path)


def export(given: Namespace) -> None:
    _require_suffix(given.out, ".onnx")
    refuse_overwriting([given.out], [given.model])
    Model(read_surrogate(given.model)).export(given.out)


def sample(given: Namespace) -> None:
    _require_suffix(given.out, ".csv", ".tsv", ".nc")
    refuse_overwriting([given.out], [given.distributions, Path(given.correlation or given.distributions)])
    laws = read_distributions(given.distributions, given.encoding)
    correlation = chosen_correlation(given.correlation, given.distributions, given.encoding)
    design = sampling.sample(laws, given.runs, given.seed, correlation)
    design.index.name = next(
        name for name in ("run", "run_id", "sample_id", "case_id", "Run") if name not in design
    )
    if given.out.suffix == ".nc":
        write_netcdf(design.to_xarray(), given.out, seed=given.seed)
    else:
        write_csv(design, given.out)


def _reading(given: Namespace) -> Reading:
    options: dict[str, Any] = {
        option.name: getattr(given, option.name, option.default) for option in fields(Reading)
    }
    return checked_reading(**options | {"header": given.header and given.header == "yes"})


def _require_suffix(path: Path, *suffixes: str) -> None:
    if path.suffix not in suffixes:
        raise InputError(f"--out must end in one of {listing(suffixes)}, not {path.name!r}.")

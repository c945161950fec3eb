"""What `snc calibrate` does."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from snc.base.errors import InputError
from snc.base.findings import Findings
from snc.entry.formats.atomic import folder_aside, write_text
from snc.entry.formats.readers import file_of
from snc.entry.formats.results import refuse_overwriting, write_csv
from snc.fitting.estimators.stored import read_surrogate
from snc.model.surrogate import Surrogate
from snc.questions.calibration.request import calibrated
from snc.questions.calibration.result import Result
from snc.questions.calibration.stored import write_posterior
from snc.workbench.results_folder import models_of_one_fit

RESULTS = ("posterior.nc", "draws.csv", "next_runs.csv", "report.html")


def calibrate(given: Namespace) -> None:
    if given.out.exists() and not given.out.is_dir():
        raise InputError(f"--out must be a folder, and {given.out} is a file.")
    if (given.out / "model.nc").exists():
        raise InputError(f"{given.out} holds a fit, whose report would be overwritten. Choose another --out.")
    sources = [given.model, *(file_of(name)[0] for name in (given.observed, given.noise) if name)]
    waves = [tuple(pair) for pair in given.runs or ()]
    files, planned = [file_of(name)[0] for pair in waves for name in pair], given.out / "next_runs.csv"
    if planned.exists() and any(file.exists() and file.samefile(planned) for file in files):
        raise InputError(
            f"{planned} would be overwritten by the next wave. Move it beside its outputs, and name it there."
        )
    sources += files
    refuse_overwriting((given.out / name for name in RESULTS), sources)
    noise = given.noise
    with suppress(TypeError, ValueError):
        noise = float(noise)
    allows_discrepancy = given.discrepancy == "true"
    result = calibrated(
        _models(given.model), given.observed, noise, allows_discrepancy, given.seed, Findings(), waves or None
    )
    write_calibration(result, given.out)
    print(f"{result.summary()}\n\nReport: {given.out / 'report.html'}")
    if result.takes_runs and not result.is_settled:
        print(f"Further runs would sharpen it. Do those in {planned}, and add them with --runs.")


def write_calibration(result: Result, folder: Path, ending: str = "") -> None:
    """`ending` says what ended a study's waves."""
    from snc.questions.report.calibration import calibration_page

    with folder_aside(folder) as aside:
        write_posterior(result, len(result.fits) > 1, aside / "posterior.nc")
        write_csv(result.inputs, aside / "draws.csv")
        write_csv(result.next_runs(result.usual_wave), aside / "next_runs.csv")
        write_text(aside / "report.html", calibration_page(result, ending))
        for name in RESULTS:
            (aside / name).replace(folder / name)


def _models(path: Path) -> dict[str, Surrogate]:
    """From a model's file, or from the folder that `snc fit` or a study wrote."""
    files = models_of_one_fit(path) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no model.nc. Name a folder that `snc fit` wrote.")
    models = list(map(read_surrogate, files))
    if len({model.field.name for model in models}) < len(models):
        raise InputError(f"{path} holds the models of several fits. Name the folder of one.")
    return {model.field.name: model for model in models}

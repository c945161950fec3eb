"""Snakemake on the packaged workflow, with a short account in place of its log.

It runs in this process, so that a signal to `snc run` is a signal to Snakemake.
"""

import csv
import io
import os
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr, suppress
from pathlib import Path
from tempfile import TemporaryFile, gettempdir
from typing import IO, TextIO

from snakemake import cli
from snakemake.exceptions import CliException, print_exception

from snc.base.errors import InputError
from snc.workbench.simulate.machine import MachineFailure, disk_problem
from snc.workbench.study.config_files import read_config
from snc.workbench.study.display import StudyProgress, showing
from snc.workbench.study.location import ROOT
from snc.workbench.study.pbs_status import KILLED
from snc.workbench.study.schema import SimulatorStudy
from snc.workbench.study.settings import Checked, home_of, load_settings, stands_alone

# With one of these options Snakemake runs no job, and what it prints is the answer.
QUERIES = re.compile(
    r"dryrun|touch|lint|unlock|report|archive|containerize|(d3)?dag|(rule|file)graph|(detailed_)?summary"
    r"|(list|delete|cleanup)_\w+|print_compilation"
)


def run_study(study: Path, options: Sequence[str], verbose: int) -> int:
    """Returns the exit status: 1 if a job failed."""
    if not stands_alone(read_config([study], {})):
        raise InputError(
            f"{study} defines no study. `snc run --example command DIR` writes one to start from."
        )
    parser, given = _parsed(study, [*options, *["--verbose"] * (verbose > 1)])
    files = [Path(file).resolve() for file in given.configfile]
    try:
        overrides = cli.parse_config(given.config)
    except ValueError as error:
        raise InputError(str(error)) from None
    home = home_of(files, overrides)
    with chdir(home):
        settings = load_settings(files, overrides)
        progress, edits = list(_progress_of(settings)), settings.unlisted_edits()
    if verbose or any(value for name, value in vars(given).items() if QUERIES.fullmatch(name)):
        return _snakemake(parser, given)

    for warning in settings.warnings + edits + _executor_warnings(given):
        print(f"Warning: {warning}", file=sys.stderr)
    with TemporaryFile("a+", errors="replace") as log:
        with _diverted(log) as screen, showing(progress, screen):
            status = _snakemake(parser, given)
        log.seek(0)
        if status:
            folders = [home / settings.data, home / settings.results, home, Path(gettempdir())]
            print(_failure(log.read(), home, folders), file=sys.stderr)
        elif not given.targets and not given.until and not given.omit_from:
            print(
                _results(home / settings.results, list(settings.measured)),
                *(f"\nWarning: {edit}" for edit in edits),
                sep="\n",
            )
    return status


def _parsed(study: Path, options: Sequence[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's parser, and what it makes of the options. That is slow, so it is done once."""
    words = [
        part for word in options for part in (word.split("=", 1) if word[:10] == "--profile=" else [word])
    ]
    for k in (k for k in range(1, len(words)) if words[k - 1] == "--profile"):
        if words[k] in ("slurm", "generic"):
            words[k] = str(ROOT / "profiles" / words[k])
    flag = next((word for word in words if word in ("--configfile", "--configfiles")), None)
    if flag:  # further files amend the study
        words.insert(words.index(flag) + 1, str(study))
    arguments = [
        *([] if flag else ["--configfile", str(study)]),
        *("--snakefile", str(ROOT / "Snakefile"), "--workflow-profile", str(ROOT / "profiles/default")),
        *words,
    ]
    try:
        with redirect_stderr(io.StringIO()) as said:
            parser, given = cli.parse_args(arguments)
    except (SystemExit, CliException) as error:
        reason = (said.getvalue().strip().splitlines() or [str(error)])[-1]
        raise InputError(f"Snakemake refuses the options. {reason.split('error: ', 1)[-1]}") from None
    if Path(given.configfile[0]) != study:
        raise InputError("Write further config files as --configfile FILE, with a space.")
    return parser, given


def _executor_warnings(given: Namespace) -> list[str]:
    if given.executor != "cluster-generic" or given.cluster_generic_status_cmd:
        return []
    return [
        "There is no status command, so a job that the queue kills will be waited for without end. "
        "Give one with --cluster-generic-status-cmd."
    ]


def _snakemake(parser: ArgumentParser, given: Namespace) -> int:
    with chdir(Path.cwd()):  # the workflow moves to the study's folder
        try:
            return int(not cli.args_to_api(given, parser))
        except SystemExit as end:
            return int(bool(end.code))
        except Exception as error:
            print_exception(error)
            return 1


def _progress_of(settings: Checked) -> Iterator[StudyProgress]:
    for name, study in settings.studies.items():
        if isinstance(study, SimulatorStudy):
            stages = Path(settings.results, name, "stages").resolve()
            root, waves = (
                Path(folder(name)).resolve() for folder in (settings.runs_folder, settings.waves_folder)
            )
            yield StudyProgress(name, root, study.stages, stages, study.repeats, waves, study.further_runs)


@contextmanager
def _diverted(log: IO[str]) -> Iterator[TextIO]:
    """Send what this process and its jobs print to `log`. Yields the standard error that the user sees."""
    kept = {stream: os.dup(stream.fileno()) for stream in (sys.stdout, sys.stderr)}
    try:
        for stream in kept:
            stream.flush()
            os.dup2(log.fileno(), stream.fileno())
        with open(kept[sys.stderr], "w", errors="replace", closefd=False) as screen:
            yield screen
    finally:
        for stream, descriptor in kept.items():
            stream.flush()
            os.dup2(descriptor, stream.fileno())
            os.close(descriptor)


def _failure(log: str, home: Path, folders: Sequence[Path]) -> str:
    """The log of the first job that failed. If that is empty, the end of Snakemake's log."""
    hint = "The same command carries on from here. With --verbose it shows Snakemake's own log."
    if problem := next(filter(None, map(disk_problem, folders)), ""):  # a full disk leaves no logs
        return f"snc: error: {MachineFailure(problem)}\n\n{hint}"
    if killed := re.search(f"{KILLED} .*", log):  # then the job's own log just breaks off
        return f"snc: error: {killed[0]}\n\n{hint}"
    for paths in re.findall(r"(?m)^\s*log: (.+) \(check log file", log):
        with suppress(OSError):
            if said := (home / paths.split(", ")[0]).read_text(errors="replace").strip():
                return "snc: error: " + "\n".join([*said.splitlines()[-60:], "", hint])
    return "\n".join(["snc: error: the workflow stopped.", *log.strip().splitlines()[-12:], "", hint])


def _results(results: Path, calibrated: Sequence[str]) -> str:
    with open(results / "summary.csv", newline="", encoding="utf-8") as file:
        folders = [results / row["study"] / row["method"] for row in csv.DictReader(file)]
    folders += [results / name / "calibration" for name in calibrated]
    return "\n".join(
        f"\n== {folder.relative_to(results)} ==\n{(folder / 'summary.txt').read_text(encoding='utf-8')}\n"
        f"Report: {os.path.relpath(folder / 'report.html')}"
        for folder in folders
    )

"""`snc run`: its own arguments, and the example studies. Light to import, so that --help is quick."""

import argparse
import shlex
import shutil
from collections.abc import Sequence
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

from snc.base.errors import InputError, unknown
from snc.workbench.study.job_server import starting_early
from snc.workbench.study.location import ROOT

# With what each needs, as a program or a module, and the line that installs that.
EXAMPLES = {
    "function": None,
    "command": None,
    "calibration": None,
    "ngspice": ("ngspice", "On Debian or Ubuntu: sudo apt install ngspice"),
    "battery": ("pybamm", "To install it: pip install pybamm"),
    "ignition": ("cantera", "To install it: pip install cantera"),
    "bracket": ("vtk", 'To install it: pip install "snc[mesh]"'),
}
NO_LOCAL_JOBS = ("-n", "--dry", "--profile", "--executor")  # most likely; a wrong guess costs only time


def run(arguments: Sequence[str]) -> int:
    parser = _parser()
    options, others = parser.parse_known_args(arguments)
    if options.example:
        if others:
            parser.error(f"--example takes a name and a folder, and no more: {shlex.join(others)}")
        write_example(options.example[0], Path(options.example[1]))
        return 0
    if not others or others[0].startswith("-"):
        parser.error("name the study's file first, before any option of Snakemake")
    if not all(map(find_spec, ("snakemake", "pydantic", "ruamel"))):
        raise InputError(
            'snc run needs Snakemake. Install snc again with its extra: pip install "snc[run]", '
            'or in a checkout, pip install ".[run]".'
        )
    with nullcontext() if any(word.startswith(NO_LOCAL_JOBS) for word in others) else starting_early():
        from snc.workbench.study.engine import run_study

        return run_study(Path(others[0]), others[1:], options.verbose)


def write_example(name: str, folder: Path) -> None:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    files = sorted(path for path in (ROOT / "config/examples" / name).iterdir() if path.is_file())
    for taken in (folder / file.name for file in files if (folder / file.name).exists()):
        raise InputError(f"{taken} exists, and would be overwritten. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    print(f"Wrote {', '.join(file.name for file in files)} to {folder}.")
    if (needs := EXAMPLES[name]) and not (shutil.which(needs[0]) or find_spec(needs[0])):
        print(f"It needs {needs[0]}, which is not installed. {needs[1]}")
    print(f"Next: snc run {shlex.quote(str(folder / 'study.yaml'))}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="snc run",
        usage="snc run STUDY.yaml [--verbose] [options of Snakemake]\n       snc run --example NAME DIR",
        description="Run a simulator on a design, fit its outputs, and write the report. Give the same "
        "command again to carry on: no finished run is repeated.",
        epilog="Any other option goes to Snakemake, such as --cores 4, --dry-run, --config retries=1 or "
        "--profile slurm. The profiles slurm and generic come with snc.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--example",
        nargs=2,
        metavar=("NAME", "DIR"),
        help=f"write a study to start from: {', '.join(EXAMPLES)}",
    )
    parser.add_argument(
        "--verbose", action="count", default=0, help="show Snakemake's own log; twice, its debugging log"
    )
    return parser

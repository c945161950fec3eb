"""The arguments of the `snc` command. Light to import, so that --help is quick."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from snc.base.version import __version__


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # type: ignore[override]
        """argparse takes -1e30 and -inf for options, so each is joined to the option before it."""
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if words and re.fullmatch(r"--[\w-]+", words[-1]) and re.match(r"(?i)-(\.?\d|inf)", word):
                words[-1] += f"={word}"
            else:
                words.append(word)
        return super().parse_known_args(words, namespace)


def command_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="snc",
        description="Which input matters, where and when, from a simulator's runs.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"snc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser(
        "fit",
        help="analyse a set of runs",
        description="Print a ranking of the inputs, and write model.nc, statistics.nc, indices.csv and "
        "report.html. Files may be text tables, xlsx, Parquet, npy, npz, MATLAB, netCDF, HDF5, Zarr, or "
        "meshes (VTK, XDMF, Exodus, UGRID, OpenFOAM, ANUGA, MODFLOW), also packed by gzip. FILE::NAME picks "
        "a sheet, a group, a block or a variable.",
        allow_abbrev=False,
    )
    fit.add_argument("input_file", metavar="INPUTS", help="a row for each run, a column for each input")
    fit.add_argument(
        "output_files",
        metavar="OUTPUTS",
        nargs="*",
        help="one file; or one for each run, as a pattern with {run}, a glob, a folder or a tar archive; or "
        "none, if INPUTS holds the outputs too",
    )
    fit.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    fit.add_argument(
        "--distributions", metavar="FILE", type=Path, help="YAML, JSON or SALib (default: from the sample)"
    )
    fit.add_argument(
        "--correlation", metavar="FILE", help="of dependent inputs; the word sample takes it from the runs"
    )
    fit.add_argument(
        "--threshold",
        metavar="VALUE",
        type=float,
        help="also give the probability of exceeding this, at each point",
    )
    fit.add_argument(
        "--bounds", metavar="LOW:HIGH", help="that the output cannot cross; either may be left out, as in 0:"
    )
    fit.add_argument("--method", choices=("adaptive", "paper"), default="adaptive", help="default: adaptive")
    fit.add_argument(
        "--networks", choices=("auto", "true", "false"), type=str.lower, default="auto", help="default: auto"
    )
    fit.add_argument("--seed", type=int, default=0)
    reading = _reading(fit)
    reading.add_argument(
        "--outputs",
        dest="outputs_named",
        metavar="NAMES",
        action="append",
        default=[],
        help="likewise for the outputs",
    )
    reading.add_argument(
        "--missing",
        metavar="CODE",
        type=float,
        action="append",
        help="a value that marks a failure; may repeat",
    )
    reading.add_argument(
        "--coordinate",
        metavar="COLS",
        action="append",
        default=[],
        help="the columns that hold the time or the position",
    )
    reading.add_argument(
        "--columns",
        choices=("together", "separate"),
        help="the columns of each run's table as one field; or a table of single values as a variable each",
    )
    reading.add_argument(
        "--ended",
        metavar="HOW",
        help="for runs that stop at different times: cut (the default), hold, stretch, or a value to fill in",
    )
    reading.add_argument(
        "--meshes",
        choices=("follow", "fixed"),
        help="for runs whose meshes differ: a point moves with the shape (the default), or stays in place",
    )
    reading.add_argument(
        "--features",
        metavar="NAMES",
        action="append",
        help="also rank the inputs for: max, min, max_abs, argmax, argmin, final, integral, end, "
        "crossing:VALUE",
    )
    reading.add_argument("--along", metavar="AXIS", help="take the features along this axis alone, as maps")
    reading.add_argument(
        "--derive",
        metavar="NAME=FORMULA",
        action="append",
        help="add a variable, such as 'depth=stage-elevation' or 'speed=norm(U)'",
    )
    summing = fit.add_argument_group("the aggregated indices")
    summing.add_argument(
        "--weights",
        metavar="FILE[::VARIABLE]",
        help="a weight for each point, or the word equal (default: the cells' sizes)",
    )
    summing.add_argument(
        "--where", metavar="NAME=LOW:HIGH", action="append", help="a window, such as t=0:0.5; may repeat"
    )
    summing.add_argument(
        "--group",
        metavar="NAME=INPUTS",
        action="append",
        help="inputs to treat as one, such as soil=a,b; may repeat",
    )
    paper = fit.add_argument_group("with --method paper")
    paper.add_argument("--tau", type=float, help="sparsity threshold (default: 0.01)")
    paper.add_argument("--degree", type=int, help="of the projection (default: 3)")
    paper.add_argument("--max-rank", type=int, help="terms for each component (default: 3)")
    paper.add_argument(
        "--recipe", choices=("fast", "appendix"), help="how to train the networks (default: fast)"
    )

    commands.add_parser("run", help="run a simulator on a design, and analyse it")

    predict = commands.add_parser("predict", help="evaluate a model at new inputs", allow_abbrev=False)
    predict.add_argument("model", metavar="MODEL", type=Path)
    predict.add_argument("input_file", metavar="INPUTS")
    predict.add_argument(
        "--out",
        metavar="FILE",
        type=Path,
        required=True,
        help="ending in .nc, .csv, .tsv or .npy; for a mesh, also .vtu or .pvd",
    )
    predict.add_argument(
        "--quantiles",
        metavar="Q,Q",
        help="of what the simulator would give, such as 0.05,0.5,0.95 for a 90%% band",
    )
    _reading(predict)

    export = commands.add_parser(
        "export",
        help="write a model as an ONNX graph",
        description="The graph takes an array of doubles (run, input), in the inputs' own units and with a "
        "category as its position, and gives (run, *field). Its metadata has the names.",
        allow_abbrev=False,
    )
    export.add_argument("model", metavar="MODEL", type=Path, help="a model.nc")
    export.add_argument("--out", metavar="FILE", type=Path, required=True, help="ending in .onnx")

    calibrate = commands.add_parser(
        "calibrate",
        help="find the inputs that explain a measurement",
        description="Print what the measurements say of each input, and write posterior.nc, draws.csv, "
        "report.html and next_runs.csv, which lists the further runs that would help most.",
        allow_abbrev=False,
    )
    calibrate.add_argument("model", metavar="MODEL", type=Path, help="a model.nc, or the folder of a fit")
    calibrate.add_argument(
        "observed", metavar="OBSERVED", help="a file with the model's coordinates and some of its variables"
    )
    calibrate.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="the folder for the results"
    )
    calibrate.add_argument(
        "--noise",
        metavar="VALUE|COLUMN|FILE",
        help="the standard deviation, or a share such as 10%%; a file may hold a covariance matrix "
        "(default: inferred)",
    )
    calibrate.add_argument(
        "--discrepancy",
        choices=("true", "false"),
        type=str.lower,
        default="true",
        help="whether to allow for a systematic error of the simulator (default: true)",
    )
    calibrate.add_argument(
        "--runs",
        nargs=2,
        action="append",
        metavar=("INPUTS", "OUTPUTS"),
        help="further runs that sharpen the model near the posterior; give it once for each wave, in order",
    )
    calibrate.add_argument("--seed", type=int, default=0)

    sample = commands.add_parser("sample", help="make a Sobol' design", allow_abbrev=False)
    sample.add_argument("distributions", metavar="DISTRIBUTIONS", type=Path)
    sample.add_argument(
        "--runs", metavar="N", type=int, required=True, help="a larger N starts with the same rows"
    )
    sample.add_argument("--out", metavar="FILE", type=Path, required=True, help="ending in .csv, .tsv or .nc")
    sample.add_argument("--correlation", metavar="FILE", help="of dependent inputs")
    sample.add_argument("--seed", type=int, default=0)
    sample.add_argument("--encoding", help="of DISTRIBUTIONS, where it is not UTF-8 or UTF-16")
    return parser


def _reading(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("reading the files")
    group.add_argument("--encoding", help="of text files, where it is not UTF-8 or UTF-16")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    group.add_argument("--header", choices=("yes", "no"), help="whether a first row of numbers is a header")
    group.add_argument("--run-id", metavar="NAME", help="the column that names the runs")
    group.add_argument(
        "--inputs",
        dest="inputs_named",
        metavar="NAMES",
        action="append",
        default=[],
        help="columns or variables: a,b or a:d or 2:5 or 'k_*'. One with more axes than "
        "the runs' is a whole field, and may lie among the outputs. A field with files of its own: "
        "'k=runs/{run}/k.npy'",
    )
    return group

"""The arguments of the `snc` command. Light to import, so that --help is quick."""

import argparse
from pathlib import Path

from snc.version import __version__


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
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
        "report.html. Files may be text tables, xlsx (FILE::SHEET picks a sheet), npy, npz or netCDF.",
        allow_abbrev=False,
    )
    fit.add_argument("input_file", metavar="INPUTS", help="a row for each run, a column for each input")
    fit.add_argument(
        "output_file", metavar="OUTPUTS", nargs="?", help="the runs' outputs, unless INPUTS holds them too"
    )
    fit.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    fit.add_argument(
        "--distributions", metavar="FILE", type=Path, help="YAML, JSON or SALib (default: from the sample)"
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
    paper = fit.add_argument_group("with --method paper")
    paper.add_argument("--tau", type=float, help="sparsity threshold (default: 0.01)")
    paper.add_argument("--degree", type=int, help="of the projection (default: 3)")
    paper.add_argument("--max-rank", type=int, help="terms for each component (default: 3)")
    paper.add_argument(
        "--recipe", choices=("fast", "appendix"), help="how to train the networks (default: fast)"
    )

    predict = commands.add_parser("predict", help="evaluate a model at new inputs", allow_abbrev=False)
    predict.add_argument("model", metavar="MODEL", type=Path)
    predict.add_argument("input_file", metavar="INPUTS")
    predict.add_argument(
        "--out", metavar="FILE", type=Path, required=True, help="ending in .nc, .csv, .tsv or .npy"
    )
    _reading(predict)

    sample = commands.add_parser("sample", help="make a Sobol' design", allow_abbrev=False)
    sample.add_argument("distributions", metavar="DISTRIBUTIONS", type=Path)
    sample.add_argument(
        "--runs", metavar="N", type=int, required=True, help="a larger N starts with the same rows"
    )
    sample.add_argument("--out", metavar="FILE", type=Path, required=True, help="ending in .csv, .tsv or .nc")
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
        help="columns or variables: a,b or a:d or 2:5 or 'k_*'",
    )
    return group

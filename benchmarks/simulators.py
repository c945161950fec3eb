"""Studies with real simulators: the error on new runs and the time, with the default settings.

Usage: python benchmarks/simulators.py [STUDY ...] [--beside CHECKOUT] [--peers PYTHON] [--no-networks]

A study is a name in `studies.py`, a built-in problem, or a netCDF file with `inputs` (run, input) on the unit
cube and `outputs` (run, *field). The first 128 runs are fitted, and the rest score the fit. `--beside` fits
each with the source of another checkout too. `--peers` names a Python that has autoemulate, surmise, xarray
and netCDF4.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from measure import publish
from studies import EXAMPLES, STUDIES, runs_file


def measured(path: Path, checkout: Path, networks: str) -> dict:
    program = [sys.executable, str(Path(__file__).with_name("fit_once.py")), str(path), networks]
    return json.loads(
        subprocess.check_output(program, env=os.environ | {"PYTHONPATH": str(checkout / "src")})
    )


parser = argparse.ArgumentParser()
parser.add_argument("studies", nargs="*", default=[*EXAMPLES, *STUDIES])
parser.add_argument("--beside", type=Path)
parser.add_argument("--peers")
parser.add_argument("--no-networks", action="store_true")
given, rows = parser.parse_args(), []
checkouts = {"snc": Path(__file__).resolve().parents[1]} | ({"other": given.beside} if given.beside else {})
for study in given.studies:
    path = runs_file(study)
    for name, checkout in checkouts.items():
        row = measured(path, checkout, "false" if given.no_networks else "auto")
        rows.append({"study": path.stem, "tool": name} | row)
        print(rows[-1], flush=True)
    for tool in ("AutoEmulate", "surmise") if given.peers else ():
        printed = subprocess.check_output([given.peers, Path(__file__).with_name("emulators.py"), path, tool])
        rows.append({"study": path.stem, "tool": tool} | json.loads(printed.splitlines()[-1]))
        print(rows[-1], flush=True)
publish("simulators", pd.DataFrame(rows))

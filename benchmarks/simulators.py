"""Studies with real simulators: the error on new runs and the time, with the default settings.

Usage: python benchmarks/simulators.py [STUDY ...] [--beside CHECKOUT] [--no-networks]

A study is a name in `studies.py`, or a netCDF file with `inputs` (run, input) on the unit cube and `outputs`
(run, *field). The first 128 runs are fitted, and the rest score the fit. `--beside` fits each with the source
of another checkout too.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
from measure import OUT, publish
from studies import STUDIES, ensemble

from snc.formats.results import write_netcdf


def measured(path: Path, checkout: Path, networks: str) -> dict:
    program = [sys.executable, str(Path(__file__).with_name("fit_once.py")), str(path), networks]
    return json.loads(
        subprocess.check_output(program, env=os.environ | {"PYTHONPATH": str(checkout / "src")})
    )


parser = argparse.ArgumentParser()
parser.add_argument("studies", nargs="*", default=list(STUDIES))
parser.add_argument("--beside", type=Path)
parser.add_argument("--no-networks", action="store_true")
given, rows = parser.parse_args(), []
checkouts = {"this": Path(__file__).resolve().parents[1]} | ({"other": given.beside} if given.beside else {})
for study in given.studies:
    path = OUT / f"studies/{study}.nc" if study in STUDIES else Path(study)
    if study in STUDIES and not path.exists():
        write_netcdf(ensemble(study), path)
    for name, checkout in checkouts.items():
        row = measured(path, checkout, "false" if given.no_networks else "auto")
        rows.append({"study": path.stem, "checkout": name} | row)
publish("simulators", pd.DataFrame(rows))

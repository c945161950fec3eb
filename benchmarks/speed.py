"""The paper's examples at 1/16 of its runs, without networks, timed in turn with another version of snc.

Usage: python benchmarks/speed.py CHECKOUT [--rounds 4]   (after `./run setup` in that checkout)

Each version has a process of its own, and they alternate from fit to fit, so both meet the same machine.
They also take turns to go first.
"""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import PAPER_RUNS, case, medians, publish

from snc.entry.formats.results import write_netcdf

WORKER = """
import json, sys, time, snc, xarray
for line in sys.stdin:
    runs = xarray.load_dataset(line.strip())
    inputs, outputs = runs["inputs"].values, runs["outputs"].values
    laws = list(json.loads(runs.attrs["distributions"]).values())
    start = time.perf_counter()
    snc.fit(inputs, outputs, laws, networks=False).statistics()
    print(time.perf_counter() - start, flush=True)
"""

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("checkout", type=Path)
parser.add_argument("--rounds", type=int, default=4)
given, rows = parser.parse_args(), []
elsewhere = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
versions = {"this": (sys.executable, None), "other": (given.checkout / ".venv/bin/python", elsewhere)}
with TemporaryDirectory() as folder, ExitStack() as stack:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = {
        name: stack.enter_context(subprocess.Popen([python, "-c", WORKER], env=env, **pipes))
        for name, (python, env) in versions.items()
    }
    for problem, runs in PAPER_RUNS.items():
        for seed in range(5):
            write_netcdf(case(problem).runs(runs // 16, seed), path := Path(folder, "runs.nc"))
            for turn in range(given.rounds):
                rows.append({"problem": problem})
                for name, worker in list(workers.items())[:: (-1) ** (seed + turn)]:
                    print(path, file=worker.stdin, flush=True)
                    rows[-1][name] = float(worker.stdout.readline())
table = medians(rows, "problem").set_index("problem")
table.loc["geometric mean"] = np.exp(np.log(table).mean())
publish("speed", table.assign(ratio=table["this"] / table["other"]).reset_index())

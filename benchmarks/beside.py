"""The nine moving models at 128 runs, in turn with another version of snc: the fit, and single predictions.

Usage: python benchmarks/beside.py CHECKOUT [PROBLEM ...] [--designs 3] [--first 0] [--processor-time]

Each version has a process of its own, and they take turns to go first. With --processor-time, which is for a
busy machine, they keep to one core. A value off the grid is timed at a new place for each call, and at the
same place again, as an optimiser would ask.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measure import publish

from snc.base.design.sampling import random_design, sobol_design
from snc.reproduction.problems.catalogue import MANY_INPUTS, SHAPES, build

WORKER = """
import json, os, pickle, sys, time, timeit, warnings
import numpy as np, scipy.stats, snc
warnings.simplefilter("ignore")
clock, rng, fit = getattr(time, sys.argv[1]), np.random.default_rng(0), snc.fit
if clock is time.process_time:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

def ms(call):
    return 1e3 * float(np.median(timeit.repeat(call, timer=clock, number=5, repeat=9))) / 5

for line in sys.stdin:
    runs, test = pickle.load(open(line.strip(), "rb"))
    start = clock()
    model = fit(runs["inputs"], runs["outputs"], json.loads(runs.attrs["distributions"]))
    model.statistics()
    row, truth, one = {"fit, s": clock() - start}, test["outputs"], test["inputs"][:1].to_pandas()
    row["1 - Q2"] = float(((model.predict(test["inputs"]) - truth) ** 2).mean() / truth.var("run").mean())
    ends = {dim: truth[dim].values[[0, -1]] for dim in truth.dims[1:]}
    place = lambda: {dim: [rng.uniform(*span)] for dim, span in ends.items()}
    same = place()
    row["one prediction, ms"] = ms(lambda: model.predict(one))
    row["at a new place, ms"] = ms(lambda: model.predict(one, at=place()))
    row["at the same place, ms"] = ms(lambda: model.predict(one, at=same))
    print(json.dumps(row), flush=True)
"""

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("checkout", type=Path)
parser.add_argument("problems", nargs="*", default=[*SHAPES, *MANY_INPUTS])
parser.add_argument("--designs", type=int, default=3)
parser.add_argument("--first", type=int, default=0, help="the seed of the first design")
parser.add_argument("--processor-time", action="store_true")
given, rows = parser.parse_args(), []
command = [sys.executable, "-c", WORKER, "process_time" if given.processor_time else "perf_counter"]
with TemporaryDirectory() as folder, ExitStack() as stack:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = {
        name: stack.enter_context(
            subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(root / "src")}, **pipes)
        )
        for name, root in {"this": Path(__file__).resolve().parents[1], "other": given.checkout}.items()
    }
    seeds, path = range(given.first, given.first + given.designs), Path(folder, "runs.pickle")
    for turn, (seed, name) in enumerate(product(seeds, given.problems)):
        problem = build(name)
        designs = sobol_design(problem.laws, 128, seed), random_design(problem.laws, 1000, 0)
        path.write_bytes(pickle.dumps([problem.ensemble(design) for design in designs]))
        for version, worker in list(workers.items())[:: (-1) ** turn]:
            print(path, file=worker.stdin, flush=True)
            row = json.loads(worker.stdout.readline())
            rows.append({"version": version, "problem": name, **row})
            print(version, name, seed, *(f"{value:.3g}" for value in row.values()), flush=True)
logs = np.log(pd.DataFrame(rows).set_index(["version", "problem"]))
this, other = (logs.loc[version].groupby("problem", sort=False).mean() for version in workers)
table = (this - other).T.assign(ratio=(this - other).mean(), this=this.mean(), other=other.mean())
publish("beside", np.exp(table).T.rename_axis("ratios, and geometric means").reset_index())

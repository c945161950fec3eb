"""`snc fit` on fields larger than its memory, and how its time grows with points and with runs.

Usage: python benchmarks/large.py [CHECKOUT]   (needs 3 GB of temporary disk)

Times are medians of three. Another CHECKOUT, after its `./run setup`, is timed in turn with this one.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import netCDF4
import numpy as np
from measure import medians, publish

from snc.base.arrays import blocks


def write_plume(path: Path, runs: int, rows: int, columns: int) -> None:
    """A drifting plume on a sloping, wavy background, in float32, from 8 inputs."""
    xi = np.random.default_rng(0).uniform(-1, 1, (runs, 8)).astype(np.float32)
    y, x = np.linspace(0, 1, rows, dtype=np.float32)[:, None], np.linspace(0, 1, columns, dtype=np.float32)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in {"run": runs, "input": 8, "y": rows, "x": columns}.items():
            file.createDimension(name, size)
        file.createVariable("y", "f4", "y")[:], file.createVariable("x", "f4", "x")[:] = y[:, 0], x
        file.createVariable("inputs", "f4", ("run", "input"))[:] = xi
        outputs = file.createVariable("outputs", "f4", ("run", "y", "x"), fill_value=False)
        for block in blocks(runs, rows * columns):
            p = xi[block].T[:, :, None, None]
            plume = np.exp(-((x - 0.5 - 0.1 * p[1]) ** 2) / (0.08 + 0.02 * p[3])) * np.exp(
                -((y - 0.5 - 0.1 * p[2]) ** 2) / 0.08
            )
            outputs[block] = (
                (1 + 0.3 * p[0]) * plume + 0.1 * (p[4] * x + p[5] * y) + 0.05 * p[6] * np.sin(6 * x + p[7])
            )


def fit(python: Path, folder: str) -> tuple[float, float]:
    """The seconds, and the peak memory in GB."""
    start, command = perf_counter(), [python, "-m", "snc", "fit", "runs.nc", "--out", "out"]
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("snc fit failed")
    return perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def read_twice(path: Path) -> float:
    """The seconds that netCDF4 takes, in the order of the file, which is the quickest."""
    start = perf_counter()
    with netCDF4.Dataset(path) as file:
        outputs = file["outputs"]
        for block in 2 * list(blocks(len(outputs), outputs[0].size)):
            outputs[block]
    return perf_counter() - start


rows = []
for runs, shape in ((2000, (125, 200)), (2000, (500, 500)), (5000, (20, 25)), (50_000, (20, 25))):
    with TemporaryDirectory() as folder:
        write_plume(Path(folder, "runs.nc"), runs, *shape)
        os.sync()
        for _ in range(3):
            seconds, peak = fit(Path(sys.executable), folder)
            rows.append({"runs": runs, "points": shape[0] * shape[1], "seconds": seconds, "peak GB": peak})
            rows[-1]["reading twice"] = read_twice(Path(folder, "runs.nc"))
            for checkout in sys.argv[1:]:
                rows[-1]["the other"] = fit(Path(checkout, ".venv/bin/python").absolute(), folder)[0]
publish("large", medians(rows, "runs", "points"))

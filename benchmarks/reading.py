"""Reading a file for each run, and one large table: the time, the memory, and how they grow.

Usage: python benchmarks/reading.py   (needs 5 GB of temporary disk)
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import netCDF4
import numpy as np
import pandas as pd
from measure import publish

READ = "import snc; snc.read('inputs.csv', 'runs')"
FIT = (
    "from snc.workbench.cli import main\nexit(main('fit inputs.csv runs --networks false --out out'.split()))"
)


def write_curves(folder: Path, inputs: pd.DataFrame) -> None:
    """2000 rows for each run, on its own uneven times."""
    rng = np.random.default_rng(1)
    for run, (a, b, c) in enumerate(inputs.to_numpy()):
        t = np.cumsum(rng.uniform(0.5, 1.5, 2000))
        t = (t - t[0]) / np.ptp(t)
        y = np.exp(a * t) + b * np.sin(6 * t + c / 4)
        np.savetxt(folder / f"{run}.csv", np.column_stack([t, y]), "%.9e", ",", header="t,y", comments="")


def write_maps(folder: Path, inputs: pd.DataFrame) -> None:
    """500 × 1000 points of float32 for each run: 2 MB."""
    y, x = np.linspace(0, 1, 500)[:, None], np.linspace(0, 1, 1000)
    for run, (a, b, c) in enumerate(inputs.to_numpy()):
        with netCDF4.Dataset(folder / f"{run}.nc", "w") as file:
            for name, values in (("y", y[:, 0]), ("x", x)):
                file.createVariable(name, "f8", file.createDimension(name, len(values)))[:] = values
            file.createVariable("u", "f4", ("y", "x"))[:] = np.exp(a * y) + b * np.sin(6 * x + c / 4)


def write_table(folder: Path, inputs: pd.DataFrame) -> None:
    """One long table, with 4000 rows for each run."""
    t = np.linspace(0, 1, 4000)
    with (folder / "long.csv").open("w") as file:
        file.write("run,t,y\n")
        for run, (a, b, _) in enumerate(inputs.to_numpy()):
            np.savetxt(file, np.column_stack([0 * t + run, t, a * (1 - t) + b * t]), "%d,%.11e,%.11e")


rows = []
for name, write, runs, program in (
    ("read CSV files", write_curves, 100, READ),
    ("read CSV files", write_curves, 1000, READ),
    ("read CSV files", write_curves, 10_000, READ),
    ("fit netCDF files", write_maps, 100, FIT),
    ("fit netCDF files", write_maps, 1000, FIT),
    ("fit one long CSV", write_table, 1000, FIT),
):
    with TemporaryDirectory() as folder:
        inputs = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (runs, 3)), columns=list("abc"))
        inputs.to_csv(Path(folder, "inputs.csv"), index=False)
        files = Path(folder, "runs")
        files.mkdir()
        write(files, inputs)
        start = perf_counter()
        child = subprocess.Popen([sys.executable, "-c", program], cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"{name} failed")
        rows.append(
            {
                "task": name,
                "runs": runs,
                "GB of files": sum(path.stat().st_size for path in files.iterdir()) / 1e9,
                "seconds": perf_counter() - start,
                "CPU seconds": usage.ru_utime + usage.ru_stime,
                "peak GB": usage.ru_maxrss * 1024 / 1e9,
            }
        )
publish("reading", pd.DataFrame(rows))

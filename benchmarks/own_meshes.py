"""Runs on meshes of their own: accuracy on a bracket whose shape is uncertain, and the cost of the transfer.

Usage: python benchmarks/own_meshes.py [--bracket FOLDER] [--sizes 2:2000:128 3:20000:32 ...]

FOLDER holds inputs.csv with 128 runs and then the test runs, laws.yaml, and runs.tar.gz with
runs/bracket_{run}.vtu. Its ensemble.npz has a morphing that was made from the known geometry. A size is the
dimension, the nodes and the runs. Times are processor time.
"""

import subprocess
import sys
import tarfile
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import meshio
import numpy as np
import pandas as pd
import yaml
from measure import publish

import snc
from snc.base.arrays import Array
from snc.base.field.probes import probes
from snc.entry.reading.arrays import ensemble_of
from snc.user_api.models import Model

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from remeshing import bent, unit_mesh, write_runs

TRAINING, COMPONENTS = 128, 20
Predict = Callable[[int, Array], Array]  # a test run's values at some places, with NaN outside its shape
READ = """
import sys, time, pandas, snc
from snc.entry.layouts import side_by_side
transferred, spent = side_by_side.transferred, []
def timed(*given):
    start, result = time.process_time(), transferred(*given)
    spent.append(time.process_time() - start)
    return result
side_by_side.transferred, inputs, read = timed, pandas.read_csv("inputs.csv"), snc.read
start = time.process_time()
read(inputs, "run_{run}.vtu")
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]  # getrusage would count the parent's
print(sum(spent), time.process_time() - start, int(peak) * 1024 / 1e9)
"""


def on_own_cells(predict: Predict, tests: dict[int, meshio.Mesh]) -> dict[str, float]:
    """Errors at the centres of each run's own cells, over its largest value, as in the PLAID benchmarks."""
    squares, outside = [], []
    for run, mesh in tests.items():
        cells, stress = mesh.cells[0].data, mesh.point_data["von_mises"]
        errors = (predict(run, mesh.points[cells].mean(axis=1)) - stress[cells].mean(axis=1)) / stress.max()
        squares.append(np.nanmean(errors**2))
        outside.append(np.isnan(errors).mean())
    return {"on own cells": float(np.sqrt(np.mean(squares))), "outside": float(np.mean(outside))}


def gaussian_process(unit: Array, values: Array, components: int) -> Array:
    """scikit-learn's, on each principal component of the first runs' `values`. It predicts all the runs."""
    from sklearn.decomposition import PCA
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    pca = PCA(components, svd_solver="full")
    kernel = ConstantKernel() * Matern(np.ones(unit.shape[1]), (0.1, 1e3), nu=2.5) + WhiteKernel(
        1e-4, (1e-9, 1)
    )
    scores = [
        GaussianProcessRegressor(kernel, normalize_y=True).fit(unit[: len(values)], score).predict(unit)
        for score in pca.fit_transform(values.reshape(len(values), -1)).T
    ]
    return pca.inverse_transform(np.column_stack(scores)).reshape(len(unit), *values.shape[1:])


def morphed_process(unit: Array, triangles: Array, points: Array, values: Array) -> Predict:
    """The parts of MMGP (Casenave et al., 2023), with the inputs for its embedding of the shape."""
    shapes, fields = (
        gaussian_process(unit, points, COMPONENTS // 2),
        gaussian_process(unit, values, COMPONENTS),
    )

    def predict(run: int, places: Array) -> Array:
        located = probes({"points": shapes[run], "triangle.0": triangles}, places[:, : points.shape[2]])
        return np.where(located.outside, np.nan, located.matrix @ fields[run])

    return predict


def bracket(folder: Path, files: Path) -> Iterator[dict[str, object]]:
    with tarfile.open(folder / "runs.tar.gz") as archive:
        archive.extractall(files, filter="data")
    pattern, inputs = str(files / "runs/bracket_{run}.vtu"), pd.read_csv(folder / "inputs.csv", index_col=0)
    laws, known = yaml.safe_load((folder / "laws.yaml").read_text()), np.load(folder / "ensemble.npz")
    tests = {run: meshio.read(pattern.format(run=run)) for run in inputs.index[TRAINING:]}
    unit = ((inputs - inputs.min()) / (inputs.max() - inputs.min())).to_numpy()
    peaks = np.array([mesh.point_data["von_mises"].max() for mesh in tests.values()])
    for runs in (32, TRAINING):
        (files / str(runs)).mkdir()
        for run in range(runs):
            (files / f"{runs}/{run}.vtu").symlink_to(pattern.format(run=run))
        x, y = snc.read(
            inputs[:runs], str(files / str(runs) / "{run}.vtu"), outputs_named="von_mises", features="max"
        )
        start, model = process_time(), snc.fit(x, y["von_mises"], laws)
        seconds, peak = (
            process_time() - start,
            snc.fit(x, y["von_mises.max"], laws).predict(inputs[TRAINING:]),
        )

        def predict(run: int, places: Array, model: Model = model) -> Array:
            return model.predict(inputs.loc[[run]], at={"x": places[:, 0], "y": places[:, 1]}).values[0]

        yield {"runs": runs, "method": "snc", **on_own_cells(predict, tests), "fit s": seconds} | {
            "claimed": 1 - float(model.validation["overall_q2"]),
            "Young": float(model.statistics()["aggregated_total_order"].sel(input="young")),
            "peak": float(np.mean((peak.values - peaks) ** 2) / peaks.var()),
        }
        ensemble = ensemble_of(x, y["von_mises"], laws)
        (points, triangles), modes = ensemble.field.mesh.values(), ensemble.transfer.modes
        morphings = {
            "snc's": (triangles, points + np.tensordot(modes.scores, modes.modes, 1), y["von_mises"].values),
            "known": (
                known["triangles"],
                *(known[k][:runs].astype(float) for k in ("morphed_points", "von_mises")),
            ),
        }
        for name, parts in morphings.items():
            start, predict = process_time(), morphed_process(unit, *parts)
            seconds, method = process_time() - start, f"{name} morphing, Gaussian process"
            yield {"runs": runs, "method": method, **on_own_cells(predict, tests), "fit s": seconds}


def cost(dimension: int, nodes: int, runs: int, folder: Path) -> dict[str, object]:
    """A disc or a cylinder with an oval bore that moves and grows. Each run has other numbers of cells."""
    rng = np.random.default_rng(0)
    inputs = pd.DataFrame(
        rng.uniform([0.3, 0.3, -0.2], [0.5, 0.5, 0.2], (runs, 3)), columns=["a", "b", "shift"]
    )
    aspect = np.array([6, 1, 1][:dimension])
    counts = aspect * (nodes / 6) ** (1 / dimension) - (aspect == 1)

    def mesh(a: float, b: float, shift: float) -> dict[str, Array]:
        def shape(around: Array, out: Array, *up: Array) -> tuple[Array, ...]:
            cos, sin = np.cos(2 * np.pi * around), np.sin(2 * np.pi * around)
            return out * cos + (1 - out) * (a * cos + shift), (out + (1 - out) * b) * sin, *up

        return bent(
            unit_mesh(np.rint(counts * rng.uniform(0.97, 1.03, dimension)).astype(int), rng, True), shape
        )

    inputs.rename_axis("run").to_csv(folder / "inputs.csv")
    solutions = (lambda x, y, *_, a=a: a / (0.1 + x**2 + y**2) for a in inputs["a"])
    write_runs(folder, (mesh(*row) for row in inputs.to_numpy()), solutions)
    done = subprocess.run([sys.executable, "-c", READ], cwd=folder, check=True, stdout=subprocess.PIPE)
    measured = dict(zip(("mapping s", "with reading s", "peak GB"), map(float, done.stdout.split())))
    return {"dimension": dimension, "nodes": nodes, "runs": runs, **measured}


if __name__ == "__main__":
    parser = ArgumentParser()
    parser.add_argument("--bracket", type=Path)
    sizes = ["2:2000:128", "2:2000:32", "2:20000:32", "2:200000:32", "3:2000:128", "3:200000:8"]
    parser.add_argument("--sizes", nargs="*", default=sizes)
    given, rows = parser.parse_args(), []
    if given.bracket:
        with TemporaryDirectory() as temporary:
            publish("own_meshes", pd.DataFrame(bracket(given.bracket, Path(temporary))))
    for size in given.sizes:
        with TemporaryDirectory() as temporary:
            rows.append(cost(*map(int, size.split(":")), Path(temporary)))
        print(*rows[-1].values(), flush=True)
    if rows:
        publish("own_meshes_cost", pd.DataFrame(rows))

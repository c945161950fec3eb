"""The report of a field on 200,000 triangles at 20 times: its size, and the time to write and to open it.

Usage: python benchmarks/report.py   (needs Chromium on the PATH, and 4 GB)
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import xarray as xr
from playwright.sync_api import sync_playwright
from scipy.spatial import Delaunay

import snc
from snc.base.field.geometry import MEASURE, mesh_attributes
from snc.base.field.mesh_cells import cell_centres, cell_sizes
from snc.user_api.models import Model


def town() -> dict[str, np.ndarray]:
    """Irregular triangles, with twelve buildings as holes."""
    points = np.stack(np.meshgrid(np.linspace(0, 180, 447), np.linspace(0, 100, 250)), -1).reshape(-1, 2)
    inner = ((points > 0) & (points < [180, 100])).all(axis=1, keepdims=True)
    points += inner * np.random.default_rng(0).uniform(-0.1, 0.1, points.shape)
    triangles = Delaunay(points).simplices
    x, y = points[triangles].mean(axis=1).T
    used, kept = np.unique(triangles[(x < 55) | (x % 30 > 12) | (abs(y % 33 - 21) > 6)], return_inverse=True)
    return {"points": points[used], "triangle.0": kept.reshape(-1, 3)}


def fitted() -> Model:
    """A cloud that crosses the town, from 24 runs of 5 inputs."""
    mesh, time = town(), np.arange(1.0, 21)[:, None]
    inputs = snc.sample({name: {"distribution": "uniform", "low": -1, "high": 1} for name in "abcde"}, 24)
    (x, y), runs = cell_centres(mesh).T, []
    for a, b, c, d, e in inputs.to_numpy():
        cloud = np.exp(-((x - 8 * time * (1 + 0.05 * b)) ** 2 + (y - 50 - 6 * c) ** 2) / (900 + 200 * d))
        runs.append(np.float32((1 + 0.2 * a) * cloud + 0.03 * e * np.sin(x / 9 + time) * np.cos(y / 7)))
    sizes = ("cell", cell_sizes(mesh), {MEASURE: "mesh", **mesh_attributes(mesh)})
    coords = {"time": time[:, 0], "x": ("cell", x), "y": ("cell", y), "cell_size": sizes}
    print(f"{len(x):,} cells")
    return snc.fit(inputs, xr.DataArray(np.array(runs), coords, ("run", "time", "cell")), networks=False)


with TemporaryDirectory() as folder:
    model, path, start = fitted(), Path(folder, "report.html"), perf_counter()
    model.report(path)
    print(
        f"{path.stat().st_size / 1e6:.1f} MB, written in {perf_counter() - start:.0f} s with its statistics"
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        start = perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("#explorer-all[data-ready]")
        print(f"The explorer is ready after {perf_counter() - start:.1f} s")

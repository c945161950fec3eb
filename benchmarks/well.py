"""Where an aquifer's conductivity matters for the head in one well: snc's map, beside MODFLOW's own.

Usage: python benchmarks/well.py [--runs 128] [--many 2048]

It needs MODFLOW 6 as `mf6`, and draws docs/influence.png. The aquifer is 1 km square and confined. Its ln K
is Gaussian, with a Matérn-3/2 covariance. The truth is a cubic regression at each cell, over many runs.
"""

import argparse
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from measure import OUT, publish
from scipy.spatial.distance import cdist

import snc
from snc.base.arrays import Array
from snc.questions.report.maps.figures import SHARES
from snc.questions.report.style import save_png, styled

SIZE, CELL, LENGTH = 40, 25.0, 200.0
PUMP, WELL = (24, 26), (14, 20)  # (row, column), with row 0 in the north
X = (np.arange(SIZE) + 0.5) * CELL
RANGES = {"recharge": (0.0002, 0.0005), "pumping": (200, 400), "river": (49.7, 50.3)}
LAWS = {name: {"distribution": "uniform", "low": low, "high": high} for name, (low, high) in RANGES.items()}


def log_conductivities(count: int, seed: int) -> Array:
    cells = np.stack(np.meshgrid(X, X), -1).reshape(-1, 2)
    r = np.sqrt(3) * cdist(cells, cells) / LENGTH
    normal = np.random.default_rng(seed).normal(size=(count, SIZE**2))
    return np.log(10) + (normal @ np.linalg.cholesky((1 + r) * np.exp(-r)).T).reshape(count, SIZE, SIZE)


def heads(folder: Path, recharge: float, pumping: float, river: float, log_k: Array) -> Array:
    sides = "\n".join(f"1 {row} 1 55\n1 {row} {SIZE} {river}" for row in range(1, SIZE + 1))
    packages = ["dis", "ic", "npf", "chd", "rch", "wel", "oc"]
    files = {
        "mfsim.nam": {
            "timing": "tdis6 a.tdis",
            "models": "gwf6 a.nam a",
            "exchanges": "",
            "solutiongroup 1": "ims6 a.ims a",
        },
        "a.tdis": {"dimensions": "nper 1", "perioddata": "1 1 1"},
        "a.ims": {"nonlinear": "outer_dvclose 1e-6", "linear": "inner_dvclose 1e-7\ninner_maximum 300"},
        "a.nam": {"packages": "\n".join(f"{name}6 a.{name}" for name in packages)},
        "a.dis": {
            "dimensions": f"nlay 1\nnrow {SIZE}\nncol {SIZE}",
            "griddata": f"delr\nconstant {CELL}\ndelc\nconstant {CELL}\ntop\nconstant 20\nbotm\nconstant 0",
        },
        "a.ic": {"griddata": "strt\nconstant 52"},
        "a.npf": {
            "griddata": "icelltype\nconstant 0\nk\ninternal\n" + "\n".join(map(str, np.exp(log_k).flat))
        },
        "a.chd": {"dimensions": f"maxbound {2 * SIZE}", "period 1": sides},
        "a.rch": {"options": "readasarrays", "period 1": f"recharge\nconstant {recharge}"},
        "a.wel": {"dimensions": "maxbound 1", "period 1": f"1 {PUMP[0] + 1} {PUMP[1] + 1} {-pumping}"},
        "a.oc": {"options": "head fileout a.hds", "period 1": "save head last"},
    }
    for name, blocks in files.items():
        text = (f"begin {block}\n{lines}\nend {block.split()[0]}\n" for block, lines in blocks.items())
        (folder / name).write_text("".join(text))
    subprocess.run(["mf6"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return np.frombuffer((folder / "a.hds").read_bytes()[-8 * SIZE**2 :]).reshape(SIZE, SIZE)


def simulated(count: int, seed: int) -> xr.Dataset:
    """The runs are kept, for the next time."""
    if not (path := OUT / f"well_{count}_{seed}.nc").exists():
        plain, log_k = snc.sample(LAWS, count, seed), log_conductivities(count, seed)
        with TemporaryDirectory() as folder:
            head = [heads(Path(folder), *row, field) for row, field in zip(plain.values, log_k)]
        maps = {"log_k": (("run", "y", "x"), log_k), "head": (("run", "y", "x"), np.array(head))}
        OUT.mkdir(parents=True, exist_ok=True)
        plain.to_xarray().assign(maps).assign_coords(x=X, y=X[::-1]).to_netcdf(path)
    return xr.load_dataset(path)


def by_regression(runs: xr.Dataset) -> Array:
    head, count = runs["head"].values[:, *WELL], runs.sizes["run"]
    left = [np.polyfit(k, head, 3, full=True)[1][0] for k in runs["log_k"].values.reshape(count, -1).T]
    return 1 - np.reshape(left, (SIZE, SIZE)) / (count - 4) / head.var(ddof=1)


def draw(maps: dict[str, Array]) -> None:
    with styled():
        figure, top = Figure((9.6, 3.3), layout="constrained"), max(shares.max() for shares in maps.values())
        axes = figure.subplots(1, len(maps), sharey=True)
        for ax, (title, shares) in zip(axes, maps.items()):
            image = ax.imshow(shares, SHARES, vmin=0, vmax=top, extent=(0, SIZE * CELL) * 2)
            for name, (row, column) in (("well", WELL), ("pump", PUMP)):
                ax.plot(X[column], X[::-1][row], "o", color="black", ms=4)
                ax.annotate(name, (X[column], X[::-1][row]), (4, 4), textcoords="offset points")
            ax.set(title=title, xlabel="x [m]")
        axes[0].set_ylabel("y [m]")
        figure.colorbar(image, ax=axes, label="share of the variance at the well", shrink=0.85)
        save_png(figure, OUT.parents[1] / "docs/influence.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=128)
    parser.add_argument("--many", type=int, default=2048)
    given = parser.parse_args()
    runs, truth = simulated(given.runs, 0), by_regression(simulated(given.many, 1))
    laws = LAWS | {"log_k": {"distribution": "field", "samples": log_conductivities(4096, 2)}}
    model = snc.fit(runs.drop_vars("head"), runs["head"], laws)
    maps = {
        f"regression on {given.runs} runs": by_regression(runs),
        f"snc, from the same {given.runs} runs": model.influence(
            "log_k", {"x": X[WELL[1]], "y": X[::-1][WELL[0]]}
        ).values,
        f"regression on {given.many} runs": truth,
    }
    draw(maps)
    gaps = {name: shares - truth for name, shares in maps.items()}
    rows = {name: (maps[name].max(), abs(gap).max(), np.sqrt(np.mean(gap**2))) for name, gap in gaps.items()}
    publish("well", pd.DataFrame(rows, ["peak", "largest error", "rms error"]).T.reset_index(names="map"))


if __name__ == "__main__":
    main()

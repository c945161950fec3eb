"""Maps of thousands of points: how right the statistics are at every point, and what that costs.

Usage: python benchmarks/maps.py [PROBLEM ...] [--runs N ...] [--designs 3] [--refinement 1 3]
                                 [--references DIR] [--beside CHECKOUT]

A refinement of 3 gives nine times the points, and is scored on every third point along x and y. Each fit has
a process of its own, whose peak memory is taken. The source of another CHECKOUT is fitted in turn with this.
"""

import os
import pickle
import subprocess
import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from bands import band_scores
from measure import medians, publish
from shapes import index_error, options

import snc
from snc.base.design.sampling import random_design, sobol_design
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of
from snc.entry.formats.results import write_netcdf
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.problems import maps
from snc.reproduction.problems.catalogue import MAPS, build
from snc.reproduction.problems.problem import Problem

FIT = """
import pickle, time, warnings, snc
warnings.simplefilter("ignore")
runs, new = pickle.load(open("runs", "rb"))
start = time.perf_counter()
model = snc.fit(*runs)
found = model.statistics()
peak = open("/proc/self/status").read().split("VmHWM:")[1].split()[0]  # getrusage would count the parent's
cost = time.perf_counter() - start, int(peak) * 1024 / 1e9
answers = model.predict(new, quantiles=[0.05, 0.5, 0.95]).values
pickle.dump((cost, found, model.validation, answers), open("answers", "wb"))
"""


def refined(name: str, refinement: int, every: int = 1) -> Problem:
    coords = build(name).coords
    axes = (np.linspace(*coords[axis][[0, -1]], refinement * len(coords[axis])) for axis in "xy")
    return getattr(maps, f"{name}_on")(*(axis[every // 2 :: every] for axis in axes))


def reference_for(name: str, refinement: int, folder: Path) -> xr.Dataset:
    path = folder / (f"{name}.nc" if refinement == 1 else f"{name}_{refinement}.nc")
    if not path.exists():
        write_netcdf(converged(refined(name, refinement, refinement), 2**15), path)
    return xr.load_dataset(path)


def map_scores(found: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """`missed` is the share of the variance where some total index lies over 0.01 outside its limits."""
    variance, truth = reference["variance"].values, np.nan_to_num(reference["total_order"].values)
    lower, upper = (found[f"total_order_{side}"].values for side in ("lower", "upper"))
    outside = ((truth < lower - 0.01) | (truth > upper + 0.01)).any(axis=0)
    weights = variance * point_weights(field_of(reference["variance"].expand_dims("run"))).reshape(
        variance.shape
    )
    aggregated = {}
    for order in ("first", "total"):
        low, high = (found[f"aggregated_{order}_order_{side}"].values for side in ("lower", "upper"))
        overall = np.tensordot(
            np.nan_to_num(reference[f"{order}_order"]), weights / weights.sum(), weights.ndim
        )
        aggregated[f"cover_{order}"] = float(np.mean((low <= overall) & (overall <= high)))
        aggregated[f"width_{order}"] = float(np.median(high - low))
    return aggregated | {
        "eps_total": index_error(found["total_order"].values, reference, "total_order"),
        "eps_variance": float(np.linalg.norm(found["variance"].values - variance) / np.linalg.norm(variance)),
        "missed": float(np.average(outside, weights=variance)),
    }


def measured(name: str, refinement: int, runs: int, seed: int, references: Path, source: Path) -> dict:
    problem, reference = refined(name, refinement), reference_for(name, refinement, references)
    data, new = (
        problem.ensemble(design)
        for design in (sobol_design(problem.laws, runs, seed), random_design(problem.laws, 128, 0))
    )
    with TemporaryDirectory() as folder:
        laws = [
            {"distribution": law.family, "low": law.support[0], "high": law.support[1]}
            for law in problem.laws
        ]
        given = data["inputs"], data["outputs"], laws  # as plain data, which any version can load
        Path(folder, "runs").write_bytes(pickle.dumps((given, new["inputs"])))
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run([sys.executable, "-c", FIT], cwd=folder, env=environment, check=True)
        cost, found, validation, (low, predicted, high) = pickle.loads(Path(folder, "answers").read_bytes())
    scored = dict.fromkeys("xy", slice(refinement // 2, None, refinement))
    return {
        "unexplained": float(np.mean((predicted - new["outputs"].values) ** 2))
        / float(new["outputs"].var("run").mean()),
        "claimed": 1 - float(validation["overall_q2"]),
        **map_scores(found.isel(scored), reference),
        "covered": band_scores(low, high, new["outputs"].values)["covered"],
        "warnings": len(validation["warnings"]),
        **dict(zip(("seconds", "peak GB"), cost)),
    }


if __name__ == "__main__":
    parser = options()
    parser.set_defaults(problems=MAPS, runs=[64])
    parser.add_argument("--refinement", type=int, nargs="+", default=[1])
    parser.add_argument("--beside", type=Path)
    given, rows = parser.parse_args(), []
    sources = {"this": Path(snc.__file__).parents[1]}
    sources |= {"the other": given.beside.absolute() / "src"} if given.beside else {}
    for seed, runs, name, refinement, version in product(
        range(given.designs), given.runs, given.problems, given.refinement, sources
    ):
        row = measured(name, refinement, runs, seed, given.references, sources[version])
        keys = {"problem": name, "runs": runs, "refinement": refinement, "version": version}
        rows.append(keys | row)
        print(*keys.values(), *(f"{key} {value:.3g}" for key, value in row.items()), flush=True)
    publish("maps", medians(rows, "problem", "runs", "refinement", "version"))

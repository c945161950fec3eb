"""snc and its peers on maps and on a mesh, with the same runs. Needs `./run setup peers`.

Usage: python benchmarks/map_peers.py [PROBLEM ...] [--runs N ...] [--designs 1] [--references DIR]
                                      [--levee FOLDER]

The peers get each input mapped to [0, 1] by its distribution. The levee's FOLDER has laws.yaml, and an
ensemble.npz with `inputs`, `time`, `points`, `triangles`, `area` and `depth` (run, time, cell). Its runs
after the first 128 are for testing, and its scores are by area.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import meshio
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from contestants import CONTESTANTS, Fitted, gaussian_process
from measure import medians, publish
from scipy.special import ndtr
from shapes import cases, index_error, options

import snc
from snc.base.arrays import Array
from snc.base.design.laws import Law, uniform
from snc.base.design.sampling import random_design, sobol_design
from snc.base.design.specs import parse_distributions
from snc.reproduction.problems.catalogue import MAPS

PEERS = {"GP": partial(gaussian_process, components=20)} | {
    name: CONTESTANTS[name] for name in ("OpenTURNS", "chaospy")
}
TRAINING, LIMIT = 128, 60.0
Rows = Iterator[dict[str, Any]]


def fitted(tool: str, laws: Sequence[Law], x: Array, y: xr.DataArray) -> Fitted:
    def unit(design: Array) -> Array:
        return np.column_stack([ndtr(law.to_score(values)) for law, values in zip(laws, design.T)])

    if tool == "snc":
        model = snc.fit(x, y, list(laws))
        return lambda new: model.predict(new).values, lambda: model.statistics()["first_order"].values
    flat = y.values.reshape(len(x), -1).astype(float)
    predict, indices = PEERS[tool]([uniform(0, 1)] * len(laws), unit(x), flat, LIMIT, False)
    return lambda new: predict(unit(new)), indices


def unexplained(predicted: Array, truth: Array, weights: Array | float = 1.0) -> float:
    errors = predicted.reshape(truth.shape) - truth
    return float(np.mean(errors**2 * weights) / np.mean(truth.var(axis=0) * weights))


def maps(given: Any) -> Rows:
    for name, problem, reference, runs, seed in cases(given):
        x, new = sobol_design(problem.laws, runs, seed), random_design(problem.laws, 128, 0)
        for tool in ("snc", *PEERS):
            y, start = problem.ensemble(x)["outputs"], process_time()
            predict, indices = fitted(tool, problem.laws, x, y)
            row = {"problem": name, "runs": runs, "tool": tool}
            row["eps_first"] = index_error(indices(), reference, "first_order")
            row["CPU seconds"] = process_time() - start
            yield row | {"unexplained": unexplained(predict(new), problem.solve(new))}


def levee(folder: Path) -> Rows:
    data = dict(np.load(folder / "ensemble.npz"))
    laws = list(parse_distributions(yaml.safe_load((folder / "laws.yaml").read_text())).values())
    for runs in (32, TRAINING):
        x, y = data["inputs"][:runs], from_files(data, runs)
        for tool in ("snc", *PEERS):
            start, predict = process_time(), fitted(tool, laws, x, y)[0]
            row = {"problem": "levee", "runs": runs, "tool": tool, "CPU seconds": process_time() - start}
            new, truth = data["inputs"][TRAINING:], data["depth"][TRAINING:]
            yield row | {"unexplained": unexplained(predict(new), truth, data["area"])}


def from_files(data: dict[str, Array], runs: int) -> xr.DataArray:
    """The depth on its triangles, as snc reads it from an XDMF file for each run."""
    with TemporaryDirectory() as scratch:
        for run in range(runs):
            with meshio.xdmf.TimeSeriesWriter(Path(scratch, f"{run}.xdmf"), "XML") as series:
                series.write_points_cells(data["points"], [("triangle", data["triangles"])])
                for time, depth in zip(data["time"], data["depth"][run]):
                    series.write_data(time, cell_data={"depth": [depth]})
        outputs = snc.read(
            pd.DataFrame(data["inputs"][:runs], columns=data["names"]), f"{scratch}/{{run}}.xdmf"
        )[1]
        return outputs["depth"].transpose("run", "time", "cell").load()


parser = options()
parser.set_defaults(problems=MAPS, runs=[64], designs=1)
parser.add_argument("--levee", type=Path)
given, rows = parser.parse_args(), []
for part in (maps(given), levee(given.levee) if given.levee else ()):
    for row in part:
        rows.append(row)
        print(row, flush=True)
publish("map_peers", medians(rows, "problem", "runs", "tool"))

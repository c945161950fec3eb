"""Calibration where the simulator is wrong, and where its output switches.

Usage: python benchmarks/real_calibration.py river FOLDER [FIRST_DAY ...]
       python benchmarks/real_calibration.py defaults FOLDER
       python benchmarks/real_calibration.py water_network FOLDER [FIRST_TRUTH]

For `river` and `defaults`, the folder's model.py has HYMOD and a gauge: LAWS, `flow`, `runs` and `gauge`. Two
years from each first day are calibrated, with three sets of 256 runs. For `water_network`, the folder has
laws.yaml and ensemble.npz, with 256 runs of EPANET's Net1. Models are kept in results/benchmarks/models.
"""

import runpy
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from calibration import sampled
from measure import OUT, publish

import snc
from snc.base.arrays import Array
from snc.base.design.specs import parse_distributions

SETS, TRUTHS, PRESSURES = 3, 32, 36
Rows = Iterator[dict[str, Any]]


def kept(name: str, fit: Callable[[], Any]) -> Any:
    if not (path := OUT / f"models/{name}.nc").exists():
        fit().save(path)
    return snc.load(path)


def interval(draws: Any) -> Array:
    return np.quantile(draws, [0.05, 0.95], axis=0)


def in_words(names: Any, ends: Array) -> dict[str, str]:
    return {name: f"{low:.3g} to {high:.3g}" for name, (low, high) in zip(names, ends.T)}


def river_posteriors(river: dict[str, Any], first: int, **options: Any) -> Iterator[tuple[Array, dict]]:
    """For each set of runs: the 90% intervals, and a row about them."""
    laws = river["LAWS"]
    ranges = np.array([law["high"] - law["low"] for law in laws.values()])
    for seed in range(SETS):
        x = snc.sample(laws, 256, seed)
        model = kept(f"river_{first}_{seed}", lambda x=x: snc.fit(x, river["runs"](x, first), laws))
        start, posterior = process_time(), snc.calibrate(model, river["gauge"](first), **options)
        ends = interval(posterior.inputs)
        row = {
            "of the prior's 90% interval": np.mean(np.ptp(ends, axis=0) / (0.9 * ranges)),
            "provisional": "further runs are needed" in str(posterior),
            "CPU seconds": process_time() - start,
        }
        yield ends, {"first day": first, "runs": seed} | in_words(laws, ends) | row


def river(folder: Path, *first_days: int) -> Rows:
    """The noise is stated: it is the residual that the best setting leaves, to three digits."""
    river = runpy.run_path(str(folder / "model.py"))
    laws = parse_distributions(river["LAWS"])
    for first in first_days or [0]:
        gauge = river["gauge"](first).to_numpy()

        def residuals(x: Array, first: int = first, gauge: Array = gauge) -> Array:
            return gauge - river["flow"](x, first)

        best = sampled(laws, lambda x: river["white"](residuals(x)), 400)
        noise = float(f"{np.sqrt(np.mean(residuals(best) ** 2, axis=1)).min():.3g}")
        exact = interval(sampled(laws, lambda x, s=noise: -np.sum((residuals(x) / s) ** 2, axis=1) / 2, 800))
        yield {"first day": first, "runs": f"exact, noise {noise}"} | in_words(laws, exact)
        for ends, row in river_posteriors(river, first, noise=noise, discrepancy=False):
            yield row | {"overlap": int(np.sum((ends[0] <= exact[1]) & (exact[0] <= ends[1])))}


def defaults(folder: Path) -> Rows:
    ends, rows = zip(*river_posteriors(runpy.run_path(str(folder / "model.py")), 0))
    shared = np.max(ends, axis=0)[0] < np.min(ends, axis=0)[1]
    yield from (row | {"inputs in which all overlap": int(shared.sum())} for row in rows)


def water_network(folder: Path, first_truth: int = 0) -> Rows:
    """128 runs are fitted. Each truth is a further run, observed with a tenth of the field's spread."""
    laws, runs = yaml.safe_load((folder / "laws.yaml").read_text()), np.load(folder / "ensemble.npz")
    low, high = np.array([(law["low"], law["high"]) for law in laws.values()]).T
    x = pd.DataFrame(low + (high - low) * runs["u"], columns=list(laws))
    times, nodes = runs["coord"][::9, 0].astype(float), runs["coord"][:9, 1].astype(int).astype(str)
    y = xr.DataArray(
        runs["y"].reshape(len(x), -1, 9), {"time": times, "node": nodes}, ("run", "time", "node")
    )
    model = kept("water_network_128", lambda: snc.fit(x[:128], y[:128].astype(float), laws))
    noise = 0.1 * float(np.sqrt(y[:128].var("run").mean()))
    layouts = {
        "evenly spread": ((np.arange(PRESSURES) + 0.5) / PRESSURES * y[0].size).astype(int),
        "nine nodes at four times": (9 * np.arange(12, 97, 24)[:, None] + np.arange(9)).ravel(),
    }
    for layout, points in layouts.items():
        held, widths, distances = [], [], []
        for run in 128 + first_truth + np.arange(TRUTHS):
            observed = y[run].to_series().iloc[points] + np.random.default_rng(run).normal(
                0, noise, PRESSURES
            )
            draws = snc.calibrate(model, observed, noise, discrepancy=False).inputs.to_numpy()[:, :4]
            ends, truth = interval(draws), x.to_numpy()[run, :4]  # the other three inputs cannot matter
            held.append((ends[0] <= truth) & (truth <= ends[1]))
            widths.append(np.ptp(ends, axis=0) / (0.9 * (high - low)[:4]))
            distances.append((shift := draws.mean(axis=0) - truth) @ np.linalg.solve(np.cov(draws.T), shift))
        yield {
            "pressures": layout,
            "covered": np.mean(held),
            "the worst input": np.mean(held, axis=0).min(),
            "of the prior's 90% interval": np.mean(widths),
            "outside the 99% ellipsoid": int(np.sum(np.array(distances) > 13.28)),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", snc.DataWarning)
    part, table = {part.__name__: part for part in (river, defaults, water_network)}[sys.argv[1]], []
    for row in part(Path(sys.argv[2]), *map(int, sys.argv[3:])):
        table.append(row)
        print(row, flush=True)
    publish(f"calibration_{part.__name__}", pd.DataFrame(table))

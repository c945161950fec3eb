"""Inputs that are whole fields: errors and bands on an aquifer, and indices and influence against the truth.

Usage: python benchmarks/field_inputs.py series [--seeds 40] | beam | rocks | aquifer FILE [--runs 32 128]

FILE is an npz with `inputs`, `names`, `x`, `y`, and `log_k`, `head` and `concentration` as (run, y, x).
Beside it lies `laws.yaml`. The runs after the first 128 are for testing.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from measure import publish
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter

import snc
from snc.base.arrays import Array
from snc.reproduction.paper.examples.beam import LENGTH, STIFFNESS
from snc.reproduction.paper.examples.beam import beam as papers_beam
from snc.reproduction.paper.examples.karhunen_loeve import interval_modes

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
Rows = Iterator[dict[str, Any]]


def field_of(samples: Array) -> dict[str, Any]:
    return {"distribution": "field", "samples": samples}


def scores(inputs: xr.Dataset, outputs: xr.DataArray, laws: Any, runs: int, first: int) -> tuple[Any, Any]:
    """The model of so many `runs`, and its scores on those from the `first` on."""
    start = process_time()
    model = snc.fit(inputs.isel(run=slice(runs)), outputs[:runs], laws)
    seconds, new, truth = process_time() - start, inputs.isel(run=slice(first, None)), outputs.values[first:]
    low, middle, high = model.predict(new, quantiles=[0.05, 0.5, 0.95]).values
    variance, inside = truth.var(axis=0), ((low <= truth) & (truth <= high)).mean(axis=0)
    return model, {
        "runs": runs,
        "1 − Q²": np.mean((middle - truth) ** 2) / variance.mean(),
        "claimed": 1 - float(model.validation["overall_q2"]),
        "covered": np.sum(inside * variance) / variance.sum(),
        "CPU s": seconds,
    }


def index_of(statistics: xr.Dataset, name: str, kind: str = "total_order") -> dict[str, float]:
    sides = {"index": "", "lower": "_lower", "upper": "_upper"}
    return {key: float(statistics[f"aggregated_{kind}{side}"].sel(input=name)) for key, side in sides.items()}


def aquifer(given: argparse.Namespace) -> Rows:
    data, laws = np.load(given.file), yaml.safe_load((given.file.parent / "laws.yaml").read_text())
    maps = {name: (("run", "y", "x"), data[name]) for name in ("log_k", "head", "concentration")}
    plain = {str(name): ("run", column) for name, column in zip(data["names"], data["inputs"].T)}
    runs = xr.Dataset(plain | maps, {"x": data["x"], "y": data["y"]})
    for count in given.runs:
        for name in ("head", "concentration"):
            yield {"output": name} | scores(runs[[*plain, "log_k"]], runs[name], laws, count, 128)[1]


def series(given: argparse.Namespace) -> Rows:
    """A reservoir's outflow at 30 times, from 120 days of Gaussian rain and a gate. The seeds take turns at
    three correlation times, and every other one has 300 days, which is more than the runs."""
    for seed in range(given.seeds):
        rng, days = np.random.default_rng(seed), np.arange(300.0 if seed % 2 else 120.0)
        covariance, times = (
            np.exp(-abs(days - days[:, None]) / (1, 5, 20)[seed % 3]),
            days[:: len(days) // 30],
        )
        response = np.exp(-abs(times[:, None] - days) / 15) * (times[:, None] >= days)
        of_rain = np.diag(response @ covariance @ response.T)
        rain, gate = rng.multivariate_normal(0 * days, covariance, 256 + 4096), rng.normal(size=256)
        inputs = xr.Dataset({"gate": ("run", gate), "rain": (("run", "day"), rain[:256])}, {"day": days})
        flow = rain[:256] @ response.T + np.sqrt(of_rain.mean()) * gate[:, None]
        start = process_time()
        model = snc.fit(
            inputs,
            xr.DataArray(flow, {"t": times}, ("run", "t")),
            {"gate": NORMAL, "rain": field_of(rain[256:])},
        )
        seconds, found, variance = process_time() - start, model.statistics(), of_rain + of_rain.mean()
        own, cells = found.sel(input="rain"), np.r_[0.5, np.ones(len(times) - 2), 0.5]
        whole, truth = cells @ of_rain / (cells @ variance), of_rain / variance
        index, gains = index_of(found, "rain", "first_order"), (response @ covariance) ** 2
        yield {
            "index error": abs(index["index"] - whole),
            "worst point": float(abs(own["first_order"] - truth).max()),
            "influence error": float(abs(model.influence("rain") - cells @ gains / (cells @ variance)).max()),
            "at the last time": float(
                abs(model.influence("rain", {"t": times[-1]}) - gains[-1] / variance[-1]).max()
            ),
            "covered": index["lower"] <= whole <= index["upper"],
            "points covered": float(
                ((own["total_order_lower"] <= truth) & (truth <= own["total_order_upper"])).mean()
            ),
            "CPU s": seconds,
        }


def beam(_: argparse.Namespace) -> Rows:
    """The paper's beam. Its load is made uncertain too, or the stiffness would have an index of one."""
    problem, names = papers_beam(), [f"xi{k}" for k in range(1, 8)]
    x, load = problem.coords["x"], {"distribution": "uniform", "low": 0.85, "high": 1.15}
    laws, modes = dict.fromkeys(names, NORMAL) | {"load": load}, interval_modes(LENGTH, 2.0, 7)(x)
    runs, more = snc.sample(laws, 256), np.random.default_rng(0).normal(size=(4096, 7))
    outputs = xr.DataArray(problem.solve(runs[names].values) * runs[["load"]].values, {"x": x}, ("run", "x"))
    grouped = snc.fit(runs, outputs, laws).statistics(groups={"stiffness": names})
    inputs = {"load": runs["load"], "stiffness": STIFFNESS + runs[names].values @ modes}
    whole = snc.fit(
        inputs, outputs, {"load": load, "stiffness": field_of(STIFFNESS + more @ modes)}
    ).statistics()
    for form, found in (("7 coefficients, as a group", grouped), ("a field of 51 points", whole)):
        gap = abs(found["total_order"] - grouped["total_order"]).sel(input="stiffness").max()
        yield {"stiffness as": form} | index_of(found, "stiffness") | {"largest gap": float(gap)}


def seepage(conductivity: Array, recharge: float) -> Array:
    """The head on a square grid, by finite volumes. It is 1 beyond the left side, and 0 beyond the right."""
    k, size = conductivity, len(conductivity)
    across, down = np.zeros((2, size, size))
    across[:, :-1], down[:-1] = 2 / (1 / k[:, 1:] + 1 / k[:, :-1]), 2 / (1 / k[1:] + 1 / k[:-1])
    diagonal, source = across + np.roll(across, 1, 1) + down + np.roll(down, 1, 0), np.full(k.shape, recharge)
    diagonal[:, [0, -1]] += 2 * k[:, [0, -1]]
    source[:, 0] += 2 * k[:, 0]
    bands = np.zeros((size + 1, k.size))
    bands[[0, 1, size]] = diagonal.ravel(), -across.ravel(), -down.ravel()
    return solveh_banded(bands, source.ravel(), lower=True).reshape(k.shape)


def rocks(_: argparse.Namespace) -> Rows:
    """Seepage through two kinds of rock, of which one conducts ten times as well. The truth is Jansen's
    estimate from 4096 pairs of runs."""
    rng, count = np.random.default_rng(0), 4096
    rock = 1.0 * (gaussian_filter(rng.normal(size=(count, 24, 24)), (0, 2.5, 2.5), mode="wrap") > 0)
    recharge = rng.uniform(0, 0.02, count)
    heads, others = (np.array([*map(seepage, 10**kinds, recharge)]) for kinds in (rock, np.roll(rock, 1, 0)))
    truth = np.mean((heads - others) ** 2) / 2 / heads.var(axis=0).mean()
    inputs = xr.Dataset({"recharge": ("run", recharge), "rock": (("run", "y", "x"), rock)}).isel(
        run=slice(640)
    )
    laws = {"recharge": {"distribution": "uniform", "low": 0, "high": 0.02}, "rock": field_of(rock)}
    means = np.array([np.tensordot(kind / kind.sum(axis=0), heads, (0, 0)) for kind in (rock, 1 - rock)])
    gains = rock.var(axis=0) * np.mean((means[0] - means[1]) ** 2, axis=(2, 3)) / heads.var(axis=0).mean()
    outputs = xr.DataArray(heads[:640], dims=("run", "y", "x"))
    model, scored = scores(inputs, outputs, laws, 128, 128)
    found = model.statistics(weights=np.ones((24, 24)))
    error = float(abs(model.influence("rock") - gains).max())
    yield scored | index_of(found, "rock") | {"truth": truth, "influence": gains.max(), "its error": error}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = {case.__name__: case for case in (aquifer, series, beam, rocks)}
    parser.add_argument("case", choices=cases)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--runs", nargs="+", type=int, default=[32, 128])
    parser.add_argument("--seeds", type=int, default=40)
    given = parser.parse_args()
    table = pd.DataFrame(cases[given.case](given))
    table = table.astype(float).agg(["mean", "max"]).reset_index() if given.case == "series" else table
    publish(f"field_inputs_{given.case}", table)


if __name__ == "__main__":
    main()

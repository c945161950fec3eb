"""Random studies, each with its inputs, design, simulator and noise, to look for confident errors in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import qmc

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, Law
from snc.base.design.sampling import as_table, from_unit_cube, random_design, sobol_design
from snc.base.design.specs import parse_distributions
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of
from snc.reproduction.problems.separable import ROUGHNESS, STRUCTURES, moving, standing

TOLERANCE = 0.02  # an error of an index that a user would mind
FIELDS = {"number": (), "curve": (24,), "map": (8, 6), "moving": (32,)}
KINDS = {
    "uniform": ["uniform"],
    "continuous": ["uniform", "normal"],
    "skewed": ["uniform", "lognormal", "loguniform"],
    "switches": ["switch", "switch", "switch", "uniform"],
    "mixed": ["uniform", "normal", "lognormal", "integer", "category", "switch"],
}


@dataclass(frozen=True)
class Study:
    """The arguments of a fit, what was `drawn` for it, and the `truth` (2, inputs): the aggregated
    first-order and total indices. These are shares of the whole variance, and noise belongs to no input."""

    inputs: pd.DataFrame
    outputs: xr.DataArray
    distributions: dict[str, Any]
    drawn: dict[str, Any]
    truth: Array

    def judged(self, statistics: xr.Dataset, warned: bool) -> dict[str, Any]:
        """A fit is `good` if every index is within the TOLERANCE of the truth. It is `confidently wrong` if
        some limits miss the truth by more than that, and there was no warning."""
        statistics = statistics.reindex(input=list(self.inputs), fill_value=0)  # an input may not have varied
        index, lower, upper = (
            np.array([statistics[f"aggregated_{order}_order{side}"] for order in ("first", "total")])
            for side in ("", "_lower", "_upper")
        )
        miss = np.maximum(lower - self.truth, self.truth - upper)
        return {
            "covered": float(np.mean(miss <= 1e-12)),  # the truth has round-off too
            "width": float(np.median(upper - lower)),
            "miss": float(miss.max()),
            "warned": warned,
            "good": bool(abs(index - self.truth).max() <= TOLERANCE),
            "confidently wrong": bool(miss.max() > TOLERANCE and not warned),
        }


def random_study(seed: int, **fixed: Any) -> Study:
    """`fixed` sets any of the choices that `Study.drawn` lists."""
    rng = np.random.default_rng([seed, 32])
    drawn = {
        "inputs": round(2 * 50 ** rng.random() ** 1.3),
        "runs": round(12 * (512 / 12) ** rng.random()),
        "laws": str(rng.choice(list(KINDS))),
        "design": str(
            rng.choice(["ours", "random", "latin", "factorial", "twins"], p=[0.35, 0.2, 0.2, 0.1, 0.15])
        ),
        "noise": float(rng.choice([0, 0, 0, 0.01, 0.05, 0.25])),
        "roughness": str(rng.choice(ROUGHNESS)),
        "structure": str(rng.choice(STRUCTURES)),
        "field": str(rng.choice(list(FIELDS), p=[0.35, 0.35, 0.2, 0.1])),
    } | fixed
    kinds = ["switch"] if drawn["design"] == "factorial" else KINDS[drawn["laws"]]
    specs = {f"x{i}": _spec(str(rng.choice(kinds)), rng) for i in range(drawn["inputs"])}
    named = parse_distributions(specs)
    laws, shape = list(named.values()), FIELDS[drawn["field"]]
    axes = {name: np.linspace(0, 1, size) for name, size in zip("xy", shape)}
    x = np.array([grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")] or [np.zeros(1)]).T
    if drawn["field"] == "moving":
        simulator = moving(laws, x[:, 0], drawn["roughness"], rng)
    else:
        simulator = standing(laws, x, drawn["roughness"], drawn["structure"], rng)
    design = _design(drawn["design"], laws, drawn["runs"], rng)
    variance, *parts = simulator.variances()
    noise = np.sqrt(variance * drawn["noise"] / (1 - drawn["noise"])) * rng.normal(size=(len(design), len(x)))
    outputs = xr.DataArray((simulator(design) + noise).reshape(-1, *shape), axes, ("run", *axes))
    cells = point_weights(field_of(outputs))
    truth = np.array(parts) @ cells / (variance @ cells) * (1 - drawn["noise"])
    return Study(as_table(named, design), outputs, specs, drawn, truth)


def _spec(kind: str, rng: np.random.Generator) -> dict[str, Any]:
    levels = int(rng.integers(3, 7))
    chances = rng.dirichlet(np.full(levels, 2.0)).tolist()
    specs: dict[str, dict[str, Any]] = {
        "uniform": {"distribution": "uniform", "low": 1, "high": 3},
        "normal": {"distribution": "normal", "mean": 5, "std": 1},
        "lognormal": {"distribution": "lognorm", "s": rng.uniform(0.2, 0.7)},
        "loguniform": {"distribution": "loguniform", "low": 1, "high": 10 ** rng.uniform(1, 3)},
        "integer": {"distribution": "integer", "low": 1, "high": levels},
        "category": {
            "distribution": "categorical",
            "values": list("abcdef"[:levels]),
            "probabilities": chances,
        },
        "switch": {"distribution": "categorical", "values": ["off", "on"]},
    }
    return specs[kind]


def _design(kind: str, laws: list[Law], runs: int, rng: np.random.Generator) -> Array:
    seed = int(rng.integers(2**31))
    if kind == "latin":
        return from_unit_cube(laws, qmc.LatinHypercube(len(laws), rng=rng).random(runs))
    if kind == "factorial":
        return _factorial(len(laws), runs, rng)
    if kind == "twins":  # each run once more, from inputs that are a little off
        design = sobol_design(laws, max(runs // 2, 8), seed)
        moved = np.array([not isinstance(law, Discrete) for law in laws]) * rng.normal(size=design.shape)
        again = design + 10 ** rng.uniform(-7, -2) * design.std(axis=0) * moved
        return np.vstack([design, np.clip(again, design.min(axis=0), design.max(axis=0))])
    return (sobol_design if kind == "ours" else random_design)(laws, runs, seed)


def _factorial(inputs: int, runs: int, rng: np.random.Generator) -> Array:
    """A regular fraction of the two-level design, with at least as many runs as the main effects need. Each
    further input follows the product of some basic ones."""
    basic = max(int(np.log2(runs)), inputs.bit_length(), 4)
    products = [word for word in range(3, 2**basic) if word.bit_count() > 1]
    words = np.array([*(2 ** np.arange(basic)), *rng.permutation(products)])[:inputs]
    return (np.bitwise_count(np.arange(2**basic)[:, None] & words) % 2).astype(float)

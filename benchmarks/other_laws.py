"""How often the 95% limits hold after `under` and with dependent inputs, over 40 designs of closed forms.

Usage: python benchmarks/other_laws.py [DESIGNS]
"""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from measure import publish
from scipy import stats

import snc
from snc.base.arrays import Array

WHOLE, NORMAL, RHO = [stats.uniform(-np.pi, 2 * np.pi)] * 3, [stats.norm()] * 3, 0.6


def narrowed(seed: int) -> tuple[xr.Dataset, dict[str, Array]]:
    """Ishigami's function from 40 runs, with its third input then cut to (0, 2)."""
    a, b, c = (x := snc.sample(WHOLE, 40, seed)).to_numpy().T
    model = snc.fit(x, np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, WHOLE, networks=False)
    first, both = np.array([(1 + 0.1 * 16 / 5) ** 2 / 2, 49 / 8, 0]), 0.01 * (256 / 9 - 256 / 25) / 2
    whole = first.sum() + both
    truth = {"first_order": first / whole, "total_order": (first + both * np.array([1, 0, 1])) / whole}
    return model.under({x.columns[2]: stats.uniform(0, 2)}).statistics(), truth


def dependent(seed: int) -> tuple[xr.Dataset, dict[str, Array]]:
    """a + b + sin 2c with noise, from 100 runs, where a and b are correlated."""
    matrix = np.array([[1, RHO, 0], [RHO, 1, 0], [0, 0, 1]])
    a, b, c = (x := snc.sample(NORMAL, 100, seed, matrix)).to_numpy().T
    y = a + b + np.sin(2 * c) + np.random.default_rng(seed).normal(0, 0.3, 100)
    own = (1 - np.exp(-8)) / 2
    parts = {"first_order": (1 + RHO) ** 2, "shapley": 1 + RHO, "total_order": 1 - RHO**2}
    truth = {name: np.array([part, part, own]) / (2 + 2 * RHO + own + 0.09) for name, part in parts.items()}
    return snc.fit(x, y, NORMAL, networks=False, correlation=matrix).statistics(), truth


rows = []
for problem in (narrowed, dependent):
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 40):
        found, truth = problem(seed)
        for name, values in truth.items():
            lower, upper = (found[f"aggregated_{name}_{side}"].values for side in ("lower", "upper"))
            held = np.mean((lower <= values) & (values <= upper))
            rows.append(
                {
                    "problem": problem.__name__,
                    "index": name,
                    "covered": held,
                    "width": np.median(upper - lower),
                }
            )
publish("other_laws", pd.DataFrame(rows).groupby(["problem", "index"], sort=False).mean().reset_index())

"""How often the 95% limits cover the truth, and how wide they are, over 50 designs of each problem.

Usage: python benchmarks/limits.py [DESIGNS [KIND ...]]
"""

import sys

import numpy as np
import pandas as pd
from measure import case, publish

import snc
from snc.base.design.sampling import random_design, sobol_design
from snc.base.field.cells import point_weights
from snc.base.field.geometry import field_of

# The problem, its runs, its design, the noise's share of the variance at each point, and `networks`.
KINDS = {
    "smooth": ("beam", 256, sobol_design, 0.0, False),
    "smooth, many runs": ("beam", 2048, sobol_design, 0.0, False),
    "smooth, a map": ("burgers", 512, sobol_design, 0.0, False),
    "rough": ("kinks", 256, sobol_design, 0.0, False),
    "rough, learned bases": ("thresholds", 256, sobol_design, 0.0, "auto"),
    "noisy": ("beam", 100, random_design, 0.2, False),
    "very few runs": ("thresholds", 24, random_design, 0.0, False),
}

rows = []
for kind, (name, runs, design, noise, networks) in KINDS.items():
    if sys.argv[2:] and kind not in sys.argv[2:]:
        continue
    problem, reference = case(name).problem, case(name).reference
    variance = reference["variance"]
    weights = variance * point_weights(field_of(variance.expand_dims("run"))).reshape(variance.shape)
    found = []
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 50):
        data = problem.ensemble(design(problem.laws, runs, seed))
        scatter = np.random.default_rng(seed).standard_normal(data["outputs"].shape) * np.sqrt(
            variance.values * noise / (1 - noise)
        )
        found.append(
            snc.fit(
                data["inputs"], data["outputs"] + scatter, list(problem.laws), networks=networks
            ).statistics()
        )
    for order in ("first_order", "total_order"):
        pointwise = reference[order] * (1 - noise)
        for index, truth in (
            (order, pointwise),
            (f"aggregated_{order}", (pointwise * weights).sum(variance.dims) / weights.sum()),
        ):
            lower, upper = (
                np.array([f[index + side] for f in found])[:, truth.notnull()]
                for side in ("_lower", "_upper")
            )
            known = truth.values[truth.notnull()]
            covered = np.mean((lower <= known) & (known <= upper))
            rows.append(
                {
                    "problem": f"{kind}: {name}, {runs} runs",
                    "index": index,
                    "cell": f"{covered:.0%}, {np.median(upper - lower):.2g}",
                }
            )
publish(
    "limits", pd.DataFrame(rows).pivot_table("cell", "problem", "index", "first", sort=False).reset_index()
)

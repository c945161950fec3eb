"""The adaptive method on the paper's examples and on `wide`: the median of five designs.

Usage: python benchmarks/accuracy.py
"""

import pandas as pd
from measure import PAPER_RUNS, case, medians, publish

COLUMNS = ["problem", "runs", "eps_u", "eps_first", "eps_total", "seconds"]

rows, ratios = [], []
for name, runs in (PAPER_RUNS | {"wide": 1024}).items():
    plain = [case(name).fit(runs, seed, networks=False) for seed in range(5)]
    rows += [{"problem": name, **row} for row in plain]
    for seed, row in enumerate(plain):
        auto = case(name).fit(runs, seed)
        ratios.append({"problem": name} | {key: auto[key] / row[key] for key in ("eps_first", "seconds")})
publish("accuracy", medians(rows, "problem", "runs")[COLUMNS])
publish("auto_over_plain_at_worst", pd.DataFrame(ratios).groupby("problem", sort=False).max().reset_index())

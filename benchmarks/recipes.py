"""The training time of the `fast` recipe against `appendix`, on one core.

`appendix` would take a day, so a part of it is timed and extrapolated: 5 of the 300 epochs of one
basis network, and 30 of the coefficient network's 30,000. Every epoch costs the same.

Usage: python benchmarks/recipes.py
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import pandas as pd
import yaml
from measure import PAPER_RUNS, case, publish

from snc.base.threads import serial_blas
from snc.entry.reading.arrays import ensemble_of
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.networked import (
    retained_terms,
    train_bases,
    train_coefficient_network,
    with_networks,
)
from snc.reproduction.paper.networks.recipe import Recipe
from snc.user_api.methods import Options, fit_surrogate

STUDIES = yaml.safe_load((Path(__file__).resolve().parents[1] / "config/config.yaml").read_text())["studies"]


def seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    with serial_blas():
        work()
    return perf_counter() - start


rows = []
for name, count in PAPER_RUNS.items():
    runs, settings = case(name).runs(count, 0), STUDIES[name]["paper"]
    ensemble = ensemble_of(runs["inputs"], runs["outputs"], list(case(name).problem.laws))
    discrete = fit_surrogate(ensemble, Options(Settings(settings["tau"]), networks=False))
    whole = Recipe("appendix", **settings["appendix"])
    part = replace(whole, epochs=30, basis_epochs=5)
    basis = partial(train_bases, discrete, [0], ensemble.design, part, 0)
    basis()  # imports torch's optimisers, which is no part of an epoch
    appendix = seconds(basis) * whole.basis_epochs / part.basis_epochs * len(retained_terms(discrete))
    appendix += seconds(partial(train_coefficient_network, discrete, part, 0)) * whole.epochs / part.epochs
    fast = seconds(partial(with_networks, discrete, ensemble.design, Recipe(), 0))
    rows.append({"problem": name, "fast (s)": fast, "appendix, extrapolated (s)": appendix})
table = pd.DataFrame(rows).set_index("problem")
table.loc["total"] = table.sum()
publish("recipes", table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]).reset_index())

"""Calibration in waves, against the exact posterior.

Usage: python benchmarks/waves.py PROBLEM FIRST_TRIAL STOP
       python benchmarks/waves.py water_network FIRST_TRIAL STOP FOLDER

PROBLEM is `runoff`, `epidemic` or another built-in curve, or the folder with the river's model.py. The
river's trials differ in their first design. The others differ in their truth, and share the first design.
Waves are added as a study adds them, until the posterior has settled or the runs are spent. For
`water_network`, the folder's make.py runs EPANET through WNTR. Models and exact posteriors are kept in
results/benchmarks.
"""

import runpy
import sys
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from measure import publish
from real_calibration import PRESSURES, interval, kept
from wave_cases import FIRST, MOST_ADDED, Case, case_of

import snc
from snc.base.arrays import Array
from snc.base.design.laws import uniform
from snc.base.design.sampling import random_design
from snc.questions.calibration.next_runs import next_count, usual_wave


def model_of(case: Case, seed: int) -> Any:
    x = case.first_design(seed)
    name = f"{case.name.rstrip('_0123456789')}_{FIRST}_{seed}"
    return kept(name, lambda: snc.fit(x, case.simulate(x.to_numpy()), list(case.laws.values())))


def waves(case: Case, model: Any, seed: int) -> Iterator[tuple[int, Any]]:
    """The number of further runs, and the posterior: at the start, and after each wave."""
    runs, added = list[tuple[pd.DataFrame, xr.DataArray]](), 0
    while True:
        posterior = snc.calibrate(model, case.observed, case.noise, discrepancy=False, seed=seed, runs=runs)
        yield added, posterior
        if added == MOST_ADDED or "has settled" in str(posterior):
            return
        x = posterior.next_runs(next_count(usual_wave(len(case.laws)), MOST_ADDED - added))
        runs.append((x, case.simulate(x.to_numpy())))
        added += len(x)


def against_exact(problem: str, trial: int) -> dict[str, Any]:
    """`accurate from` counts all the runs at the first wave that is accurate, as the peers are judged."""
    (case := case_of(problem, trial)).exact()
    model, start, accurate = model_of(case, trial * (case.name == "river")), process_time(), []
    for added, posterior in waves(case, model, trial):
        score = case.score(posterior.inputs)
        accurate += [FIRST + added] * score["met"]
    row = {
        "case": case.name,
        "trial": trial,
        "runs": FIRST + added,
        "settled": "has settled" in str(posterior),
    }
    return (
        row | score | {"accurate from": min(accurate, default=np.nan), "CPU seconds": process_time() - start}
    )


def water_network(folder: Path, trial: int) -> dict[str, Any]:
    """All trials share one first design. The noise is a tenth of the field's spread."""
    study = runpy.run_path(str(folder / "make.py"))
    laws = {name: uniform(low, high) for name, (_, low, high) in study["LAWS"].items()}
    coords = {"time": 1800.0 * np.arange(97), "node": study["J"]}
    points = ((np.arange(PRESSURES) + 0.5) / PRESSURES * 97 * len(study["J"])).astype(int)

    def simulate(design: Array) -> xr.DataArray:
        with TemporaryDirectory() as scratch, chdir(scratch):
            pressures = [study["run"](dict(zip(laws, row)))[0] for row in design]
        return xr.DataArray(np.array(pressures), coords, ("run", "time", "node"))

    noise = 0.1 * float(np.sqrt(np.load(folder / "ensemble.npz")["y"][:128].var(axis=0).mean()))
    truth = random_design(list(laws.values()), trial + 1, 2)[trial]
    observed = simulate(truth[None])[0].to_series().iloc[points]
    observed += np.random.default_rng(trial).normal(0, noise, PRESSURES)
    case = Case(
        "water_network",
        laws,
        simulate,
        lambda x: simulate(x).values.reshape(len(x), -1)[:, points],
        observed,
        noise,
    )
    model, start = model_of(case, 0), process_time()
    (_, first), *_, (added, last) = waves(case, model, trial)
    before, after = (interval(each.inputs)[:, :4] for each in (first, last))  # the other three cannot matter
    held_before, held = (
        int(np.sum((ends[0] <= truth[:4]) & (truth[:4] <= ends[1]))) for ends in (before, after)
    )
    return {
        "case": case.name,
        "trial": trial,
        "runs": FIRST + added,
        "settled": "has settled" in str(last),
        "held of 4, at first": held_before,
        "held of 4": held,
        "width, over the first": float(np.mean(np.ptp(after, axis=0) / np.ptp(before, axis=0))),
        "CPU seconds": process_time() - start,
    }


if __name__ == "__main__":
    table = []
    for trial in range(int(sys.argv[2]), int(sys.argv[3])):
        is_network = sys.argv[1] == "water_network"
        table.append(
            water_network(Path(sys.argv[4]), trial) if is_network else against_exact(sys.argv[1], trial)
        )
        print(table[-1], flush=True)
    publish(f"waves_{table[0]['case'].rstrip('_0123456789')}", pd.DataFrame(table))

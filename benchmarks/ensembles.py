"""Real ensembles, from folders given by path. None is shipped; docs/benchmarks.md says where to get them.

Usage: python benchmarks/ensembles.py FOLDER ... [--no-networks]

Run i is in fold i mod 4. This gives 1 − Q² on those folds, beside what the fits claim; and the share of the
held-out values between the 5% and 95% quantiles, with the inputs' laws and correlation taken from the sample.
"""

import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from measure import publish

import snc
from snc.base.arrays import Array
from snc.base.design.inference import infer_law
from snc.base.design.laws import uniform
from snc.entry.reading.ensembles import study_ensemble

# The inputs, the outputs (set side by side), and whether the columns are standardised for scoring.
LAYOUTS = [
    ("Design.dat", "Prediction_*.dat", False),
    ("Al.trial5.design.txt", "features_*.csv", True),
    ("sliced_VAH_090321.txt", "mean_for_300_*", True),
    ("inputs*", "outputs*", True),
]


def load_ensemble(folder: Path) -> tuple[Array, Array]:
    """Inputs scaled to [0, 1] over their observed range, and outputs (runs, points)."""
    x, y = _read(folder)
    return (x - x.min(axis=0)) / np.ptp(x, axis=0), y


def _read(folder: Path) -> tuple[Array, Array]:
    if (folder / "marthe.dat").exists():
        table = np.loadtxt(folder / "marthe.dat", skiprows=1)
        return table[:, :20], table[:, 20:]
    if (folder / "VD_Gorleben2_Params.txt").exists():  # the first displacement, at 100 even times
        x = np.loadtxt(folder / "VD_Gorleben2_Params.txt", skiprows=1, delimiter=",")
        runs = (np.loadtxt(folder / f"VD_Gorleben2_{k:.0f}.txt", skiprows=2) for k in x[:, 0])
        return x[:, 1:], np.array(
            [np.interp(np.linspace(1, 5200, 100), run[:, 1], run[:, 2]) for run in runs]
        )
    for inputs, outputs, standardise in LAYOUTS:
        for design in folder.glob(inputs):
            parts = [study_ensemble(str(design), str(path)) for path in sorted(folder.glob(outputs))]
            y = np.hstack(
                [values[:, p.std[points] > 0] for p in parts for points, values in p.outputs.blocks("")]
            )
            return parts[0].design, (y - y.mean(axis=0)) / y.std(axis=0) if standardise else y
    raise SystemExit(f"{folder} holds none of the known layouts: name its files inputs* and outputs*.")


def measured(folder: Path, networks: bool | str) -> dict:
    x, y = load_ensemble(folder)
    fold, predicted, inside, claimed, seconds = (
        np.arange(len(x)) % 4,
        np.empty_like(y),
        np.empty_like(y),
        [],
        [],
    )
    for k in range(4):
        start, training, held = perf_counter(), fold != k, fold == k
        model = snc.fit(x[training], y[training], [uniform(0, 1)] * x.shape[1], networks=networks)
        seconds.append(perf_counter() - start)
        claimed.append(1 - float(model.validation["overall_q2"]))
        predicted[held] = model.predict(x[held])
        low, high = (
            model.under([infer_law(c) for c in x[training].T], "sample").quantiles([0.05, 0.95]).values
        )
        inside[held] = (low <= y[held]) & (y[held] <= high)
    unexplained = np.sum((predicted - y) ** 2) / np.sum((y - y.mean(axis=0)) ** 2)
    row = {"ensemble": folder.name, "runs": len(x), "unexplained": unexplained, "claimed": np.mean(claimed)}
    print(row := row | {"in the band": inside.mean(), "seconds": np.mean(seconds)}, flush=True)
    return row


if __name__ == "__main__":
    folders = [Path(word) for word in sys.argv[1:] if word != "--no-networks"]
    networks = "--no-networks" not in sys.argv and "auto"
    publish("ensembles", pd.DataFrame(measured(folder, networks) for folder in folders))

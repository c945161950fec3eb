"""One fit of AutoEmulate or surmise, for `simulators.py`. It needs no snc.

Each is tuned on the 128 runs that it gets, and is then fitted to all of them.
"""

import json
import sys
import warnings
from itertools import product
from time import perf_counter
from typing import Any

import numpy as np
import xarray as xr

FITTED = 128


def autoemulate(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, str]:
    """Its Matérn process or its network, on 8 or 24 principal components, by its own comparison. Each gets a
    random search over its settings."""
    import torch
    from autoemulate import AutoEmulate
    from autoemulate.emulators import MLP, GaussianProcessMatern32
    from autoemulate.transforms import PCATransform, StandardizeTransform

    torch.set_num_threads(1)
    centre, size = y.mean(axis=0), np.sqrt(y.var(axis=0).mean())
    x, y, new = (torch.tensor(a, dtype=torch.float32) for a in (x, (y - centre) / size, new))
    compared = AutoEmulate(
        x,
        y,
        models=[GaussianProcessMatern32, MLP],
        y_transforms_list=[[PCATransform(count, niter=4), StandardizeTransform()] for count in (8, 24)],
        n_iter=3,
        n_splits=2,
        n_bootstraps=None,
        tuning_metric="rmse",
        evaluation_metrics=["rmse"],
        random_seed=0,
        log_level="error",
        show_progress_bar=False,
    )
    best = compared.best_result("rmse")
    model = compared.fit_from_reinitialized(x, y, best.id, random_seed=0)
    return centre + size * model.predict_mean(new).detach().numpy(), best.model_name


def surmise(x: np.ndarray, y: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, str]:
    """PCGPwM, with the cut-off for its components and the scaling of the points that best predict a quarter
    of the runs from the rest."""
    import surmise
    from surmise.emulation import emulator

    surmise.set_RNG(np.random.default_rng(0))
    varies = y.std(axis=0) > 1e-6 * y.std(axis=0).max()
    points = np.arange(varies.sum())[:, None]

    def predicted(rows: Any, at: np.ndarray, cut: float, scaled: bool) -> np.ndarray:
        f, args = y[rows][:, varies], {"epsilonPC": cut}
        if not scaled:
            scale = np.full(f.shape[1], np.sqrt(f.var(axis=0).mean()))
            args["standardpcinfo"] = _unscaled_components(f, scale, cut)
        model = emulator(x=points, theta=x[rows], f=f.T, method="PCGPwM", args=args)
        found = np.tile(y.mean(axis=0), (len(at), 1))
        found[:, varies] = model.predict(x=points, theta=at, args={"return_covx": False}).mean().T
        return found

    held = np.arange(len(x)) % 4 == 0
    best = min(
        product((10, 1), (True, False)),
        key=lambda own: np.sum((predicted(~held, x[held], *own) - y[held]) ** 2),
    )
    return predicted(slice(None), new, *best), f"PCGPwM {best}"


def _unscaled_components(f: np.ndarray, scale: np.ndarray, cut: float) -> dict[str, Any]:
    standard = (f - f.mean(axis=0)) / scale
    u, s, _ = np.linalg.svd(standard.T, full_matrices=False)
    kept = u[:, s**2 > cut]
    extra = np.mean((standard - standard @ kept @ kept.T) ** 2, axis=0) * scale**2
    return {"offset": f.mean(axis=0), "scale": scale, "fs": standard, "U": u, "S": s, "extravar": extra}


warnings.simplefilter("ignore")
runs = xr.load_dataset(sys.argv[1])
inputs, outputs = runs["inputs"].values, runs["outputs"].values.reshape(runs.sizes["run"], -1).astype(float)
start, fit = perf_counter(), {"AutoEmulate": autoemulate, "surmise": surmise}[sys.argv[2]]
values, winner = fit(inputs[:FITTED], outputs[:FITTED], inputs[FITTED:])
unexplained = np.mean((values - outputs[FITTED:]) ** 2) / outputs[FITTED:].var(axis=0).mean()
print(json.dumps({"unexplained": float(unexplained), "seconds": perf_counter() - start, "winner": winner}))

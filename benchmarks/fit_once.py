"""One fit for `simulators.py`. It uses the public interface alone, so that any release can run it."""

import json
import sys
import warnings
from time import perf_counter

import numpy as np
import xarray as xr
from bands import model_band_scores
from scipy import stats

import snc

FITTED = 128

warnings.simplefilter("ignore", snc.DataWarning)
runs = xr.load_dataset(sys.argv[1])
known, new = runs.isel(run=slice(FITTED)), runs.isel(run=slice(FITTED, None))
start, laws = perf_counter(), [stats.uniform()] * runs.sizes["input"]
model = snc.fit(known["inputs"], known["outputs"], laws, networks=sys.argv[2] == "auto" and "auto")
model.statistics()
seconds, found = perf_counter() - start, model.validation
errors = model.predict(new["inputs"]).values - new["outputs"].values
row = {
    "unexplained": float(np.mean(errors**2) / new["outputs"].var("run").mean()),
    "claimed": 1 - float(found["overall_q2"]),
    "seconds": seconds,
    "winner": found["estimator_weight"].idxmax().item(),
}
print(json.dumps(row | model_band_scores(model, new)))

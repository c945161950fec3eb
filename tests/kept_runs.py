"""The model y = a(1 − t) + bt, written as people keep runs, and what its indices must be."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from conftest import SYMMETRIC

import snc

LAWS = dict.fromkeys("abc", SYMMETRIC)


def curve(row, t):
    return row["a"] * (1 - t) + row["b"] * t


def own_steps(x, seed=0):
    """A table `t, y` for each run, on 15 to 34 uneven times from 0 to 1."""
    rng = np.random.default_rng(seed)
    times = [np.sort(np.append(rng.random(rng.integers(13, 33)), [0, 1])) for _ in range(len(x))]
    return [pd.DataFrame({"t": t, "y": curve(row, t)}) for t, (_, row) in zip(times, x.iterrows())]


def write_laws(laws=LAWS):
    Path("laws.json").write_text(json.dumps(laws))
    return "laws.json"


def fitted(*files, variable=None, **options):
    inputs, outputs = snc.read(*files, **options)
    return snc.fit(inputs, outputs if variable is None else outputs[variable], LAWS, networks=False)


def shares(found):
    found = found if isinstance(found, xr.Dataset) else found.statistics()
    return found["aggregated_first_order"].to_series()


def assert_handover(found, runs=None):
    """For a model or its statistics, on any grid from 0 to 1; labels are taken as evenly spaced."""
    if runs is not None:
        assert found.validation["runs"] == runs
    found = found if isinstance(found, xr.Dataset) else found.statistics()
    index = found["first_order"].sel(input="a")
    (dim,) = index.dims
    t = index[dim].values if index[dim].dtype.kind == "f" else np.linspace(0, 1, len(index))
    np.testing.assert_allclose([t.min(), t.max()], [0, 1], atol=1e-6)
    np.testing.assert_allclose(index, (1 - t) ** 2 / ((1 - t) ** 2 + t**2), atol=1e-5)
    np.testing.assert_allclose(shares(found)[["a", "b", "c"]], [0.5, 0.5, 0], atol=1e-3)


def said(model):
    return " ".join([*model.validation["notes"].values, *model.validation["warnings"].values])


def write_matlab_73(path, **arrays):
    """HDF5 behind MATLAB's header, with the axes reversed."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=np.atleast_2d(values).T).attrs["MATLAB_class"] = np.bytes_(
                "double"
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

"""The library where programs embed it: in several threads, and in a notebook."""

import io
import pickle
import subprocess
import sys

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
from conftest import T, curves, handover, laws_for, uniform_inputs

import snc

# In a process of its own, since the failure is a crash. large.nc stays open until its Dataset is collected.
THREADED = """
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np, xarray as xr, snc
from snc.entry.formats.readers import read_file
from snc.entry.formats.results import write_netcdf

model, row = snc.load("model.nc"), {"a": 0.5, "b": 0.5}
large = xr.Dataset({"y": (("run", "t"), np.arange(40.0)[:, None] * np.ones(30_000))})
write_netcdf(large, "large.nc")

def work(k):
    model.save(f"{k}.nc")
    np.testing.assert_allclose(snc.load(f"{k}.nc").predict(row), 0.5)
    write_netcdf(large.isel(run=[k], t=[0]), f"small{k}.nc")
    assert read_file(f"small{k}.nc")["y"].item() == k
    assert (read_file("large.nc")["y"][k] == k).all()

with ThreadPoolExecutor(4) as pool:
    list(pool.map(work, range(12)))
"""


@pytest.fixture(scope="module")
def model():
    x = uniform_inputs("ab", 32)
    return snc.fit(x, curves(handover(x)), laws_for(x), networks=False)


def test_101_files_are_written_and_read_from_several_threads(model, tmp_path):
    """Case 101."""
    model.save(tmp_path / "model.nc")
    done = subprocess.run([sys.executable, "-c", THREADED], cwd=tmp_path, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")


def test_113_figures_show_themselves_without_pyplot(model):
    """Case 113: a notebook asks an object for `_repr_png_`."""
    posterior = snc.calibrate(model, pd.Series(0.3 - 0.2 * T, T), 0.05, discrepancy=False)
    for figure in (pickle.loads(pickle.dumps(model.plot())), posterior.plot()):
        picture = matplotlib.image.imread(io.BytesIO(figure._repr_png_()))
        assert picture.shape[1] > 300 and np.ptp(picture[..., :3]) > 0.5

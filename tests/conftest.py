import gc
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).resolve().parents[1]
T = np.linspace(0, 1, 21)
SYMMETRIC = {"distribution": "uniform", "low": -1, "high": 1}
S_A = (1 - T) ** 2 / ((1 - T) ** 2 + T**2)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for child processes: the tests run in parallel
gc.set_threshold(100_000)  # the libraries hold many objects, and searching them for garbage is slow


def curves(values, t=T):
    return xr.DataArray(values, {"t": t}, ("run", "t"))


def handover(x):
    """y = a(1 − t) + bt, with c unused. S_a is S_A, and the aggregated indices are 0.5, 0.5 and 0."""
    return np.outer(x["a"], 1 - T) + np.outer(x["b"], T)


def uniform_inputs(names="abc", runs=200, seed=0):
    import pandas as pd

    return pd.DataFrame(np.random.default_rng(seed).uniform(-1, 1, (runs, len(names))), columns=list(names))


def laws_for(x):
    return dict.fromkeys(x.columns, SYMMETRIC)


def assert_as_stored(found, expected, atol):
    """Predictions and indices stay. Limits may be corrected, but must still be there, around their index."""
    pinned = [name for name in expected if not name.endswith(("_lower", "_upper"))]
    xr.testing.assert_allclose(found[pinned], expected[pinned], atol=atol)
    for name in (name.removesuffix("_lower") for name in expected if name.endswith("_lower")):
        inside = (found[f"{name}_lower"] < found[f"{name}_upper"]) & (found[f"{name}_lower"] <= found[name])
        assert (inside & (found[name] <= found[f"{name}_upper"]) | found[name].isnull()).all()


@pytest.fixture
def x():
    return uniform_inputs()


@pytest.fixture
def command(capsys):
    """Runs `snc ...` in this process, and returns its status and what it printed."""
    from snc.workbench.cli import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def no_figures(monkeypatch):
    """Reports without their figures, which take most of a small command's time. A second process would
    draw them all the same."""
    monkeypatch.setattr("snc.workbench.commands.side_by_side", lambda work, items: list(map(work, items)))
    monkeypatch.setattr("snc.workbench.commands.warm_up", lambda *_: None)
    monkeypatch.setattr("snc.questions.report.page._figures", lambda *_: {})

"""Arrays and files, runs and weights, meet one inference."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, curves, handover, uniform_inputs

import snc
from snc.base.field.geometry import field_of
from snc.entry.layouts.options import Reading
from snc.entry.reading.arrays import ensemble_of
from snc.entry.reading.ensembles import checked_runs
from snc.entry.reading.runs import read_runs
from snc.entry.reading.weights import read_weights

pytestmark = pytest.mark.usefixtures("here")

X = uniform_inputs(runs=30).set_axis(pd.Index(range(100, 130), name="run"))
Y = handover(X)
WALLTIME = np.random.default_rng(1).uniform(50, 90, len(X))
NUMBERED = pd.DataFrame(Y, X.index, [f"T_{k}" for k in range(len(T))])
TIMED = pd.DataFrame(Y, X.index, T)
LONG = TIMED.rename_axis(columns="t").stack().rename("y")
LAYOUTS = {
    "numbered": NUMBERED,
    "numbered, walltime": NUMBERED.assign(walltime=WALLTIME),
    "numbered, status": NUMBERED.assign(status="ok"),
    "numbered, copies": NUMBERED.assign(a=X["a"]),
    "sorted as text": NUMBERED.sort_index(axis=1).assign(walltime=WALLTIME),
    "times in the names": TIMED.rename(columns="T_{:.2f}".format).assign(walltime=WALLTIME),
    "times, shuffled": TIMED.sample(frac=1, random_state=0),
    "times, walltime": TIMED.assign(walltime=WALLTIME),
    "times as text, walltime": TIMED.rename(columns=str).assign(walltime=WALLTIME),
    "two headers": pd.concat({"T": TIMED}, axis=1),
    "a column for each run": TIMED.T.rename_axis(index="t"),
    "long": LONG.to_frame().sample(frac=1, random_state=0),
    "array": Y,
    "turned array": Y.T,
    "DataArray": curves(Y).T,
    "Dataset": xr.Dataset({"y": curves(Y), "walltime": ("run", WALLTIME)}),
    "Dataset with its times": xr.Dataset({"y": (("run", "step"), Y), "time": ("step", T)}),
}


def saved(outputs):
    if isinstance(outputs, pd.DataFrame):
        outputs.to_csv("y.csv")
        return "y.csv"
    if isinstance(outputs, np.ndarray):
        np.save("y.npy", outputs)
        return "y.npy"
    outputs.to_netcdf("y.nc")
    return "y.nc"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_arrays_and_files_give_the_same(layout):
    """Case 99, among others. What `snc.read` has inferred also stands as it is in `snc.fit`."""
    outputs = LAYOUTS[layout]
    X.to_csv("x.csv")
    (from_files,) = checked_runs(read_runs("x.csv", saved(outputs), Reading()), Reading()).values()
    inputs, variables = snc.read(X, outputs)
    for ensemble in (from_files, ensemble_of(X, outputs), ensemble_of(inputs, variables)):
        np.testing.assert_allclose(ensemble.design, X)
        np.testing.assert_allclose(ensemble.std, Y.std(axis=0), rtol=0.02)
        np.testing.assert_allclose(ensemble.mean, Y.mean(axis=0))
        np.testing.assert_allclose(ensemble.std, from_files.std)
        assert ensemble.field.dims == from_files.field.dims
        assert ensemble.field.wrap(ensemble.mean).coords.equals(from_files.field.wrap(ensemble.mean).coords)
        assert ensemble.findings.unused == from_files.findings.unused


def test_a_fit_warns_of_an_output_that_it_leaves_out_and_read_can_keep_it():
    table = NUMBERED.assign(cost=X["c"] + 1)
    with pytest.warns(snc.DataWarning, match="Left out: cost"):
        snc.fit(X, table, networks=False)
    assert ensemble_of(*snc.read(X, table, columns="together")).field.size == 22
    assert not ensemble_of(X, NUMBERED.assign(walltime=WALLTIME)).findings.warnings


def test_what_was_read_is_not_inferred_again():
    both = xr.Dataset({"y": curves(Y), "walltime": ("run", WALLTIME)})
    inputs, variables = snc.read(X, both, outputs_named=["y", "walltime"])
    assert ensemble_of(inputs, variables["walltime"]).mean == pytest.approx(WALLTIME.mean())
    with pytest.raises(snc.InputError, match="y, walltime: fit one at a time"):
        ensemble_of(inputs, variables)


def test_what_only_pandas_can_say_is_kept():
    assert ensemble_of(X, TIMED.rename_axis(columns="depth")).field.dims == ("depth",)
    bare = pd.DataFrame(Y, X.index)
    assert ensemble_of(X, pd.concat({"u": bare, "v": bare}, axis=1)).field.dims == ("variable", "point")
    counts = pd.Series(np.arange(len(X)) % 9, X.index)  # these repeat, as the ids of a long table do
    assert ensemble_of(X[:12], counts).mean == pytest.approx(counts[:12].mean())


W = 1 + T**2
LINE = field_of(curves(Y))
GRID = field_of(xr.DataArray(np.zeros((1, 3, 4)), {"x": [0, 0.5, 2], "t": T[:4]}, ("run", "x", "t")))
ON_GRID = GRID.wrap(np.arange(12.0)).rename("w")
POINTS = np.random.default_rng(0).random((2, len(T)))
MESH = field_of(xr.DataArray(Y, {"x": ("node", POINTS[0]), "y": ("node", POINTS[1])}, ("run", "node")))
BARE = field_of(xr.DataArray(Y, dims=("run", "point")))


def weights_from(table, field, part="", **how):
    table.to_csv("w.csv", **{"index": False, "float_format": "%.5g"} | how)
    return read_weights("w.csv" + part, field, Reading())


@pytest.mark.parametrize(
    ("columns", "how"),
    [
        ({"t": T, "w": W}, {}),
        ({"w": W, "Time (s)": T}, {}),
        ({"t": T, "w": W}, {"header": False}),
        ({"t": T, "w": W}, {"index": True}),
        ({"t": T, "w": W, "other": T}, {"part": "::w"}),
        ({"when": T, "w": W, "comment": "fine"}, {}),
    ],
)
def test_weights_go_by_their_coordinate(columns, how):
    table = pd.DataFrame(columns).sample(frac=1, random_state=0)
    np.testing.assert_allclose(weights_from(table, LINE, **how), W, 1e-4)


def test_weights_in_other_layouts():
    for table in (pd.DataFrame({"w": W}), pd.DataFrame([W]), pd.DataFrame([T, W]).iloc[:, ::-1]):
        np.testing.assert_allclose(weights_from(table, LINE, header="w" in table), W, 1e-4)
    np.testing.assert_allclose(weights_from(pd.DataFrame({"t": T, "w": W}), BARE), W, 1e-4)
    numbered = pd.DataFrame({"node": 1 + np.arange(len(T)), "w": W})[::-1]
    for field in (BARE, MESH):
        np.testing.assert_allclose(weights_from(numbered, field), W, 1e-4)
    scattered = pd.DataFrame({"x": POINTS[0], "y": POINTS[1], "w": W})[::-1]
    np.testing.assert_allclose(weights_from(scattered, MESH), W, 1e-4)
    np.testing.assert_array_equal(weights_from(ON_GRID.to_pandas(), GRID, header=False), ON_GRID)
    np.testing.assert_array_equal(weights_from(ON_GRID.T.to_dataframe()[::-1], GRID, index=True), ON_GRID)
    np.testing.assert_array_equal(
        weights_from(pd.DataFrame({"x": [2, 0, 0.5], "w": [3, 1, 2]}), GRID)[:, 1], [1, 2, 3]
    )
    for array in (ON_GRID.T[::-1], ON_GRID.T.drop_vars(["x", "t"]), ON_GRID.values):
        np.testing.assert_array_equal(read_weights(saved(array), GRID, Reading()), ON_GRID)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": T[1:], "w": W[1:]}, "no value at t = 0.0"),
        ({"time": 2 * T, "w": W}, "no value at t = 0.05"),
        ({"t": [*T, 0.5], "w": [*W, 7]}, "several rows"),
        ({"t": T, "w": W, "v": W}, "w, v: name the weights"),
        ({"time": T}, "no numbers but for coordinates"),
        ({"t": [0, None, *T[2:]], "w": W}, "'t' is missing or cannot be read in row 2"),
        ({"w": W[1:]}, "do not fit"),
    ],
)
def test_weights_that_do_not_fit_are_refused(columns, message):
    with pytest.raises(snc.InputError, match=message):
        weights_from(pd.DataFrame(columns), LINE)

"""Names and labels reach the model as the user spelled them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, handover, uniform_inputs

import snc
from snc.base.field.cells import point_weights
from snc.base.findings import Findings
from snc.entry.layouts.one_run import run_from_value
from snc.entry.layouts.options import Reading
from snc.entry.layouts.side_by_side import side_by_side
from snc.entry.reading.arrays import ensemble_of

pytestmark = pytest.mark.usefixtures("here")

X = uniform_inputs(runs=16).rename_axis("run")
CODES = ["00417", "00952", "02380"]


def flows(stations, **attrs):
    values = X[["a", "b", "b"]].to_numpy()[:, None] * (1 + T[:4, None])
    coords = {"run": X.index, "time": T[:4], "station": ("station", stations, attrs)}
    return xr.DataArray(values, coords, ("run", "time", "station"), "flow")


@pytest.mark.parametrize("form", ["array", "netCDF", "long table", "files"])
def test_catalogue_numbers_are_labels(form):
    """Case 112. As positions, the first station would have almost no weight."""
    outputs = flows([410, 412, 9750])
    if form == "netCDF":
        outputs.to_netcdf(outputs := "y.nc")
    elif form == "long table":
        outputs.to_series().to_csv(outputs := "y.csv")
    elif form == "files":
        for run in X.index:
            outputs[run].to_series().to_csv(f"y_{run}.csv")
        outputs = "y_{run}.csv"
    ensemble = ensemble_of(X, outputs) if form == "array" else ensemble_of(*snc.read(X, outputs))
    assert ensemble.field.values("station").tolist() == ["410", "412", "9750"]
    assert np.ptp(point_weights(ensemble.field).reshape(4, 3), axis=1).max() == 0
    assert "taken as labels" in " ".join(ensemble.findings.notes)


@pytest.mark.parametrize(
    ("outputs", "noted"),
    [
        (flows([1, 2, 3]), True),
        (flows([0, 100, 250]), True),
        (flows([10, 12.5, 40]), False),
        (flows([410, 412, 9750], units="m"), False),
    ],
)
def test_stations_along_a_line_stay_positions(outputs, noted):
    ensemble = ensemble_of(X, outputs)
    np.testing.assert_array_equal(ensemble.field.values("station"), outputs["station"])
    assert ("taken as positions" in " ".join(ensemble.findings.notes)) == noted


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (CODES, CODES),
        (["000", "006", "024"], [0, 6, 24]),
        (["010", "020", "030"], [10, 20, 30]),
        (["01", "02", "06"], [1, 2, 6]),
    ],
)
def test_leading_zeros_in_a_header(header, expected):
    """Case 112. Padded times are no codes."""
    table = pd.DataFrame(handover(X)[:, :3], X.index, header)
    table.to_csv("y.csv")
    for field in (ensemble_of(X, table).field, ensemble_of(*snc.read(X, "y.csv")).field):
        assert field.values(field.dims[0]).tolist() == expected


def test_leading_zeros_in_a_column():
    """Case 112."""
    (flow,) = snc.read(X, flows(CODES).to_dataframe().reset_index())[1].values()
    assert flow["station"].values.tolist() == CODES
    np.testing.assert_array_equal(flow, flows(CODES))


@pytest.mark.parametrize("index", [None, pd.Index(T, name="t")])
def test_a_series_keeps_its_name_with_or_without_an_index(index):
    """Case 113. The first runs were kept without the name, and still count."""
    names = [None] * 5 + ["conc"] * 11
    runs = [run_from_value(pd.Series(y, index, name=n), Reading()) for y, n in zip(handover(X), names)]
    variables = side_by_side(enumerate(runs), Reading(), Findings())
    assert list(variables) == ["conc"]
    np.testing.assert_array_equal(variables["conc"].values, handover(X))


def test_runs_that_were_kept_with_numbers_for_codes_still_count():
    indexes = [pd.Index(codes, name="site") for codes in [list(map(float, CODES))] * 5 + [CODES] * 11]
    runs = [run_from_value(pd.Series(y, index), Reading()) for y, index in zip(X.to_numpy(), indexes)]
    (output,) = side_by_side(enumerate(runs), Reading(), Findings()).values()
    np.testing.assert_array_equal(output.values, X)

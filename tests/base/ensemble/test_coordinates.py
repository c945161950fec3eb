"""Coordinates decide the cell sizes and the windows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, curves, handover, laws_for

import snc


def shares(model, **options):
    return model.statistics(**options)["aggregated_first_order"].values


@pytest.mark.parametrize(("other", "is_a_place"), [("co2", False), ("depth", True)])
def test_whole_numbers_give_way_only_to_a_position(x, other, is_a_place):
    coords = {"k": np.arange(2000, 2021), other: ("k", np.exp(5 * T))}
    model = snc.fit(x, xr.DataArray(handover(x), coords, ("run", "k")), laws_for(x))
    t = np.exp(5 * T) if is_a_place else T
    a, b = np.trapezoid((1 - T) ** 2, t), np.trapezoid(T**2, t)
    assert shares(model)[0] == pytest.approx(a / (a + b))
    assert ("not by co2" in str(model)) != is_a_place


@pytest.mark.parametrize("tilt", [0, 0.5])
def test_a_flat_mesh_in_space_is_weighted_by_area(x, tilt):
    u, v = np.random.default_rng(0).random((2, 150)) ** 3
    y = np.outer(x["a"], u) + x[["b"]].to_numpy()
    flat = xr.DataArray(y, {"x": ("node", u), "y": ("node", v)}, ("run", "node"))
    model = snc.fit(x, flat.assign_coords(z=("node", tilt * u)), laws_for(x))
    np.testing.assert_allclose(shares(model), shares(snc.fit(x, flat, laws_for(x))), atol=3e-3)
    at = {"x": 0.4, "y": 0.3, "z": tilt * 0.4}
    assert model.predict([1, 0, 0], at=at).item() == pytest.approx(0.4, abs=0.03)


def test_times_with_a_zone_are_found_by_their_own_labels(x):
    hours = pd.date_range("2024-06-01", periods=21, freq="h", tz="America/Los_Angeles")
    model = snc.fit(x, pd.DataFrame(handover(x), columns=hours), laws_for(x))
    assert "converted to UTC" in str(model)
    assert shares(model, where={"time": hours[0]})[0] == pytest.approx(1)
    assert shares(model, where={"time": slice(hours[5], hours[15])})[0] == pytest.approx(0.5)
    assert shares(model, at={"time": hours[-1:]})[1] == pytest.approx(1)


def test_a_series_of_weights_goes_by_its_index(x):
    model = snc.fit(x, curves(handover(x)), laws_for(x))
    assert shares(model, weights=pd.Series(T == 0, T)[::-1])[0] == pytest.approx(1)


def test_a_tuple_is_no_window(x):
    with pytest.raises(snc.InputError, match=r"slice\(0, 0.5\)"):
        snc.fit(x, curves(handover(x))).statistics(where={"t": (0, 0.5)})


def test_durations_are_plotted_in_a_fitting_unit(x, tmp_path):
    model = snc.fit(x, curves(handover(x), pd.to_timedelta(np.arange(21), "h")))
    model.report(tmp_path / "report.html")
    where = model.plot().axes[1]
    assert (where.get_xlabel(), where.get_xlim()) == ("t [h]", (0, 20))


@pytest.mark.parametrize("name", ["note", "q2"])
def test_a_coordinate_may_have_the_name_of_a_result(x, name):
    model = snc.fit(x, curves(handover(x)).rename(t=name))
    np.testing.assert_array_equal(model.validation[f"{name}_"], T)


def test_a_window_needs_no_unit(x):
    y = xr.DataArray(
        np.outer(x["a"], [1, 0]) + np.outer(x["b"], [0, 1]), {"time (s)": [0, 1]}, ("run", "time (s)")
    )
    model = snc.fit(x, y, networks=False)
    found = model.statistics(where={"time": 1})["aggregated_total_order"]
    np.testing.assert_allclose(found, [0, 1, 0], atol=1e-9)
    with pytest.raises(snc.InputError, match="time"):
        model.statistics(where={"tim": 1})


def test_a_gap_in_the_coordinate_warns(x):
    with pytest.warns(snc.DataWarning, match="A value of 't' is missing"):
        snc.fit(x, curves(handover(x), np.where(T == 0.5, np.nan, T)), laws_for(x))

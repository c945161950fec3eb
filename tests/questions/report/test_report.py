import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import T, curves, handover, laws_for, uniform_inputs

import snc

SECTIONS = [
    "Which inputs matter",
    "How far to trust this",
    "Where and when each input matters",
    "Interactions",
    "The shape of each main effect",
    "Provenance",
]


def field(kind, x):
    y, places = handover(x) + (x["a"] * x["c"]).to_numpy()[:, None], np.random.default_rng(0).random((3, 21))
    return {
        "curve": curves(y),
        "labels": pd.DataFrame(y, columns=[f"$_{k}^" for k in range(21)]),
        "map": y.reshape(-1, 3, 7),
        "volume": y[:, :18].reshape(-1, 2, 3, 3),
        "mesh": xr.DataArray(
            y, {name: ("node", values) for name, values in zip("xy", places)}, ("run", "node")
        ),
        "cloud": xr.DataArray(
            y, {name: ("node", values) for name, values in zip("xyz", places)}, ("run", "node")
        ),
    }[kind]


@pytest.mark.parametrize("kind", ["curve", "labels", "map", "volume", "mesh", "cloud"])
def test_every_kind_of_field_gets_a_whole_report(kind, x, tmp_path):
    model = snc.fit(x.rename(columns={"a": r"_$\oops$"}), field(kind, x))
    model.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<h2.*?>(.*)</h2>", page) == SECTIONS
    assert page.count("data:image/png") >= 3
    model.plot().savefig(tmp_path / "plot.png")


def test_a_hundred_inputs_stay_readable():
    x = uniform_inputs([f"p{k}" for k in range(100)], 400)
    model = snc.fit(
        x, curves(np.outer(x @ (1 / np.arange(1, 101) ** 2), np.ones(21))), laws_for(x), networks=False
    )
    assert len(model.plot().axes[0].get_yticklabels()) == 15
    assert len(repr(model).splitlines()) < 20
    assert "p0" in model._repr_html_()


def test_the_report_says_whether_more_runs_would_help(tmp_path):
    x = uniform_inputs("abcd", 120)
    smooth = np.sin(np.outer(2 * x["a"] + x["b"], T) + x[["c"]].to_numpy() * x[["d"]].to_numpy())
    noisy = handover(x) + 0.3 * np.random.default_rng(0).standard_normal(smooth.shape)
    for y, words in ((np.abs(x[["a"]].to_numpy()) + smooth, "should help further"), (noisy, "only slowly")):
        model = snc.fit(x, curves(y), laws_for(x), networks=False)
        model.report(tmp_path / "report.html")
        assert words in (tmp_path / "report.html").read_text()


def test_several_outputs_get_a_front_page(command, x, tmp_path):
    runs = xr.Dataset({"drag": curves(handover(x)), "lift": curves(np.outer(x["c"], 1 + T))})
    runs.assign({name: ("run", x[name]) for name in x}).to_netcdf(tmp_path / "runs.nc")
    assert command("fit", tmp_path / "runs.nc", "--out", tmp_path / "out")[0] == 0
    page = (tmp_path / "out/index.html").read_text()
    assert re.search(r"<td>c<td[^>]*>0.000<td[^>]*>1.000", page)
    assert all((tmp_path / "out" / link).exists() for link in re.findall('<a href="(.*?)"', page))

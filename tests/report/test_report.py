import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import curves, handover, laws_for, uniform_inputs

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


def test_a_report_loads_in_a_browser_without_errors_or_requests(x, tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium on the PATH")
    snc.fit(x.rename(columns={"c": "<img src=//host.invalid/a>"}), curves(handover(x))).report(
        tmp_path / "report.html"
    )
    address, seen = (tmp_path / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("request", lambda request: seen.append(request.url))
        page.on("console", lambda message: seen.append(message.text))
        page.on("pageerror", seen.append)
        page.goto(address)
        widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert [event for event in seen if not str(event).startswith("data:")] == [address]
    assert len(widths) == 5
    assert min(widths) > 300

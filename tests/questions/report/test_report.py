import re
import shutil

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


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


def opened(browser, model, folder, **options):
    """The page, and the requests, messages and errors that it makes, beyond loading itself."""
    model.report(folder / "report.html")
    page, address, seen = browser.new_page(offline=True, **options), (folder / "report.html").as_uri(), []
    page.on("request", lambda r: r.url == address or r.url.startswith("data:") or seen.append(r.url))
    page.on("console", lambda message: seen.append(message.text))
    page.on("pageerror", seen.append)
    page.goto(address)
    return page, seen


def table_of(page):
    rows = [row.split("\t") for row in page.inner_text("#explorer-table").strip().splitlines()[1:]]
    return {name: [float(cell) for cell in cells] for name, *cells in rows}


def assert_shows(page, found):
    for name, shown in table_of(page).items():
        own = found.sel(input=name)
        np.testing.assert_allclose(shown, [own["total_order"], own["first_order"]], atol=5.1e-4)
    mean = re.search(r"mean is (\S+),", page.inner_text("#explorer-moments"))[1]
    assert float(mean) == pytest.approx(found["mean"].item(), rel=1e-3)


def test_a_report_loads_in_a_browser_without_errors_or_requests(browser, x, tmp_path):
    hostile = "</script><img src=//host.invalid/a>"
    model = snc.fit(x.rename(columns={"a": hostile}), curves(handover(x)))
    page, seen = opened(browser, model, tmp_path)
    page.wait_for_selector("#explorer-all[data-ready]")
    page.hover("#explorer-picture")
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert seen == []
    assert len(widths) == 6
    assert min(widths) > 300
    assert set(table_of(page)) == {hostile, "b"}

    page, seen = opened(browser, model, tmp_path, java_script_enabled=False)
    assert "depends most on" in page.inner_text("body")
    assert not page.is_visible("#explorer-all")


def test_the_explorer_shows_the_statistics_of_the_chosen_point_and_time(browser, x, tmp_path):
    coords = {"time": np.arange(5.0), "y": np.linspace(0, 1, 7), "x": np.linspace(1, 2, 9)}
    time, north, east = (xr.DataArray(values, {name: values}) for name, values in coords.items())
    a, b, c = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "abc")
    y = (3 + time * north + a * (1 + time) + 4 * b * north + a * c * east**2).transpose("run", *coords)
    model = snc.fit(x, y, laws_for(x))
    found, (page, seen) = model.statistics(), opened(browser, model, tmp_path)
    page.wait_for_selector("#explorer-all[data-ready]")

    page.locator("#explorer-picture").scroll_into_view_if_needed()
    box = page.locator("#explorer-picture .hm image").bounding_box()
    page.mouse.click(box["x"] + box["width"] * 2.5 / 9, box["y"] + box["height"] * 1.5 / 7)
    page.get_by_text("x = 1.25").wait_for()
    for step in (1, 3):
        page.locator("#explorer-sliders input").first.fill(str(step))
        assert_shows(page, found.isel(time=step, y=5, x=2))
    drawn = page.evaluate("document.getElementById('explorer-effects').data.map(line => line.y)")
    effects = model.effects()["effect"].isel(time=3, y=5, x=2).sel(input=list(table_of(page)))
    np.testing.assert_allclose(drawn, effects, atol=1e-4)
    assert seen == []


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

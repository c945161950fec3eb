"""The report in a real browser."""

import re
import shutil

import numpy as np
import pytest
import xarray as xr
from conftest import curves, handover, laws_for
from remeshing import bent, ring, run_on, unit_mesh

import snc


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
    page.hover("#explorer-curves")
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert seen == []
    assert len(widths) == 6
    assert min(widths) > 300
    assert set(table_of(page)) == {hostile, "b"}

    page, seen = opened(browser, model, tmp_path, java_script_enabled=False)
    assert "depends most on" in page.inner_text("body")
    assert not page.is_visible("#explorer-all")


def ready(browser, model, folder):
    page, seen = opened(browser, model, folder)
    page.wait_for_selector("#explorer-all[data-ready]")
    return page, seen


def on_screen(page, place, low, high):
    """The picture shows the box from `low` to `high` as large as fits, to scale and in the middle."""
    page.locator("#explorer-map").scroll_into_view_if_needed()
    box = page.locator("#explorer-map").bounding_box()
    scale = np.min([box["width"], box["height"]] / np.subtract(high, low))
    x, y = scale * (place - np.add(low, high) / 2)
    return box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 - y


def chosen_place(page):
    return {name: float(x) for name, x in re.findall(r"(\w) = (\S+),", page.inner_text("#explorer-moments"))}


def test_the_explorer_shows_the_statistics_of_the_chosen_point_and_time(browser, x, tmp_path, no_figures):
    coords = {"time": np.arange(5.0), "y": np.linspace(1, 0, 7), "x": np.linspace(1, 2, 9)}
    time, north, east = (xr.DataArray(values, {name: values}) for name, values in coords.items())
    a, b, c = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "abc")
    y = (3 + time * north + a * (1 + time) + 4 * b * north + a * c * east**2).transpose("run", *coords)
    model = snc.fit(x, y, laws_for(x))
    found, (page, seen) = model.statistics(), ready(browser, model, tmp_path)
    assert_shows(page, found.sel(time=4, y=1, x=2))  # it opens where the variance is largest

    page.mouse.click(*on_screen(page, [1.25, 5 / 6], [1 - 1 / 16, -1 / 12], [2 + 1 / 16, 1 + 1 / 12]))
    for step in (1, 3):
        page.locator("#explorer-sliders input").fill(str(step))
        assert_shows(page, found.isel(time=step, y=1, x=2))
    drawn = page.evaluate("document.getElementById('explorer-effects').data.map(line => line.y)")
    effects = model.effects()["effect"].isel(time=3, y=1, x=2).sel(input=list(table_of(page)))
    np.testing.assert_allclose(drawn, effects, atol=1e-4)
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("ArrowRight")
    assert_shows(page, found.isel(time=3, y=1, x=3))
    assert seen == []


def test_a_click_finds_its_cell_of_a_mesh_and_none_in_a_hole(browser, x, tmp_path, no_figures):
    mesh, time = bent(unit_mesh((16, 3), closed=True), ring(1, 2)), xr.DataArray([1.0, 2, 3], dims="time")
    east, north = (run_on(mesh, solution, "cell") for solution in (lambda x, y: x, lambda x, y: y))
    a, b = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "ab")
    model = snc.fit(x, (a * time * east + b * north).assign_coords(time=time), laws_for(x), networks=False)
    page, seen = ready(browser, model, tmp_path)

    def assert_at(cell, moment):
        place = east[cell].item(), north[cell].item()
        share = (moment * place[0]) ** 2 / ((moment * place[0]) ** 2 + place[1] ** 2)
        assert table_of(page)["a"] == pytest.approx([share, share], abs=5.1e-4)
        assert list(chosen_place(page).values()) == pytest.approx(place, abs=1e-3)

    def pointing(cell):
        return on_screen(page, [east[cell].item(), north[cell].item()], [-2, -2], [2, 2])

    page.mouse.click(*pointing(7))
    page.locator("#explorer-sliders input").fill("1")
    assert_at(7, 2)
    page.mouse.click(*on_screen(page, [0, 0], [-2, -2], [2, 2]))
    assert_at(7, 2)
    # Zooming keeps the chosen cell in its place, and doubles the way to another.
    page.click("#explorer-nearer")
    page.mouse.click(*(2 * np.array(pointing(10)) - pointing(7)))
    assert_at(10, 2)
    assert seen == []


def test_a_solid_turns_and_opens_on_the_slices_if_it_varies_most_inside(browser, x, tmp_path, no_figures):
    mesh = unit_mesh((4, 4, 4))
    hump = run_on(mesh, lambda *p: np.exp(-4 * sum((along - 0.5) ** 2 for along in p)))
    a, b = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "ab")
    model = snc.fit(x, a * hump + 0.2 * b * hump["x"], laws_for(x), networks=False)
    found, (page, seen) = model.statistics(), ready(browser, model, tmp_path)
    assert page.input_value("#explorer-view") == "slices"
    assert chosen_place(page) == {"x": 0.5, "y": 0.5, "z": 0.5}

    page.select_option("#explorer-view", "surface")
    middle, places = np.array(on_screen(page, [0, 0], [-1, -1], [1, 1])), []
    for _ in range(2):
        page.mouse.click(*middle)
        places.append(place := list(chosen_place(page).values()))
        assert {0, 1} & {*place}  # on the surface
        assert_shows(page, found.isel(node=np.linalg.norm(mesh["points"] - place, axis=1).argmin()))
        page.mouse.down()
        page.mouse.move(middle[0] + np.pi / 4 * 520, middle[1])  # half a turn
        page.mouse.up()
    # The far side, to within a cell.
    assert places[1] == pytest.approx([1 - places[0][0], 1 - places[0][1], places[0][2]], abs=0.25)
    assert seen == []


def test_a_large_field_is_thinned_to_real_cells_and_says_so(browser, x, tmp_path, no_figures, monkeypatch):
    monkeypatch.setattr("snc.questions.report.explorer.MAX_BYTES", 20_000)
    monkeypatch.setattr("snc.questions.report.explorer.FEW_POINTS", 100)
    mesh, a, b = unit_mesh((40, 40)), *(xr.DataArray(x[name].to_numpy()[:32], dims="run") for name in "ab")
    east = run_on(mesh, lambda x, y: x, "cell")
    model = snc.fit(x[:32], a * np.sin(9 * east) + b * east["y"], laws_for(x), networks=False)
    page, seen = ready(browser, model, tmp_path)
    assert re.search(r"thinned here, to [\d,]+ of the 3,200 points", page.inner_text("#explorer-all"))
    page.mouse.click(*on_screen(page, [0.3, 0.6], [0, 0], [1, 1]))
    place = chosen_place(page)
    assert place == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.04)
    cell = np.hypot(east["x"] - place["x"], east["y"] - place["y"]).values.argmin()
    assert_shows(page, model.statistics().isel(cell=cell))
    assert seen == []

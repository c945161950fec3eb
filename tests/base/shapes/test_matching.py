"""Shapes that were meshed anew: closed forms, the transfer's order, and what cannot be matched."""

import numpy as np
import pandas as pd
import pytest
from remeshing import bent, ring, run_on, unit_mesh, write_runs

import snc
from snc.base.field.geometry import field_from
from snc.base.field.mesh_cells import cell_sizes
from snc.base.shapes.laying import lay
from snc.base.shapes.outline import outline_of, sizes_of
from snc.base.shapes.shelved import MeshShelf
from snc.entry.reading.arrays import ensemble_of

LAWS = {
    "radius": {"distribution": "uniform", "low": 0.8, "high": 1.2},
    "load": {"distribution": "uniform", "low": 1, "high": 2},
    "idle": {"distribution": "uniform", "low": 0, "high": 1},
}
DESIGN = snc.sample(LAWS, 16, seed=0)


def remeshed(counts, shape, rng, closed=False):
    return bent(unit_mesh([count + rng.integers(2) for count in counts], rng, closed), shape)


def laid(meshes):
    shelf, runs = MeshShelf(), (run_on(mesh, lambda x, *_: x) for mesh in meshes)
    shelved = [shelf.put(field_from("u", run.variable, run.coords.variables)).mesh for run in runs]
    laying = lay(shelved, np.arange(len(meshes)) == 0, False)
    return laying.how, list(laying.points)


@pytest.mark.parametrize("counts", [(40, 8), (28, 5, 2)], ids=["2-D", "3-D"])
def test_heat_through_a_pipe_wall_whose_bore_is_uncertain(counts):
    """T = load · ln(2 / r). On the bore, that is a product of two independent factors."""
    rng, height = np.random.default_rng(0), 1.0

    def heat(load):
        return lambda x, y, *z: load * np.log(2 / np.hypot(x, y))

    runs = [
        run_on(remeshed(counts, ring(p.radius, 2, height), rng, True), heat(p.load))
        for p in DESIGN.itertuples()
    ]
    model = snc.fit(DESIGN, runs, LAWS, networks=False)
    statistics = model.statistics()
    radii = np.hypot(statistics["x"], statistics["y"])
    on_bore = statistics.isel(node=(radii < radii.min() + 1e-9).values)
    logs = np.log(2 / np.linspace(0.8, 1.2, 10001))
    parts = np.array([logs.var() * 1.5**2, logs.mean() ** 2 / 12, 0])
    exact = (parts + [logs.var() / 12, logs.var() / 12, 0]) / (parts.sum() + logs.var() / 12)
    assert abs(on_bore["total_order"].values.T - exact).max() < 0.02
    assert abs(on_bore["mean"] - 1.5 * logs.mean()).max() < 0.01

    new = pd.DataFrame({"radius": [0.85, 1.15], "load": 1.7, "idle": 0.5})
    at = {"x": [0.0, 0.9, 0.0], "y": [1.0, 1.2, 0.0]} | ({"z": [0.3] * 3} if len(counts) == 3 else {})
    exact = 1.7 * np.log(2 / np.array([[1, 1.5, np.nan], [np.nan, 1.5, np.nan]]))
    np.testing.assert_allclose(model.predict(new, at=at), exact, atol=0.02)
    predicted = model.predict(new)
    np.testing.assert_allclose(np.hypot(predicted["x"], predicted["y"]).min("node"), new["radius"], atol=0.02)


@pytest.mark.parametrize(("dimension", "sizes"), [(2, (6, 12, 24)), (3, (4, 8))])
def test_the_transfer_is_of_second_order_and_measures_its_error(dimension, sizes):
    def wave(p):
        return lambda x, y, z=0: p.load * np.sin(2 * x / p.radius + y + z)

    rng, design, errors = np.random.default_rng(1), DESIGN[:8], []
    for size in sizes:
        meshes = [unit_mesh([size] * dimension, rng) for _ in design.index]
        meshes = [
            bent(mesh, lambda x, *rest, a=a: (a * x, *rest)) for mesh, a in zip(meshes, design["radius"])
        ]
        ensemble = ensemble_of(
            design, [run_on(m, wave(p)) for m, p in zip(meshes, design.itertuples())], LAWS
        )
        x, *others = ensemble.field.mesh["points"].T
        exact = [wave(p)(x / x.max() * p.radius, *others) for p in design.itertuples()]
        # The boundary errs less, and its share of the nodes would blur the order.
        inner = np.all([(u > 0) & (u < u.max()) for u in (x, *others)], axis=0)
        errors.append(np.sqrt(np.mean((ensemble.outputs.data.values - exact)[:, inner] ** 2)))
        measured = np.sqrt(np.mean((ensemble.transfer.error * ensemble.std**2)[inner]))
        assert 1.3 < measured / errors[-1] < 2.3  # there and back is two interpolations
    assert -np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(2, abs=0.25)


def test_one_body_keeps_its_shape_and_the_error_is_counted():
    rng = np.random.default_rng(2)
    meshes = [remeshed((24 * k, 4 * k), ring(1, 2), rng, True) for k in [1, 2] * 8]
    runs = [
        run_on(mesh, lambda x, y, q=q: q * (3 + np.sin(2 * x))) for mesh, q in zip(meshes, DESIGN["load"])
    ]
    model = snc.fit(DESIGN, runs, LAWS, networks=False)
    predicted = model.predict(DESIGN)
    assert predicted["x"].dims == ("node",) and predicted.sizes["node"] > 400  # one of the refined meshes
    (note,) = [f for f in model._surrogate.record.findings if f.code == "transferred"]
    assert note.facts["how"] == "body" and "there and back" in note.sentence
    assert 1 - model.validation["overall_q2"] > 0.9 * note.facts["error"] ** 2 > 0


def test_nodes_that_only_scatter_are_not_followed():
    rng, mesh = np.random.default_rng(3), unit_mesh((8, 8))
    inner = (mesh["points"] > 0) & (mesh["points"] < 1)
    meshes = [
        mesh | {"points": mesh["points"] + inner * rng.uniform(-0.03, 0.03, inner.shape)} for _ in range(8)
    ]
    how, points = laid(meshes)
    assert how == "body"
    np.testing.assert_allclose(points[5], meshes[0]["points"], atol=1e-12)


def test_a_bump_is_followed_beyond_its_own_width_though_some_meshes_draw_it_sharp():
    def channel(place, height):
        return lambda s, t: (4 * s, t + (1 - t) * height * np.exp(-(((4 * s - place) / 0.2) ** 2)))

    rng, bumps = np.random.default_rng(4), [(1.7, 0.3), (1.2, 0.15), (2.3, 0.3), (2.0, 0.6)]
    meshes = [remeshed((80, 6), channel(*bump), rng) for bump in bumps]
    start = meshes[0]["points"]
    top = np.argmin(np.hypot(*(start - bumps[0]).T))
    for points, mesh, bump in zip(laid(meshes)[1], meshes, bumps):
        assert np.hypot(*(points[top] - bump)) < 0.06
        assert cell_sizes(meshes[0] | {"points": points}).sum() == pytest.approx(
            cell_sizes(mesh).sum(), 0.005
        )


def test_a_shell_in_space_keeps_its_corners():
    def roof(radius):
        return lambda s, t: (radius * np.cos(s), radius * np.sin(s), t * radius**2)

    rng = np.random.default_rng(5)
    meshes = [remeshed((8, 8), roof(radius), rng) for radius in (1, 1.3)]
    np.testing.assert_allclose(laid(meshes)[1][1], meshes[0]["points"] * [1.3, 1.3, 1.69], atol=0.01)


def test_hanging_nodes_make_no_boundary():
    """A square beside two of half its height."""
    points = np.array([(0, 0), (1, 0), (2, 0), (1, 0.5), (2, 0.5), (0, 1), (1, 1), (2, 1)], float)
    outline = outline_of({"points": points, "quad.0": np.array([(0, 1, 6, 5), (1, 2, 4, 3), (3, 4, 7, 6)])})
    assert sizes_of(outline.points[outline.facets]).sum() == pytest.approx(6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_hole_that_appears_stops_the_reading_unless_places_are_fixed(dimension, tmp_path):
    rng, meshes = np.random.default_rng(6), []
    for run in range(8):
        mesh = unit_mesh([5] * dimension, rng)
        kind = list(mesh)[1]
        in_hole = (abs(mesh["points"][mesh[kind]][..., :2] - 0.5) < 0.15).all(axis=(1, 2))
        meshes.append(mesh | {kind: mesh[kind][~in_hole]} if run in (2, 5) else mesh)
    files = write_runs(tmp_path, meshes, [lambda x, *_, q=q: q * x for q in DESIGN["load"]])
    with pytest.raises(snc.InputError, match="runs 2, 5 cannot be matched.*number of holes.*--meshes fixed"):
        snc.read(DESIGN[:8], files)
    y = snc.read(DESIGN[:8], files, meshes="fixed")[1]["u"]
    y = y.isel(node=(np.maximum(abs(y["x"] - 0.5), abs(y["y"] - 0.5)) > 0.15).values)
    np.testing.assert_allclose(y, np.outer(DESIGN["load"][:8], y["x"]), atol=1e-9)


def test_a_slot_that_appears_stops_it_too():
    rng = np.random.default_rng(7)
    meshes = [unit_mesh((15, 15), rng) for _ in range(3)]
    x, y = meshes[1]["points"][meshes[1]["triangle.0"]].mean(axis=1).T
    meshes[1]["triangle.0"] = meshes[1]["triangle.0"][(abs(x - 0.5) > 0.03) | (y < 0.4)]
    with pytest.raises(snc.InputError, match="apart in one place"):
        laid(meshes)


def test_holes_in_a_strip_keep_their_order_whatever_their_sizes_and_heights():
    def strip(*holes):
        mesh = bent(unit_mesh((60, 10)), lambda s, t: (6 * s, t))
        centres = mesh["points"][mesh["triangle.0"]].mean(axis=1)
        solid = np.all([abs(centres - centre).max(axis=1) > half for centre, half in holes], axis=0)
        return mesh | {"triangle.0": mesh["triangle.0"][solid]}

    meshes = [strip(((2, 0.3), 0.2), ((3, 0.7), 0.1)), strip(((2, 0.7), 0.1), ((3, 0.3), 0.2))]
    corner = np.argmin(np.hypot(*(meshes[0]["points"] - (1.8, 0.1)).T))
    np.testing.assert_allclose(laid(meshes)[1][1][corner], (1.9, 0.6), atol=1e-6)


def test_a_kink_is_met_however_its_angle_changes():
    def ramp(angle):
        return lambda s, t: (2 * s, 2 * t + (1 - t) * np.maximum(2 * s - 1, 0) * np.tan(angle))

    meshes = [bent(unit_mesh((20 + 2 * k, 8)), ramp(angle)) for k, angle in enumerate((0.5, 0.08, 0.85))]
    kink = np.argmin(np.hypot(*(meshes[0]["points"] - (1, 0)).T))
    np.testing.assert_allclose([points[kink] for points in laid(meshes)[1]], [(1, 0)] * 3, atol=1e-6)


def test_one_broken_mesh_among_equal_ones_is_a_failed_run():
    mesh = unit_mesh((5, 5))
    meshes = [mesh] * 8 + [bent(unit_mesh((8, 2), closed=True), ring(1, 2))]
    runs = [run_on(mesh, lambda x, y, q=q: q * x) for mesh, q in zip(meshes, DESIGN["load"])]
    ensemble = ensemble_of(DESIGN[:9], runs, LAWS)
    ((run, reason),) = ensemble.findings.dropped
    assert run == "8" and "another shape" in reason
    assert not any(finding.code == "transferred" for finding in ensemble.findings)


def test_meshes_beyond_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr("snc.base.sizes.MAX_OWN_NODES", 30)
    runs = [run_on(unit_mesh((k, 3)), lambda x, y: x) for k in range(3, 11)]
    with pytest.raises(snc.InputError, match="44 nodes in a run; the limit is then 30"):
        snc.fit(DESIGN[:8], runs, LAWS)

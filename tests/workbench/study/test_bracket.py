"""The example `bracket`: its solver against Howland's strip with a hole, and its meshes, matched."""

import runpy

import numpy as np
import pytest
import yaml

import snc


@pytest.fixture
def solver(command, here):
    assert command("run", "--example", "bracket", here)[0] == 0
    return runpy.run_path("bracket.py")


def test_the_peak_stress_is_a_little_below_howland_s(solver):
    p = {"fillet": 5, "hole": 3, "hole_x": 54, "hole_y": 10, "force": 4000, "modulus": 2e5}
    left = 1 - 6 / 20  # of the arm's section. The polynomial is Peterson's fit to Howland's solution.
    howland = 100 / left * (2 + 0.284 * left - 0.6 * left**2 + 1.32 * left**3)
    assert 0.88 < solver["von_mises"](p, *solver["mesh"](p)).max() / howland < 1


def test_each_run_has_its_own_mesh_and_the_holes_are_brought_to_meet(solver, here):
    study = yaml.safe_load((here / "study.yaml").read_text())["studies"]["bracket"]
    design, peaks, sizes = snc.sample(study["inputs"], 8), [], set()
    for run, p in design.iterrows():
        points, cells = solver["mesh"](p)
        stress = solver["von_mises"](p, points, cells)
        solver["write_vtk"](f"{run}.vtk", points, cells, stress)
        peaks, sizes = [*peaks, stress.max()], {*sizes, len(points)}
    assert len(sizes) > 4
    variables = snc.read(design, "{run}.vtk", **study["read"])[1]
    np.testing.assert_allclose(variables["stress.max"], peaks)
    assert variables["stress"].mean("run").max() > 0.95 * np.mean(peaks)

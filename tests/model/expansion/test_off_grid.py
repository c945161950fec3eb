import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import handover, laws_for
from scipy.spatial import Delaunay

import snc
from snc.base.design.laws import normal
from snc.base.design.sampling import sobol_design
from snc.reproduction.paper.examples import heat
from snc.reproduction.paper.reference.converged import converged
from snc.reproduction.paper.reference.fields import errors, relative_error
from snc.reproduction.problems.catalogue import build


def test_the_beam_between_its_points():
    problem = build("beam")
    runs = problem.ensemble(sobol_design(problem.laws, 512, 0))
    model = snc.fit(runs["inputs"], runs["outputs"][:, ::2], list(problem.laws))
    found = model.statistics(at={"x": problem.coords["x"][1::2]})
    assert errors(found, converged(problem).isel(x=slice(1, None, 2)))["eps_first"] < 1e-3
    assert 0 < found.attrs["interpolation_error"] == model.validation["interpolation_error"] < 0.01
    on_grid = model.statistics(at={"x": problem.coords["x"][:-2:2]})
    xr.testing.assert_allclose(on_grid["first_order"], model.statistics()["first_order"][:, :-1], atol=1e-10)


@pytest.mark.parametrize("dimensions", [1, 2, 3, 4])
def test_grids_of_any_dimension(x, dimensions):
    axes = {f"x{k}": xr.DataArray(np.linspace(1, 0, 6) ** 1.5, dims=f"x{k}") for k in range(dimensions)}

    def weight(axes):
        return 1 + sum((k + 1) * axis**2 for k, axis in enumerate(axes.values()))

    a, b = (xr.DataArray(x[name].to_numpy(), dims="run") for name in "ab")
    model = snc.fit(x, (a * weight(axes) + b).assign_coords(axes), laws_for(x))
    at = {name: xr.DataArray([0.33, 0.71], dims=name) for name in axes}
    np.testing.assert_allclose(
        model.statistics(at=at)["first_order"][1], 1 / (1 + weight(at) ** 2), atol=1e-8
    )
    np.testing.assert_allclose(model.predict(x, at=at), a * weight(at) + b, atol=1e-7)


def test_the_heat_problem_on_an_unstructured_mesh():
    import basix.ufl
    import ufl

    dolfinx, communicator = heat.import_dolfinx()
    side = np.linspace(0, 1, 17)
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    inner = np.minimum(grid, 1 - grid).min(axis=1) > 0
    points = grid + inner[:, None] * np.random.default_rng(0).uniform(-0.02, 0.02, grid.shape)
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    mesh = dolfinx.mesh.create_mesh(
        communicator, cells=Delaunay(points).simplices.astype(np.int64), x=points, e=element
    )
    nodes, solve = heat.bulk_solver(mesh, 0.2)
    design = sobol_design([normal()] * 13, 512, 0)
    outputs = xr.DataArray(
        solve(design), {"x1": ("node", nodes[:, 0]), "x2": ("node", nodes[:, 1])}, ("run", "node")
    )
    model = snc.fit(design, outputs, [normal()] * 13)

    structured = build("heat", points=9, refinement=2)
    runs = structured.ensemble(design)
    expected = snc.fit(design, runs["outputs"], [normal()] * 13).statistics()
    inside = expected.isel(x1=slice(1, -1), x2=slice(1, -1)).stack(node=("x1", "x2"))
    found = model.statistics(at={name: inside[name].values for name in ("x1", "x2")})
    assert relative_error(found["total_order"].values, inside["total_order"].values) < 0.02
    np.testing.assert_allclose(
        model.statistics()["aggregated_total_order"], expected["aggregated_total_order"], atol=0.01
    )
    np.testing.assert_allclose(
        model.predict(design[:2], at={"x1": nodes[:9, 0], "x2": nodes[:9, 1]}),
        model.predict(design[:2])[:, :9],
        atol=1e-7,
    )
    with pytest.raises(snc.InputError, match="outside the domain"):
        model.statistics(at={"x1": [0.5], "x2": [1.2]})
    with pytest.raises(snc.InputError, match="give all of"):
        model.statistics(at={"x1": [0.5]})


def test_a_network_between_points_leaves_the_fitted_points_exact(x):
    from snc.model.expansion.interpolation import Mover, OffGrid, resample
    from snc.model.expansion.perceptron import Perceptron

    surrogate = snc.fit(x, handover(x), laws_for(x))._surrogate
    rng, fields = np.random.default_rng(0), surrogate.expansion.modes
    network = Perceptron((rng.standard_normal((2, 5)), rng.standard_normal((6, len(fields)))), "gelu")
    moved = resample(
        fields,
        Mover(surrogate.field)(surrogate.field.moved({"point": [3, 7]})),
        OffGrid("network", 0.0, network),
    )
    np.testing.assert_allclose(moved, fields[:, [3, 7]], atol=1e-12)


def test_dates_can_be_interpolated_and_labels_cannot(x):
    days = pd.date_range("2024-01-01", periods=21)
    dated = snc.fit(x, pd.DataFrame(handover(x), columns=days), laws_for(x))
    assert dated.statistics(at={"time": ["2024-01-06T12:00"]})["first_order"][0, 0] == pytest.approx(
        0.725**2 / (0.725**2 + 0.275**2)
    )
    labelled = snc.fit(x, pd.DataFrame(handover(x)[:, :2], columns=["lift", "drag"]), laws_for(x))
    with pytest.raises(snc.InputError, match="axis of labels"):
        labelled.statistics(at={"output": [0.5]})

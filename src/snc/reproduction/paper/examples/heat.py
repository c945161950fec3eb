"""Example 3: −∇·((1 + u²/2) ∇u) = 100 sin(5 x1) sin(4 x2) + f² on the unit square, u = 0 on its edge.

Kirchhoff's variable w = u + u³/6 obeys −Δw = source, and f² is a quadratic form in the inputs. So
FEniCSx assembles once (P1 elements), one solve gives w for each product ξ_i ξ_j, and a run is a sum of those.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from snc.base.arrays import Array
from snc.base.design.laws import normal
from snc.reproduction.paper.examples.karhunen_loeve import square_modes
from snc.reproduction.problems.problem import Problem

INPUTS = 13


def heat(points: int = 20, refinement: int = 1, correlation_length: float = 0.2) -> Problem:
    dolfinx, communicator = import_dolfinx()
    cells = (points - 1) * refinement
    nodes, solve = bulk_solver(
        dolfinx.mesh.create_unit_square(communicator, cells, cells), correlation_length
    )
    column, row = np.rint(nodes * cells).T
    grid = np.lexsort((row, column)).reshape(cells + 1, cells + 1)[::refinement, ::refinement]
    x = np.linspace(0, 1, points)
    return Problem((normal(),) * INPUTS, {"x1": x, "x2": x}, lambda xi: solve(xi)[:, grid], even_degree=4)


def import_dolfinx() -> tuple[Any, Any]:
    """DOLFINx, and a communicator of one process."""
    os.environ.setdefault("UCX_TLS", "self,sm")  # MPI then opens no socket
    import netCDF4  # noqa: F401  (its HDF5 must load before DOLFINx's, or writing netCDF fails)

    with suppress(ImportError):
        import dolfinx_solver  # noqa: F401  (the PyPI wheel's loader; conda's DOLFINx has none)
    try:
        import dolfinx
    except ImportError:
        raise ImportError("The heat problem needs FEniCSx: create the conda environment in envs/.") from None
    from mpi4py import MPI

    return dolfinx, MPI.COMM_SELF


def forcing(x1: Array, x2: Array) -> Array:
    return 100 * np.sin(5 * x1) * np.sin(4 * x2)


def bulk_solver(mesh: Any, correlation_length: float) -> tuple[Array, Callable[[Array], Array]]:
    """The nodes (points, 2) of any triangular mesh of the square, and the map from inputs to u there."""
    import ufl
    from dolfinx import fem

    space = fem.functionspace(mesh, ("Lagrange", 1))
    source_space = fem.functionspace(mesh, ("Lagrange", 3))
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    # A private cache: a shared one blocks on the half-compiled form that a killed job leaves.
    with TemporaryDirectory() as cache:
        stiffness, mass = (
            fem.assemble_matrix(fem.form(form * ufl.dx, jit_options={"cache_dir": cache})).to_scipy().tocsr()
            for form in (ufl.dot(ufl.grad(trial), ufl.grad(test)), ufl.TrialFunction(source_space) * test)
        )
    nodes = space.tabulate_dof_coordinates()[:, :2]
    free = np.flatnonzero(np.minimum(nodes, 1 - nodes).min(axis=1) > 1e-12)

    x1, x2, _ = source_space.tabulate_dof_coordinates().T
    modes = square_modes(x1, x2, correlation_length, INPUTS)
    i, j = np.triu_indices(INPUTS)
    sources = np.vstack([forcing(x1, x2), np.where(i == j, 1, 2)[:, None] * modes[i] * modes[j]])
    responses = np.zeros((len(sources), len(nodes)))
    responses[:, free] = splu(stiffness[free][:, free].tocsc()).solve(mass[free] @ sources.T).T

    def solve(xi: Array) -> Array:
        w = responses[0] + (xi[:, i] * xi[:, j]) @ responses[1:]
        return np.sqrt(8) * np.sinh(np.arcsinh(w * (3 / np.sqrt(8))) / 3)  # the real root of u + u³/6 = w

    return nodes, solve

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from snc.base.design.sampling import random_design
from snc.reproduction.paper.examples import heat
from snc.reproduction.paper.examples.karhunen_loeve import interval_modes, square_modes
from snc.reproduction.paper.examples.transport import integrate
from snc.reproduction.problems.catalogue import build


def observed_order(solutions):
    """From three solutions, each with half the step of the one before."""
    coarse, medium, fine = solutions
    return np.log2(np.linalg.norm(coarse - medium) / np.linalg.norm(medium - fine))


def test_the_ode_solution_solves_its_equation():
    a, b = 0.3, 0.8
    problem = build("ode")

    def slope(x, _):
        return -(2 * x * a + 3 * x**2 * b + 4 * x**3 * a * b) * np.exp(x**2 * a + x**3 * b + x**4 * a * b)

    integrated = solve_ivp(slope, (0, 1), [0.0], t_eval=problem.coords["x"], rtol=1e-10, atol=1e-12).y
    np.testing.assert_allclose(problem.solve(np.array([[a, b]])), integrated, atol=1e-7)


def test_a_uniform_beam_sags_by_the_textbook_amount():
    midspan = build("beam", refinement=8).solve(np.zeros((1, 7)))[0, 25]
    assert midspan == pytest.approx(-5 * 0.005 * 10**4 / (384 * 8), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "points", "refinements"),
    [
        ("beam", 21, (1, 2, 4)),
        ("heat", 7, (2, 4, 8)),
        ("advection", 20, (1, 2, 4)),
        ("burgers", 20, (32, 64, 128)),
    ],
)
def test_solvers_converge_at_second_order(name, points, refinements):
    problems = [build(name, points=points, refinement=refinement) for refinement in refinements]
    design = random_design(problems[0].laws, 2, seed=0)
    assert observed_order([problem.solve(design) for problem in problems]) == pytest.approx(2, abs=0.15)


def test_time_stepping_converges_at_fourth_order():
    velocity, source, t = np.ones((1, 21)), np.full((1, 21), 0.3), np.linspace(0, 0.2, 3)
    solutions = [integrate(velocity, source, 1.0, 0.01, t, steps, 1) for steps in (16, 32, 64)]
    assert observed_order(solutions) == pytest.approx(4, abs=0.15)


def test_karhunen_loeve_modes_rebuild_the_covariance():
    x = np.linspace(0, 1, 15)
    modes = interval_modes(1.0, 0.2, 14)
    np.testing.assert_allclose(
        modes(x).T @ modes(x), np.exp(-(np.subtract.outer(x, x) ** 2) / 0.08), atol=1e-7
    )
    assert (modes(x)[:, 0] > 0).all()
    assert (np.diff(modes.eigenvalues) < 0).all()


def newton_solution(mesh, xi, cache):
    """The nonlinear equation as written, solved by Newton's method on FEniCSx's residual and Jacobian."""
    import ufl
    from dolfinx import fem
    from scipy.sparse.linalg import spsolve

    space = fem.functionspace(mesh, ("Lagrange", 1))
    u, source = fem.Function(space), fem.Function(fem.functionspace(mesh, ("Lagrange", 3)))
    source.interpolate(lambda x: heat.forcing(x[0], x[1]) + (xi @ square_modes(x[0], x[1], 0.2, 13)) ** 2)
    v = ufl.TestFunction(space)
    form = ((1 + u**2 / 2) * ufl.dot(ufl.grad(u), ufl.grad(v)) - source * v) * ufl.dx
    residual, jacobian = (
        fem.form(f, jit_options={"cache_dir": cache}) for f in (form, ufl.derivative(form, u))
    )
    nodes = space.tabulate_dof_coordinates()[:, :2]
    free = np.flatnonzero(np.minimum(nodes, 1 - nodes).min(axis=1) > 1e-12)
    for _ in range(8):
        step = spsolve(
            fem.assemble_matrix(jacobian).to_scipy().tocsr()[free][:, free],
            fem.assemble_vector(residual).array[free],
        )
        u.x.array[free] -= step
    assert abs(step).max() < 1e-10
    return u.x.array.copy()


def test_the_bulk_heat_solver_agrees_with_newton(tmp_path):
    """One takes w to be piecewise linear and the other u, so they differ at second order."""
    dolfinx, communicator = heat.import_dolfinx()
    xi, gaps = np.random.default_rng(0).standard_normal(13), []
    for cells in (19, 38):
        mesh = dolfinx.mesh.create_unit_square(communicator, cells, cells)
        newton = newton_solution(mesh, xi, tmp_path)
        gaps.append(
            np.linalg.norm(heat.bulk_solver(mesh, 0.2)[1](xi[None])[0] - newton) / np.linalg.norm(newton)
        )
    assert gaps[0] < 5e-3
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=0.15)

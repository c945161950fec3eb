"""Each solver against a law that it must obey, or against an independent one."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from snc.base.design.sampling import random_design
from snc.reproduction.problems.catalogue import build
from snc.reproduction.problems.maps import fire_on, puff_on, shocks_on


def runs(name, count=3):
    problem = build(name)
    design = random_design(problem.laws, count, 0)
    return design, problem.solve(design), *problem.coords.values()


def test_the_epidemic_and_the_oscillator_solve_their_equations():
    def seir(t, y, r0, latent, infectious, seed, day, cut):
        new = r0 / infectious * (1 - cut * expit((t - day) / 3)) * y[0] * y[2]
        return [-new, new - y[1] / latent, y[1] / latent - y[2] / infectious]

    design, curves, t = runs("epidemic")
    for xi, curve in zip(design, curves):
        exact = solve_ivp(
            seir, t[[0, -1]], [1 - xi[3], 0, xi[3]], t_eval=t, args=xi, rtol=1e-9, atol=1e-14
        ).y[2]
        np.testing.assert_allclose(curve, exact, atol=2e-4)
    design, curves, t = runs("ringing")
    for (m, k, c, *start), curve in zip(design, curves):
        exact = solve_ivp(
            lambda _, y, a: a @ y,
            t[[0, -1]],
            start,
            t_eval=t,
            args=([[0, 1], [-k / m, -c / m]] + np.zeros(2),),
            rtol=1e-9,
            atol=1e-12,
        )
        np.testing.assert_allclose(curve, exact.y[0], atol=1e-6)


def test_the_dam_break_keeps_its_water():
    design, depths, x = runs("dam_break", 20)
    left, right, place, _ = design.T
    np.testing.assert_allclose(np.trapezoid(depths, x), left * (50 + place) + right * (50 - place), atol=0.6)


def test_the_plume_carries_its_source_across_the_wind():
    xi = np.array([[1.5, 4, 0, 30, 0.1, 0.05]])
    problem = build("plume")
    x, y = problem.coords.values()
    across = np.trapezoid(problem.solve(xi)[0, 15], y)
    height = 0.05 * x[15]
    assert across == pytest.approx(
        2 * 1.5 / 4 * np.exp(-((30 / height) ** 2) / 2) / np.sqrt(2 * np.pi) / height
    )


def test_the_neuron_spikes_and_the_river_yields_less_than_the_rain():
    voltage = runs("neuron")[1]
    assert set(np.sum(np.diff(np.sign(voltage)) > 0, axis=1)) <= {2, 3}
    _, flow, t = runs("runoff", 20)
    rain = 9 * (1 + np.cos(1.3 * t)) ** 2 * (np.sin(0.37 * t**2) > 0.6)
    assert (flow >= 0).all() and (flow.cumsum(axis=1) <= rain.cumsum() + 1e-9).all()


def test_the_ignition_is_half_done_at_its_delay():
    problem, z = build("ignition"), np.zeros((2, 24))
    z[1, 1] = 1
    t, (usual, late) = problem.coords["t"], problem.solve(z)
    assert np.interp(1600, usual[:60], t[:60]) == pytest.approx(2.5)
    assert np.interp(1675, late[:75], t[:75]) == pytest.approx(2.5 * np.exp(0.55 / 2**1.2), abs=0.003)


def test_the_flood_carries_its_rain():
    design, flows, t = runs("flood")
    rain, base, recession = design[:, 12], design[:, 14], design[:, 15]
    volumes = rain * design[:, 8:12].sum(axis=1) + base * -np.expm1(-96 * recession) / recession
    np.testing.assert_allclose(np.trapezoid(flows, t), volumes, rtol=0.01)


def test_the_storeys_solve_their_equations():
    design, _, t = runs("storeys", 1)
    design[0, 10], drift = 0, np.eye(5) - np.eye(5, k=-1)
    mass, stiffness = design[0, :5], drift.T * design[0, 5:10] @ drift
    start = np.append(np.linalg.solve(stiffness, design[0, 11] * np.eye(5)[4]), np.zeros(5))
    exact = solve_ivp(
        lambda _, y: np.append(y[5:], -stiffness @ y[:5] / mass),
        t[[0, -1]],
        start,
        t_eval=t,
        rtol=1e-8,
        atol=1e-10,
    )
    np.testing.assert_allclose(build("storeys").solve(design)[0], exact.y[4], atol=1e-5)


def test_the_puff_keeps_its_mass_but_for_the_decay():
    x, y = np.linspace(-6, 16, 111), np.linspace(-9, 9, 91)
    problem = puff_on(x, y)
    design, t = random_design(problem.laws, 3, 0), problem.coords["t"]
    mass = np.trapezoid(np.trapezoid(problem.solve(design), y), x)
    np.testing.assert_allclose(mass, np.pi * design[:, :1] * np.exp(-design[:, 5:6] * t), rtol=1e-4)


def test_the_first_shock_raises_the_pressure_as_linear_theory_says():
    mach, turn, gamma = 2.0, np.radians(4), 1.4
    ahead, behind = shocks_on(np.array([-1, 0.8]), np.zeros(1)).solve(
        np.array([[mach, 4, 0.2, 1, gamma, 1]])
    )[0, :, 0]
    assert (ahead, behind) == pytest.approx((1, 1 + gamma * mach**2 * turn / np.sqrt(mach**2 - 1)))


def test_the_fire_is_at_half_its_heat_on_an_ellipse():
    """At t = 1 the front is R / (1 − e) downwind of the start, and R / (1 + e) upwind."""
    heat = fire_on(np.array([0.6 / 0.5, -0.6 / 1.5]), np.zeros(1)).solve(
        np.array([[0.6, 0.5, 0, 1, 1, 4, 2]])
    )
    np.testing.assert_allclose(heat[0, 0], 0.5)

"""The training of a one-input network's steps and ramps."""

import numpy as np

from snc.fitting.estimators.chaos.units import refine_units, unit_derivatives
from snc.model.expansion.functions import RAMP, STEP, unit_values

V = np.linspace(-1, 1, 201)


def test_the_derivatives_are_the_central_differences():
    units = np.array([(kind, 0.303, slope) for kind in (STEP, RAMP) for slope in (1, 20, 500, 1e8)])
    shift, stretch = np.array([0, 1e-7, 0]), np.array([1, 1, np.exp(1e-5)])
    by_position = (unit_values(units + shift, V) - unit_values(units - shift, V)) / 2e-7
    by_log_slope = (unit_values(units * stretch, V) - unit_values(units / stretch, V)) / 2e-5
    np.testing.assert_allclose(unit_derivatives(units, V), [by_position, by_log_slope], rtol=1e-6, atol=1e-8)


def test_a_step_and_a_ramp_are_recovered():
    truth = np.array([(STEP, -0.4, 15), (RAMP, 0.3, 25)])
    start = np.array([(STEP, -0.3, 8), (RAMP, 0.2, 12)])
    target = [2, -3] @ unit_values(truth, V) + V
    np.testing.assert_allclose(refine_units(start, V, np.array([V**0, V]), target, 2 + V), truth, rtol=1e-6)

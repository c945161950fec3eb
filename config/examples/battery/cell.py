"""A 5 Ah lithium-ion cell (LG M50), discharged at a steady current until its voltage falls to 2.5 V.

The model is PyBaMM's single-particle one with electrolyte. The parameters are those of Chen et al. (2020).
"""

import os

import numpy as np
import pandas as pd

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
try:
    import pybamm
except ModuleNotFoundError:
    raise SystemExit("This study needs PyBaMM: pip install pybamm") from None


def discharge(inputs: dict[str, float]) -> pd.Series:
    cell = pybamm.ParameterValues("Chen2020")
    cell["Current function [A]"] = inputs["current"]
    cell["Ambient temperature [K]"] = cell["Initial temperature [K]"] = 273.15 + inputs["celsius"]
    cell["Initial concentration in negative electrode [mol.m-3]"] *= 1 - inputs["lithium_lost"]
    for side, electrode in (("anode", "Negative"), ("cathode", "Positive")):
        cell[f"{electrode} particle radius [m]"] *= inputs[f"{side}_radius"]
        cell[f"{electrode} particle diffusivity [m2.s-1]"] *= inputs[f"{side}_diffusivity"]
    solution = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=cell).solve([0, 7200])
    seconds = np.linspace(0, solution.t[-1], 300)  # the solver's own steps are too long to interpolate
    return pd.Series(solution["Voltage [V]"](seconds), pd.Index(seconds / 60, name="minutes"), name="volts")

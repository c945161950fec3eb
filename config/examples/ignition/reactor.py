"""Methane and air ignite in a closed vessel, as behind a reflected shock. The mechanism is GRI-Mech 3.0."""

import pandas as pd

try:
    import cantera
except ModuleNotFoundError:
    raise SystemExit("This study needs Cantera: pip install cantera") from None

END = 2.5e-3  # seconds
REACTIONS = {
    "H+O2": "H + O2 <=> O + OH",
    "CH3+O2": "CH3 + O2 <=> CH3O + O",
    "CH3+HO2": "CH3 + HO2 <=> CH3O + OH",
    "CH3+CH3": "2 CH3 (+M) <=> C2H6 (+M)",
    "CH4+H": "CH4 + H <=> CH3 + H2",
    "CO+OH": "CO + OH <=> CO2 + H",
    "N2+O": "N + NO <=> N2 + O",
}


def ignite(inputs: dict[str, float]) -> pd.Series:
    gas = cantera.Solution("gri30.yaml", transport_model=None)
    equations = gas.reaction_equations()
    for name, equation in REACTIONS.items():
        gas.set_multiplier(inputs[name], equations.index(equation))
    gas.set_equivalence_ratio(inputs["richness"], "CH4", {"O2": 0.21, "N2": 0.79})
    gas.TP = inputs["kelvin"], 1e5 * inputs["bar"]
    vessel = cantera.IdealGasReactor(gas)
    network, kelvin = cantera.ReactorNet([vessel]), {0.0: vessel.T}
    while network.time < END:  # on the solver's own steps, which are short at the front
        network.step()
        kelvin[1e3 * network.time] = vessel.T
    return pd.Series(kelvin, name="T").rename_axis("time (ms)")

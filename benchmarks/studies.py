"""Five studies with public simulators: `pip install pvlib rocketpy tmm pybamm cantera`.

Three have the ranges of their uniform inputs, their coordinate, and a function for one run. Two are the
examples of `snc run`. Run as a script, this writes the runs of those that are named.
"""

import runpy
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from measure import OUT

from snc.base.arrays import Array
from snc.base.design.sampling import as_table, from_unit_cube, sobol_points
from snc.base.design.specs import parse_distributions
from snc.entry.formats.results import write_netcdf
from snc.reproduction.problems.catalogue import MODULES, build

HOURS, SECONDS, WAVELENGTHS = np.linspace(4, 20, 193), np.linspace(0, 150, 301), np.linspace(450, 750, 241)


def solar_array(p: dict[str, float]) -> Array:
    """Kilowatts on a clear day, from rows that track the sun, backtrack, and feed an inverter that clips."""
    import pvlib

    times = pd.Timestamp("2021-01-01", tz="UTC") + pd.to_timedelta(round(p["day"]) + HOURS / 24, "D")
    site = pvlib.location.Location(p["latitude"], 0, altitude=300)
    sun, sky = site.get_solarposition(times), site.get_clearsky(times, linke_turbidity=p["turbidity"])
    angles = sun["apparent_zenith"], sun["azimuth"]
    rows = pvlib.tracking.singleaxis(*angles, axis_azimuth=p["axis"], max_angle=p["reach"], gcr=p["cover"])
    light = pvlib.irradiance.get_total_irradiance(
        rows["surface_tilt"],
        rows["surface_azimuth"],
        *angles,
        sky["dni"],
        sky["ghi"],
        sky["dhi"],
        albedo=p["albedo"],
    )["poa_global"].fillna(0)
    cells = pvlib.temperature.faiman(light, p["air"], p["wind"])
    direct = pvlib.pvsystem.pvwatts_dc(light, cells, 100, p["warming"]) * (1 - p["soiling"])
    return pvlib.inverter.pvwatts(direct, p["inverter"]).to_numpy()


def rocket(p: dict[str, float]) -> Array:
    """Metres above the ground. A drogue opens at the top, the main parachute lower, and then it lands."""
    import rocketpy

    air = rocketpy.Environment()
    air.set_atmospheric_model(type="custom_atmosphere", wind_u=p["wind"], wind_v=0)
    thrust = p["impulse"] / p["burn"]
    motor = rocketpy.GenericMotor(thrust, p["burn"], 0.04, 0.5, 0.3, 2.0, 0.03, 1.5, 0.3, (0.1, 0.1, 0.002))
    body = rocketpy.Rocket(0.06, p["mass"], (6, 6, 0.03), p["drag"], p["drag"], 0)
    body.add_motor(motor, -1.25)
    body.add_nose(0.55, "von karman", 1.28)
    body.add_trapezoidal_fins(4, 0.12, 0.06, p["fins"], -1.05)
    body.add_parachute("drogue", p["drogue"], "apogee", lag=p["lag"])
    body.add_parachute("main", p["main"], p["opening"], lag=p["lag"])
    flight = rocketpy.Flight(body, air, 5, inclination=p["inclination"], heading=90, max_time=SECONDS[-1])
    t, height = flight.z.source.T
    return np.maximum(np.interp(SECONDS, t, height), 0)


def optical_filter(p: dict[str, float]) -> Array:
    """The transmittance of a cavity between two mirrors of five quarter-wave layers, for light at a slant."""
    import tmm

    mirror = [p["high"] + 1j * p["loss"], p["low"]] * 2 + [p["high"] + 1j * p["loss"]]
    indices = [1, *mirror, p["low"], *mirror, p["glass"]]
    quarters = np.array([2.3, 1.46, 2.3, 1.46, 2.3, 1.46 / 2, 2.3, 1.46, 2.3, 1.46, 2.3])
    layers = [np.inf, *(150 / quarters * [p[f"layer{k}"] for k in range(1, 12)]), np.inf]
    return np.array([tmm.coh_tmm("s", indices, layers, np.radians(p["angle"]), w)["T"] for w in WAVELENGTHS])


SOLAR = {"day": (80, 170), "latitude": (30, 45), "turbidity": (2, 5), "axis": (165, 195), "reach": (45, 60)}
SOLAR |= {"cover": (0.25, 0.5), "albedo": (0.15, 0.35), "air": (15, 35), "wind": (0.5, 5)}
SOLAR |= {"warming": (-0.0045, -0.003), "soiling": (0, 0.06), "inverter": (70, 95)}
ROCKET = {"impulse": (4200, 5000), "burn": (3, 4), "mass": (13, 16), "drag": (0.4, 0.6), "fins": (0.1, 0.13)}
ROCKET |= {"wind": (-6, 6), "inclination": (80, 89), "drogue": (0.2, 0.5), "main": (4, 8)}
ROCKET |= {"opening": (200, 450), "lag": (0.5, 2)}
FILTER = {f"layer{k}": (0.97, 1.03) for k in range(1, 12)} | {"high": (2.25, 2.35), "low": (1.44, 1.48)}
FILTER |= {"loss": (0, 0.002), "glass": (1.5, 1.54), "angle": (0, 15)}
STUDIES: dict[str, Any] = {
    "solar_array": (SOLAR, {"hour": HOURS}, solar_array),
    "rocket": (ROCKET, {"time": SECONDS}, rocket),
    "optical_filter": (FILTER, {"wavelength": WAVELENGTHS}, optical_filter),
}


# The example's name, and an even grid. After a run's end, its last value holds.
EXAMPLES = {"methane": ("ignition", np.linspace(0, 2.5, 401)), "cell": ("battery", np.linspace(0, 66, 331))}


def _unit_design(inputs: int) -> Array:
    """128 runs of a Sobol' design, and then 128 random ones."""
    return np.vstack([sobol_points(inputs, 128, 0), np.random.default_rng(1).random((128, inputs))])


def ensemble(name: str) -> xr.Dataset:
    if name in MODULES:
        problem = build(name)
        unit, coords, names = _unit_design(len(problem.laws)), problem.coords, problem.names
        outputs = problem.solve(from_unit_cube(problem.laws, unit))
    elif name in EXAMPLES:
        example, t = EXAMPLES[name]
        folder, coords = Path(__file__).parents[1] / "config/examples" / example, {"time": t}
        study = yaml.safe_load((folder / "study.yaml").read_text())["studies"][example]
        file, function = study["function"].split(":")
        laws, simulate = parse_distributions(study["inputs"]), runpy.run_path(folder / file)[function]
        design = as_table(laws, from_unit_cube(list(laws.values()), unit := _unit_design(len(laws))))
        names, outputs = (
            list(laws),
            [np.interp(t, y.index, y) for y in map(simulate, design.to_dict("records"))],
        )
    else:
        ranges, coords, simulate = STUDIES[name]
        names, unit, (low, high) = (
            list(ranges),
            _unit_design(len(ranges)),
            np.transpose(list(ranges.values())),
        )
        outputs = [simulate(dict(zip(ranges, map(float, row)))) for row in low + unit * (high - low)]
    variables = {"inputs": (("run", "input"), unit), "outputs": (("run", *coords), np.array(outputs))}
    return xr.Dataset(variables, {"input": names, **coords})


def runs_file(study: str) -> Path:
    """That of a study here or of a built-in problem, which is made if need be; or else a path."""
    if study not in (*STUDIES, *EXAMPLES, *MODULES):
        return Path(study)
    if not (path := OUT / f"studies/{study}.nc").exists():
        write_netcdf(ensemble(study), path)
    return path


if __name__ == "__main__":
    print(*map(runs_file, sys.argv[1:]))

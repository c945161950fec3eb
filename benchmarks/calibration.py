"""Posteriors against the exact ones, beside surmise's.

Usage: python benchmarks/calibration.py [exact|coverage|discrepancy|points|cost ...] [PROBLEM ...]

Each model is fitted to 128 runs, and kept in results/benchmarks/models. The noise is a tenth of the field's
root-mean-square standard deviation. Exact posteriors come from snc's sampler, with the simulator itself.
"""

import resource
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from measure import OUT, publish

import snc
from snc.base.arrays import Array
from snc.base.design.laws import Law
from snc.base.design.sampling import random_design, sobol_design
from snc.base.threads import serial_blas
from snc.questions.calibration.prior import Prior
from snc.questions.calibration.sampler import AT_THE_END, Particles
from snc.reproduction.problems.catalogue import MODULES, build

RUNS, CASES, POINTS = 128, 10, 24
MORE_CASES = 40  # for the coverage alone, which ten give only to about ±3%


def sampled(laws: dict[str, Law], log_likelihood: Callable[[Array], Array], count: int) -> Array:
    prior, rng = Prior(tuple(laws), tuple(laws.values()), None), np.random.default_rng(0)
    particles = Particles(rng.standard_normal((count, len(laws))), prior.bounded, rng, lambda _: None)

    def likelihoods(z: Array) -> Array:
        return np.array([0 * z[:, 0], log_likelihood(prior.design(z))])

    with serial_blas():
        particles.temper(likelihoods)
        particles.mix(likelihoods, 1, AT_THE_END)
    return prior.design(particles.z)


class Study:
    def __init__(self, name: str) -> None:
        self.name, self.problem = name, build(name)
        ((self.axis, self.grid),) = self.problem.coords.items()
        self.design = sobol_design(self.problem.laws, RUNS, 0)
        self.runs = self.problem.ensemble(self.design)
        self.noise = 0.1 * float(np.sqrt(self.runs["outputs"].var("run").mean()))
        self.truths = random_design(self.problem.laws, MORE_CASES, 1)
        if not (path := OUT / f"models/{name}_{RUNS}.nc").exists():
            snc.fit(self.runs["inputs"], self.runs["outputs"], list(self.problem.laws)).save(path)
        self.model = snc.load(path)

    def even(self, count: int) -> Array:
        """Points in the middles of equal parts of the grid."""
        return ((np.arange(count) + 0.5) / count * len(self.grid)).astype(int)

    def observed(self, case: int, places: Array, bump: Array | float = 0.0) -> pd.Series:
        curve = np.interp(places, self.grid, self.problem.solve(self.truths[[case]])[0])
        noise = self.noise * np.random.default_rng(case).standard_normal(len(places))
        return pd.Series(curve + bump + noise, pd.Index(places, name=self.axis))

    def sampled(self, log_likelihood: Callable[[Array], Array], count: int) -> Array:
        return sampled(dict(zip(self.problem.names, self.problem.laws)), log_likelihood, count)

    def exact(self, case: int, points: Array, count: int = 2000) -> Array:
        y = self.observed(case, self.grid[points]).to_numpy()
        return self.sampled(
            lambda x: -np.sum(((self.problem.solve(x)[:, points] - y) / self.noise) ** 2, axis=1) / 2, count
        )

    def by_surmise(self, case: int, points: Array) -> Array:
        """Its PCGPwM emulator of the observed points, with its own covariance, under the same sampler."""
        emulator, y = _emulator(self, tuple(points)), self.observed(case, self.grid[points]).to_numpy()

        def log_likelihood(x: Array) -> Array:
            found = emulator.predict(x=np.arange(len(y))[:, None], theta=x)
            half = found.covxhalf().transpose(1, 0, 2)
            covariance, residual = half @ half.mT + self.noise**2 * np.eye(len(y)), found.mean().T - y
            squares = np.sum(residual * np.linalg.solve(covariance, residual[..., None])[..., 0], axis=1)
            return -(squares + np.linalg.slogdet(covariance)[1]) / 2

        return self.sampled(log_likelihood, 400)

    def holds(self, case: int, draws: Array) -> float:
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        return float(np.mean((low <= self.truths[case]) & (self.truths[case] <= high)))


@cache
def _emulator(study: Study, points: tuple[int, ...]) -> Any:
    import surmise
    from surmise.emulation import emulator

    surmise.set_RNG(np.random.default_rng(0))
    values = study.runs["outputs"].values[:, points]
    with serial_blas():  # with more threads it is many times slower
        return emulator(x=np.arange(len(points))[:, None], theta=study.design, f=values.T, method="PCGPwM")


def width(draws: Array) -> Array:
    return np.ptp(np.quantile(draws, [0.05, 0.95], axis=0), axis=0)


def against_exact(study: Study) -> Iterator[dict[str, Any]]:
    points, rows = study.even(POINTS), []
    for case in range(CASES):
        exact, observed, start = (
            study.exact(case, points),
            study.observed(case, study.grid[points]),
            perf_counter(),
        )
        found = {
            "snc": snc.calibrate(study.model, observed, study.noise, discrepancy=False).inputs.to_numpy()
        }
        seconds = perf_counter() - start
        found |= {"surmise": study.by_surmise(case, points)} if find_spec("surmise") else {}
        for method, draws in (found | {"exact": exact}).items():
            shift = np.mean(abs(draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0))
            rows.append((method, study.holds(case, draws), max(width(draws) / width(exact)), shift))
    for method, own in pd.DataFrame(rows).groupby(0, sort=False):
        row = {"method": method, "covered": own[1].mean(), "widest": own[2].median(), "shift": own[3].mean()}
        yield row | {"seconds": seconds if method == "snc" else np.nan}


def coverage(study: Study) -> Iterator[dict[str, Any]]:
    places, held = study.grid[study.even(POINTS)], []
    for case in range(MORE_CASES):
        posterior = snc.calibrate(study.model, study.observed(case, places), study.noise, discrepancy=False)
        held.append(study.holds(case, posterior.inputs))
    yield {"inputs": len(study.problem.laws), "covered": np.mean(held)}


def with_discrepancy(study: Study) -> Iterator[dict[str, Any]]:
    """The bump is three times the noise, and a tenth of the domain wide at half its height."""
    places, unit, rows = np.linspace(*study.grid[[0, -1]], 400), np.linspace(0, 1, 400), []
    for case in range(CASES // 2):
        centre = np.random.default_rng([case, 1]).uniform(0.2, 0.8)
        bump = 3 * study.noise * 0.5 ** (((unit - centre) / 0.05) ** 2)
        faulty, right, plain = (
            snc.calibrate(
                study.model, study.observed(case, places, added), study.noise, discrepancy=on
            ).inputs
            for added, on in ((bump, True), (0.0, True), (0.0, False))
        )
        narrowing = width(faulty) / width(study.design)
        rows.append(
            (study.holds(case, faulty), min(narrowing), np.mean(narrowing), max(width(right) / width(plain)))
        )
    covered, least, mean, widest = np.array(rows).T
    yield {
        "covered": covered.mean(),
        "of the prior's width, least": np.median(least),
        "mean": np.median(mean),
        "right simulator, widest": np.median(widest),
    }


def with_best_points(study: Study) -> Iterator[dict[str, Any]]:
    """The exact posterior's widths, over those from even points: geometric means over inputs and cases."""
    best = np.searchsorted(study.grid, study.model.best_points(6, study.noise)[study.axis])
    ratios = [
        width(study.exact(k, best, 600)) / width(study.exact(k, study.even(6), 600)) for k in range(CASES)
    ]
    yield {"width": float(np.exp(np.mean(np.log(ratios))))}


def cost(study: Study) -> Iterator[dict[str, Any]]:
    for count in (POINTS, 10_000):
        observed, start = study.observed(0, np.linspace(*study.grid[[0, -1]], count)), perf_counter()
        snc.calibrate(study.model, observed, study.noise)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        yield {
            "inputs": study.design.shape[1],
            "points": count,
            "seconds": perf_counter() - start,
            "peak GB": peak,
        }


PARTS = {
    "exact": against_exact,
    "coverage": coverage,
    "discrepancy": with_discrepancy,
    "points": with_best_points,
    "cost": cost,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", snc.DataWarning)
    named = [word for word in sys.argv[1:] if word in MODULES]
    for part in [word for word in sys.argv[1:] if word in PARTS] or PARTS:
        names = named or (["neuron"] if part == "cost" else ["epidemic", "ringing", "dam_break"])
        table = []
        for name in names:
            table += [{"problem": name} | row for row in PARTS[part](Study(name))]
            print(name, part, "done", flush=True)
        publish(f"calibration_{part}", pd.DataFrame(table))

"""Each gate, penalty and candidate of the model selection, switched off in turn.

Usage: python benchmarks/ablation.py [STUDY.nc | ENSEMBLE_FOLDER ...]

Every candidate is fitted once for each problem, and each variant then selects among those fits. So a
variant's time is the sum of the fits that it asks for. Scores are on new runs: the unexplained share of the
whole field, that of an average point, the error of the variance, and any excess of it in the tails. The table
gives the worst ratio to the full selection.

The rules of `gates.py` rest on these ratios, from 33 sets of runs with one design each. Gates also cost
accuracy: without `moving`, salt-creep's error halves.

    Switched off                                      Error           Time         On
    Shrinkage                                         43                           storeys
    Ranks                                             10^6                         a plateau in a normal input
    Aligned curves                                    17                           hydrogen
    Moving parts                                      270                          flood
    Neural field                                      1900                         ringing
    The same on fewer inputs                          2.7                          water_network
    Learned bases: least squares; shrinkage           18,000; 1.2                  kinks
    Gaussian process                                  5.5                          a step in a normal input
    Log scale: least squares; shrinkage; GP           1.7; 1.7; 1.09               plume; kinks; salt-creep
    Penalty: Gaussian process; log scale              1.08; 1.2                    hydrogen; runoff
    Gate noisy; uneven; inexact                                       52; 2.3; 2.5
    Gate moving; moving_apart; overfitted                             10; 4.7; 4.3
    Gate in_reach                                     1.6                          neuron
    Trial: neural field; its margin; aligned; parts                   3.8; 4.1; 1.3; 1.2
    Short trial: Gaussian process                                     9            a heat solver
    Mixing: classes of points                         68                           plume
    Mixing: only alike models of motion               1.13                         dam_break's variance
    Mixing: least gain; least weight; sparse stacking 1.1; 1.2; 1.2                al5083; storeys; ode
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr
from ensembles import load_ensemble
from measure import OUT, PAPER_RUNS, publish
from scipy.special import expit

from snc.base.arrays import Array
from snc.base.design.laws import normal, uniform
from snc.base.design.sampling import random_design, sobol_design
from snc.base.threads import serial_blas
from snc.entry.formats.results import write_csv
from snc.entry.reading.arrays import ensemble_of
from snc.fitting.estimators.compression import compress
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.selection import adaptive, classes, cross_validation, mixing, stacking
from snc.fitting.selection.candidate import Candidate
from snc.fitting.selection.expansions import best_expansion
from snc.fitting.selection.gates import CANDIDATES
from snc.reproduction.problems.catalogue import MANY_INPUTS, SHAPES, build
from snc.reproduction.problems.problem import Problem

T = np.linspace(0, 1, 12)
# In normal inputs. They are fitted without networks, which would learn these shapes.
THIN_TAILED = {
    "step": Problem((normal(),) * 3, {"t": T}, lambda x: (x[:, :1] > 0.5) * (1 + T) + 0.3 * x[:, 1:2] * T),
    "plateau": Problem((normal(),) * 3, {"t": T}, lambda x: expit(3 * x[:, :1] - 1) * (1 + T * x[:, 1:2])),
}
SIZES = [(name, 128) for name in (*SHAPES, *MANY_INPUTS)] + [("dam_break", 64), ("runoff", 512)]
SIZES += [(name, runs // 16) for name, runs in PAPER_RUNS.items()]
SIZES += [(name, runs) for name in ("kinks", "thresholds") for runs in (256, 1024)]
SIZES += [(name, runs) for name in THIN_TAILED for runs in (128, 1024)]
NEGLIGIBLE = 1e-7  # of the variance: differences below it count for nothing


def problems() -> Iterator[tuple[str, Any, Array, xr.DataArray | Array, Array, Array]]:
    """The name, the laws, the runs to fit, and the new ones."""
    for name, runs in SIZES:
        problem = THIN_TAILED.get(name) or build(name)
        known, new = (
            problem.ensemble(x)
            for x in (sobol_design(problem.laws, runs, 0), random_design(problem.laws, 500, 0))
        )
        yield (
            f"{name} {runs}",
            problem.laws,
            known["inputs"].values,
            known["outputs"],
            new["inputs"].values,
            new["outputs"].values,
        )
    for path in map(Path, sys.argv[1:]):
        if path.is_dir():
            x, y = load_ensemble(path)
            new = np.arange(len(x)) % 4 == 0
        else:
            runs = xr.load_dataset(path)
            x, y, new = (
                runs["inputs"].values,
                runs["outputs"],
                np.arange(runs.sizes["run"]) >= runs.attrs.get("fitted", 128),
            )
        yield path.stem, [uniform(0, 1)] * x.shape[1], x[~new], y[~new], x[new], np.asarray(y[new])


def variants() -> Iterator[tuple[str, list[Candidate], list[tuple[Any, str, Any]]]]:
    """The name, the candidates, and what else to patch."""

    def changed(which: Callable[[Candidate], bool], **changes: Any) -> list[Candidate]:
        return [replace(c, **changes) if which(c) else c for c in CANDIDATES]

    yield "nothing", CANDIDATES, []
    for candidate in CANDIDATES[1:]:
        name = candidate.estimator.name
        yield f"candidate: {name}", [c for c in CANDIDATES if c is not candidate], []
        if candidate.penalty != 1:
            yield f"penalty: {name}", changed(candidate.__eq__, penalty=1), []
        if candidate.estimator.low_fidelity:
            yield f"short trial: {name}", changed(candidate.__eq__, raced=lambda now: False), []
    for gate in dict.fromkeys(gate for candidate in CANDIDATES for gate in candidate.gates):
        yield (
            f"gate: {gate.__name__[1:]}",
            [replace(c, gates=[g for g in c.gates if g is not gate]) for c in CANDIDATES],
            [],
        )
    for owner, name, off in [
        (cross_validation, "RACE_MARGIN", np.inf),
        (mixing, "ALIKE", 1e9),
        (mixing, "WORTHWHILE", 1.0),
        (classes, "LEVELS", (0.0,)),
        (stacking, "WORTHWHILE", 1.0),
        (stacking, "NEGLIGIBLE", 0.0),
        (Estimate, "swing", lambda *_: 0.0),
    ]:
        yield f"rule: {owner.__name__.rpartition('.')[2]}.{name}", CANDIDATES, [(owner, name, off)]


class Remembering(cross_validation.CrossValidation):
    """Does each piece of work once, and adds its time to `spent` whenever a variant asks for it."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.done: dict[Any, tuple[Any, float]] = {}
        self.spent: dict[Any, float] = {}

    def once(self, key: Any, work: Callable[[], Any]) -> Any:
        if key not in self.done:
            start = perf_counter()
            self.done[key] = work(), perf_counter() - start
        found, self.spent[key] = self.done[key]
        return found

    def _low_fidelity(self, estimator: Any) -> tuple[Array, float]:
        return self.once(("brief", estimator.name), lambda: super(Remembering, self)._low_fidelity(estimator))

    def _trial(self, candidate: Candidate) -> cross_validation.Trial:
        own = candidate.estimator
        trial = self.once(("folds", own.name), lambda: super(Remembering, self)._trial(candidate))
        last = replace(own, fit=lambda runs, earlier: self.once(own.name, lambda: own.fit(runs, earlier)))
        return replace(trial, candidate=replace(candidate, estimator=last))


def scores(name: str, laws: Any, x: Array, y: Any, new: Array, truth: Array) -> Iterator[dict[str, Any]]:
    ensemble = ensemble_of(x, y, list(laws))
    runs = adaptive.runs_of(ensemble, compress(ensemble), name.split()[0] not in THIN_TAILED and "auto", 0)
    outputs = runs.outputs
    compared = Remembering(runs)
    truth = truth.reshape(len(new), -1)[:, compared.probes]
    variance, known = truth.var(axis=0, dtype=float) + 1e-300, {}
    for variant, candidates, patches in variants():
        compared.spent, compared.noise = {}, 0.0
        with ExitStack() as stack:
            for arguments in patches:
                stack.enter_context(patch.object(*arguments))
            trials = compared.try_all(candidates)
            leader = best_expansion(runs, trials)
            mixed = mixing.best_mixture(compared, leader, trials, None)
        key = tuple(leader.weights.items()), mixed and (tuple(mixed.fits), mixed.mixture.weights.tobytes())
        if key not in known:
            model = mixed.mixture if mixed else runs.predictor(leader.estimate)
            known[key] = np.clip(model(new, compared.probes), *outputs.bounds)
        # An expansion's variance is read off its coefficients, tails and all.
        tails = (
            1.0
            if mixed
            else leader.estimate.expansion(outputs).variance()[compared.probes].sum() / variance.sum()
        )
        errors = np.mean((known[key] - truth) ** 2, axis=0)
        yield {
            "problem": name,
            "off": variant,
            "overall": errors.sum() / variance.sum() + NEGLIGIBLE,
            "pointwise": np.minimum(errors / variance, 1).mean() + NEGLIGIBLE,
            "variance": np.linalg.norm(known[key].var(axis=0) - variance) / np.linalg.norm(variance) + 1e-2,
            "tails": max(tails, 1.3),  # 500 runs give the variance no better
            "seconds": sum(compared.spent.values()),
            "mixed": bool(mixed),
        }


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows.set_index(["off", "problem"]).astype(float)
    ratios, found = table.div(table.loc["nothing"], level="problem"), []
    for variant, own in ratios.groupby("off", sort=False):
        errors = own.loc[variant, ["overall", "pointwise", "variance", "tails"]]
        worst, times = errors.max(axis=1), own.loc[variant, "seconds"]
        found.append(
            {
                "switched off": variant,
                "mean error": float(np.exp(np.log(errors).mean(axis=None))),
                "worst": worst.max(),
                "on": worst.idxmax() if worst.max() > 1.005 else "",
                "best": errors.min(axis=None),
                "mean time": float(np.exp(np.log(times).mean())),
                "longest": times.max(),
                "more mixtures": int((table.loc[variant, "mixed"] - table.loc["nothing", "mixed"]).sum()),
            }
        )
    return pd.DataFrame(found[1:])


if __name__ == "__main__":
    found = []
    with serial_blas():
        for problem in problems():
            found += scores(*problem)
            write_csv(pd.DataFrame(found), OUT / "ablation_by_problem.csv", index=False)
            print(problem[0], flush=True)
    publish("ablation", summary(pd.DataFrame(found)))

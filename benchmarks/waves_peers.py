"""The runs that PyVBMC and an ensemble smoother need for the accuracy of `waves.py`.

Usage: python benchmarks/waves_peers.py pyvbmc|smoother PROBLEM FIRST_TRIAL STOP

Both are judged with hindsight, which favours them. PyVBMC counts the first of its iterations that is
accurate, and starts at the best of snc's first runs, which are not counted. The smoother counts its cheapest
setting that is accurate.
"""

import sys
from contextlib import suppress
from itertools import product
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
from measure import publish
from scipy.special import ndtri
from wave_cases import Case, case_of

from snc.base.design.sampling import from_scores, normal_points

MOST_EVALUATIONS = 350  # for PyVBMC: twice the runs that snc may use in all
MEMBERS, STEPS = (16, 32, 64, 128, 256, 512, 1024), (4, 8, 16, 32)


class Accurate(BaseException):
    """Ends PyVBMC's search."""


def pyvbmc(case: Case, seed: int) -> dict[str, Any]:
    """It works on the inputs' ranks, whose prior is uniform."""
    from pyvbmc import VBMC
    from scipy.special import ndtr

    laws, first = list(case.laws.values()), case.first_design(seed * (case.name == "river")).to_numpy()
    best, ones = first[case.log_likelihood(first).argmax()], np.ones((1, len(laws)))
    start = np.clip([[ndtr(law.to_score(x)) for law, x in zip(laws, best)]], 0.06, 0.94)

    scores = list[dict[str, Any]]()

    def judge(runs: int, posterior: Any) -> None:
        scores.append({"runs": int(runs)} | case.score(from_scores(laws, ndtri(posterior.sample(4000)[0]))))
        print(scores[-1], file=sys.stderr, flush=True)
        if scores[-1]["met"]:
            raise Accurate

    def log_density(ranks: Any) -> float:
        """It also judges each iteration that has ended, so as to stop at the first accurate one."""
        history = solver.iteration_history
        if history["vp"] is not None and len(history["vp"]) > len(scores):
            judge(history["func_count"][len(scores)], history["vp"][len(scores)])
        return float(case.log_likelihood(from_scores(laws, ndtri(np.atleast_2d(ranks))))[0])

    options = {"display": "off", "max_fun_evals": MOST_EVALUATIONS}
    solver = VBMC(log_density, start, 0 * ones, ones, 0.05 * ones, 0.95 * ones, options, seed=seed)
    with suppress(Accurate):
        final, account = solver.optimize()
        judge(account["func_count"], final)
    return scores[-1]


def smoother(case: Case, seed: int) -> dict[str, Any]:
    """ES-MDA on the inputs' normal scores. If no setting is accurate, the one with the least shift is
    shown."""
    from iterative_ensemble_smoother import ESMDA

    laws, values, scores = list(case.laws.values()), case.observed.to_numpy(), []
    for members, steps in sorted(product(MEMBERS, STEPS), key=np.prod):
        z = normal_points(len(laws), members, seed).T
        # Inflation that falls geometrically suits precise data (Rafiee and Reynolds, 2017).
        inflation = np.geomspace(1e3, 1, steps)
        solver = ESMDA(np.full(len(values), case.noise**2), values, alpha=inflation, seed=seed)
        for _ in range(steps):
            solver.prepare_assimilation(Y=case.predict(from_scores(laws, z.T)).T, truncation=1.0)
            z = solver.assimilate_batch(X=z)
        scores.append({"runs": members * steps} | case.score(from_scores(laws, z.T)))
        if scores[-1]["met"]:
            return scores[-1]
    return min(scores, key=lambda score: score["shift"])


if __name__ == "__main__":
    peer, table = {peer.__name__: peer for peer in (pyvbmc, smoother)}[sys.argv[1]], []
    for trial in range(int(sys.argv[3]), int(sys.argv[4])):
        (case := case_of(sys.argv[2], trial)).exact()
        start = process_time()
        table.append({"case": case.name, "trial": trial} | peer(case, trial))
        table[-1]["CPU seconds"] = process_time() - start
        print(table[-1], flush=True)
    publish(f"waves_{peer.__name__}_{case.name.split('_')[0]}", pd.DataFrame(table))

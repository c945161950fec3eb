"""The comparison of held-out errors: the candidates are tried one after another, on the same folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.progress import progress
from snc.fitting.estimators.estimate import Estimate
from snc.fitting.estimators.interface import Estimator, TrainingSet
from snc.fitting.estimators.passes import PROBES
from snc.fitting.selection.candidate import Candidate, Leaderboard
from snc.fitting.selection.folds import Splits, cores, folds
from snc.fitting.selection.noise import noise_share
from snc.model.expansion.functions import unplaced

RACE_RUNS = 24
RACE_MARGIN = 0.15  # of the variance: how far a raced candidate may fall behind the best expansion
# Factors on an error. A candidate that is AHEAD of the expansions needs no rival. Of eight maps, the one on
# which the rival won in the end gave it a lead of 2.5 in the race, and the others of 1.1 at most.
AHEAD, CLEARLY = 3.0, 1.5


@dataclass(frozen=True)
class Trial:
    """One candidate's `fits` of the folds, and its `errors` (held-out runs, probes).

    An expansion also has `residuals` (held-out runs, modes). A run is not `settled` if it fell into the gap
    around a learned jump. Its error shows a jump that is a little out of place, not variance that is missing.
    """

    candidate: Candidate
    fits: Sequence[Any]
    errors: Array
    residuals: Array | None
    settled: Array

    @property
    def estimator(self) -> Estimator:
        return self.candidate.estimator

    @property
    def name(self) -> str:
        return self.estimator.name


class CrossValidation:
    """Holds the folds of `runs`. The candidates are compared at the `probes`: all the points of a small
    field, or a sample, each of which stands for one of the `shares` of the variance.

    `noise` is the share of the variance that the best expansion so far shows to be noise.
    """

    def __init__(self, runs: TrainingSet, splits: Splits | None = None) -> None:
        self.runs, self.probes = runs, runs.outputs.points[:PROBES]
        splits = splits or folds(runs.design, runs.laws)
        shared = [runs.take(rows) for rows in cores(splits)] + [None]
        self.training = [runs.take(training, shared[k // 2]) for k, (training, _) in enumerate(splits)]
        self.held_out = [runs.take(held_out) for _, held_out in splits]
        self.values = np.vstack([held.outputs.values_at(PROBES) for held in self.held_out])
        self.scores = np.vstack([held.scores for held in self.held_out])
        self.std = runs.outputs.std[self.probes]
        shares = runs.outputs.drawn.areas(PROBES) * self.std**2
        self.shares = shares / shares.sum() if shares.any() else np.full(len(shares), 1 / len(shares))
        self.noise = 0.0

    def try_all(self, candidates: Sequence[Candidate]) -> list[Trial]:
        trials: list[Trial] = []
        energy = self.training[0].scores.var(axis=0)
        later = float(energy[5:].sum() / max(energy.sum(), 1e-300))
        leaderboard = Leaderboard(len(self.runs.design), later)
        for candidate in candidates:
            if (
                all(gate(leaderboard) for gate in candidate.gates)
                and candidate.estimator.applies(self.training[0])
                and (not candidate.raced(leaderboard) or self._passes(candidate, trials))
            ):
                trials.append(self._trial(candidate))
                leaderboard = self._updated(leaderboard, trials)
        return trials

    def unexplained(self, errors: Array) -> Array:
        """At each probe, as a share of its variance."""
        return np.mean((errors / self.std) ** 2, axis=0)

    def overall(self, errors: Array) -> float:
        """As a share of the whole field's variance."""
        return float(self.shares @ self.unexplained(errors))

    def _passes(self, candidate: Candidate, trials: Sequence[Trial]) -> bool:
        if candidate.estimator.low_fidelity is None or not trials:
            return True
        errors, unconverged = self._low_fidelity(candidate.estimator)
        error, others = self.overall(errors), [self.overall(trial.errors[: len(errors)]) for trial in trials]
        plain = min((other for other, t in zip(others, trials) if t.residuals is not None), default=1.0)
        limit = min(*np.multiply(candidate.within, [plain, min(others)]), plain + RACE_MARGIN)
        if (rival := candidate.rival) and error > plain / AHEAD and rival.applies(self.training[0]):
            limit *= CLEARLY * self.overall(self._low_fidelity(rival)[0]) > error
        return bool(limit and error - unconverged < limit)

    def _low_fidelity(self, estimator: Estimator) -> tuple[Array, float]:
        """The errors on the first few folds, and the share of the variance that a full fit would regain."""
        assert estimator.low_fidelity
        sizes = np.cumsum([len(held.design) for held in self.held_out])
        folds = self.training[: 2 + int(np.searchsorted(sizes[1:], RACE_RUNS))]
        fits = estimator.low_fidelity(folds)
        return self._errors(fits), float(np.mean([*map(estimator.unconverged, folds, fits)]))

    def _trial(self, candidate: Candidate) -> Trial:
        estimator = candidate.estimator
        if estimator.fit_folds:
            fits: Sequence[Any] = estimator.fit_folds(self.training)
        else:
            fits = [estimator.fit(runs, ()) for runs in progress(self.training, estimator.name)]
        if not isinstance(fits[0], Estimate):
            return Trial(candidate, fits, self._errors(fits), None, np.ones(len(self.values), bool))
        each = list(zip(fits, self.training, self.held_out))
        residuals = self.scores - np.vstack([fit.predict(held.design) for fit, _, held in each])
        settled = np.concatenate(
            [~unplaced(fit.bases, fold.design, held.design)[0] for fit, fold, held in each]
        )
        return Trial(candidate, fits, self.errors_of(residuals), residuals, settled)

    def errors_of(self, residuals: Array) -> Array:
        return self.values - self.expanded(residuals, self.probes)

    def expanded(self, residuals: Array, points: Array) -> Array:
        """The held-out runs at any points, as predicted by the expansion that has these `residuals`."""
        outputs = self.runs.outputs
        return outputs.mean[points] + (self.scores - residuals) @ outputs.modes[:, points]

    def predicted(self, fits: Sequence[Any], points: Array) -> Array:
        """Likewise, by other models of the first folds."""
        return np.vstack([fit(held.design, points) for fit, held in zip(fits, self.held_out)])

    def _errors(self, fits: Sequence[Any]) -> Array:
        predicted = self.predicted(fits, self.probes)
        # A fit that broke down loses, and takes no other with it.
        errors = (self.values[: len(predicted)] - predicted) / self.std
        return np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6) * self.std

    def _updated(self, leaderboard: Leaderboard, trials: Sequence[Trial]) -> Leaderboard:
        each = np.array([self.unexplained(trial.errors[trial.settled]) for trial in trials])
        overall = float((each @ self.shares).min())
        if trials[-1].residuals is not None and each[-1] @ self.shares == overall > 1e-6:
            self.noise = overall * noise_share(trials[-1].residuals, self.runs)
        plain = min((e @ self.shares for e, t in zip(each, trials) if t.residuals is not None), default=1.0)
        pointwise = float(each.mean(axis=1).min())
        standing: dict[str, Any] = {
            "pointwise": pointwise,
            "overall": overall,
            "expansions": plain,
            "noise": self.noise,
        }
        return replace(leaderboard, **standing, leader=trials[int((each @ self.shares).argmin())].name)

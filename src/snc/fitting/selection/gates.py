"""The candidates in the order in which they are tried, and every rule that keeps one out.

All errors are held-out mean squared errors, as shares of the field's variance.
"""

import numpy as np

from snc.fitting.estimators.aligned import ALIGNED
from snc.fitting.estimators.chaos.learned import LEARNED
from snc.fitting.estimators.chaos.pairing import POLYNOMIALS, SPARSE, pair
from snc.fitting.estimators.chaos.ranks import RANKS
from snc.fitting.estimators.chaos.shrinkage import SHRINKAGE
from snc.fitting.estimators.field_inputs.convolution import CONVOLUTIONAL
from snc.fitting.estimators.field_inputs.kriging import FIELD_KRIGING
from snc.fitting.estimators.field_inputs.picked import on_picked
from snc.fitting.estimators.kriging import KRIGING
from snc.fitting.estimators.linked import linked
from snc.fitting.estimators.neural.estimator import NEURAL_FIELD, WITH_LANDMARKS
from snc.fitting.estimators.parts.estimator import MOVING_PARTS
from snc.fitting.estimators.screening import screened
from snc.fitting.selection.candidate import Candidate, Leaderboard


def _noisy(now: Leaderboard) -> bool:
    """Shrinkage costs runs³ and gains most on noise, so more runs need a larger error to call for it."""
    return now.runs <= 3000 and now.pointwise > 10 ** float(np.interp(now.runs, [200, 430], [-9, -2]))


def _uneven(now: Leaderboard) -> bool:
    """A Gaussian process costs runs³ too."""
    return now.runs <= 2000 and now.overall > 10 ** float(np.interp(now.runs, [250, 1000], [-5, -2]))


def _in_reach(now: Leaderboard) -> bool:
    """A Gaussian process is never thirty times better than the expansions, as a model of motion can be."""
    return now.overall > now.expansions / 30


def _moving(now: Leaderboard) -> bool:
    """Features that move leave the expansions an error that is not noise, and need many modes."""
    smooth = now.expansions - now.noise
    return smooth > max(1e-3, now.expansions / 4) and now.later_modes > 0.03 * smooth


def _moving_apart(now: Leaderboard) -> bool:
    """One alignment serves for features that move together. Those that move apart need many modes
    indeed: on `flood`, five leave over a third."""
    return _moving(now) and now.overall - now.noise > 0.02 and now.later_modes > 0.05


def _partly_still(now: Leaderboard) -> bool:
    """No model of motion has left the expansions far behind, so much of the field's pattern stays put."""
    return now.overall > now.expansions / 3


def _overfitted(now: Leaderboard) -> bool:
    """The neural field leads, but leaves much. Faint inputs may then do more harm than good."""
    return now.leader == NEURAL_FIELD.name and now.overall > 0.03


def _accurate(now: Leaderboard) -> bool:
    """A mixture's statistics take seconds of sampling. Here only a clearly better model would repay that."""
    return now.overall < 1e-3 and now.pointwise < 1e-2


def _inexact(now: Leaderboard) -> bool:
    return now.overall > 1e-4 or now.pointwise > 1e-2


def _rough(now: Leaderboard) -> bool:
    """A network's training takes a minute, and seldom leaves less than this."""
    return now.overall > 0.01


# benchmarks/ablation.py measures what each line, gate and penalty is worth, and its docstring has the
# table. The factors `within` were set on the nine moving models and four simulators: where the neural field's
# short trial was over 2.1 times the best error, it gained little.
CANDIDATES = [
    Candidate(pair(POLYNOMIALS, SPARSE)),
    Candidate(pair(POLYNOMIALS, SHRINKAGE), [_noisy]),
    Candidate(pair(RANKS, SPARSE)),
    Candidate(ALIGNED, [_moving]),
    Candidate(MOVING_PARTS, [_moving_apart]),
    Candidate(NEURAL_FIELD, [_moving], penalty=0.8, within=(4, 3), rival=WITH_LANDMARKS),
    Candidate(WITH_LANDMARKS, [_moving, _partly_still], penalty=0.8, within=(4, 3)),
    Candidate(screened(NEURAL_FIELD), [_overfitted], penalty=0.8),
    Candidate(pair(LEARNED, SPARSE)),
    Candidate(pair(LEARNED, SHRINKAGE), [_noisy]),
    Candidate(KRIGING, [_uneven, _in_reach], penalty=0.8, raced=_accurate),
    # These are penalised because exp magnifies rare errors, which held-out runs seldom show.
    Candidate(linked(pair(POLYNOMIALS, SPARSE)), [_inexact], penalty=1.1),
    Candidate(linked(pair(POLYNOMIALS, SHRINKAGE)), [_inexact, _noisy], penalty=1.1),
    Candidate(linked(KRIGING), [_inexact, _uneven, _in_reach], penalty=1.1),
]
# Where some inputs are whole fields. A model may join the weighted mean with up to twice the first's error.
FIELD_CANDIDATES = [
    Candidate(FIELD_KRIGING),
    Candidate(on_picked(pair(POLYNOMIALS, SPARSE)), penalty=0.5),
    Candidate(on_picked(pair(LEARNED, SPARSE)), [_inexact], penalty=0.5),
    Candidate(on_picked(KRIGING), [_inexact, _uneven], penalty=0.5),
    Candidate(on_picked(linked(pair(POLYNOMIALS, SPARSE))), [_inexact], penalty=0.5),
    Candidate(CONVOLUTIONAL, [_rough], penalty=0.5),
]

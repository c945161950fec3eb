"""The candidates in the order in which they are tried, and every rule that keeps one out.

All errors are held-out mean squared errors, as shares of the field's variance.
"""

import numpy as np

from snc.estimators.aligned import ALIGNED
from snc.estimators.chaos.learned import LEARNED
from snc.estimators.chaos.pairing import POLYNOMIALS, SPARSE, pair
from snc.estimators.chaos.ranks import RANKS
from snc.estimators.chaos.shrinkage import SHRINKAGE
from snc.estimators.kriging import KRIGING
from snc.estimators.linked import linked
from snc.estimators.neural.estimator import NEURAL_FIELD
from snc.estimators.parts.estimator import MOVING_PARTS
from snc.estimators.screening import screened
from snc.selection.candidate import Candidate, Standing


def _noisy(now: Standing) -> bool:
    """Shrinkage costs runs³ and gains most on noise, so more runs need a larger error to call for it."""
    return now.runs <= 3000 and now.pointwise > 10 ** float(np.interp(now.runs, [200, 430], [-9, -2]))


def _uneven(now: Standing) -> bool:
    """A Gaussian process costs runs³ too."""
    return now.runs <= 2000 and now.overall > 10 ** float(np.interp(now.runs, [250, 1000], [-5, -2]))


def _in_reach(now: Standing) -> bool:
    """A Gaussian process is never thirty times better than the expansions, as a model of motion can be."""
    return now.overall > now.expansions / 30


def _moving(now: Standing) -> bool:
    """Features that move leave the expansions an error that is not noise, and need many modes."""
    smooth = now.expansions - now.noise
    return smooth > max(1e-3, now.expansions / 4) and now.later_modes > 0.03 * smooth


def _moving_apart(now: Standing) -> bool:
    """One alignment serves for features that move together. Those that move apart need many modes
    indeed: on `flood`, five leave over a third."""
    return _moving(now) and now.overall - now.noise > 0.02 and now.later_modes > 0.05


def _overfitted(now: Standing) -> bool:
    """The neural field leads, but leaves much. Faint inputs may then do more harm than good."""
    return now.leader == NEURAL_FIELD.name and now.overall > 0.03


def _rough(now: Standing) -> bool:
    """Unless another kind of model has found what the expansions lacked."""
    return now.forced or now.overall >= 0.3 * now.expansions


def _accurate(now: Standing) -> bool:
    """A mixture's statistics take seconds of sampling. Here only a clearly better model would repay that."""
    return now.overall < 1e-3 and now.pointwise < 1e-2


def _inexact(now: Standing) -> bool:
    return now.overall > 1e-4 or now.pointwise > 1e-2


# The handicaps' evidence. Ranks: steps and plateaus in normal inputs. Learned bases: the kinks and thresholds
# problems. A Gaussian process, and likewise the other models that are no expansions: on five real ensembles,
# one that was worse spoilt mixtures more often than it helped. Logarithms: the same five, as exp magnifies
# rare errors that held-out runs seldom show. The factors `within` were set on the nine moving models and
# four simulators. Where the neural field's audition was over 2.1 times the best error, it gained little.
# An audition is too short to overfit, so it shows what screening loses and not what it gains. It also
# scatters by a tenth or more. So where the network leads, fewer inputs are kept unless clearly worse.
CANDIDATES = [
    Candidate(pair(POLYNOMIALS, SPARSE)),
    Candidate(pair(POLYNOMIALS, SHRINKAGE), [_noisy]),
    Candidate(pair(RANKS, SPARSE), handicap=0.8),
    Candidate(pair(RANKS, SHRINKAGE), [_noisy], handicap=0.8),
    Candidate(ALIGNED, [_moving], handicap=0.8, within=(1, 1)),
    Candidate(MOVING_PARTS, [_moving_apart], handicap=0.8, within=(0.5, 0.5)),
    Candidate(NEURAL_FIELD, [_moving], handicap=0.8, within=(4, 3)),
    Candidate(screened(NEURAL_FIELD), [_overfitted], handicap=0.8),
    Candidate(pair(LEARNED, SPARSE), [_rough], handicap=1.1),
    Candidate(pair(LEARNED, SHRINKAGE), [_rough, _noisy], handicap=1.1),
    Candidate(KRIGING, [_uneven, _in_reach], handicap=0.8, auditioned=_accurate),
    Candidate(linked(pair(POLYNOMIALS, SPARSE)), [_inexact], handicap=1.1),
    Candidate(linked(pair(POLYNOMIALS, SHRINKAGE)), [_inexact, _noisy], handicap=1.1),
    Candidate(linked(KRIGING), [_inexact, _uneven, _in_reach], handicap=1.1),
]

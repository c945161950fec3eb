"""The estimators that enter the contest, in the order in which they are tried."""

from snc.estimators.chaos.learned import LEARNED
from snc.estimators.chaos.pairing import POLYNOMIALS, SPARSE, pair
from snc.estimators.chaos.ranks import RANKS
from snc.estimators.chaos.shrinkage import SHRINKAGE
from snc.estimators.kriging import KRIGING
from snc.estimators.linked import linked
from snc.estimators.neural.estimator import NEURAL_FIELD

CANDIDATES = [
    pair(POLYNOMIALS, SPARSE),
    pair(POLYNOMIALS, SHRINKAGE),
    pair(RANKS, SPARSE),
    pair(RANKS, SHRINKAGE),
    NEURAL_FIELD,
    pair(LEARNED, SPARSE),
    pair(LEARNED, SHRINKAGE),
    KRIGING,
    linked(pair(POLYNOMIALS, SPARSE)),
    linked(pair(POLYNOMIALS, SHRINKAGE)),
    linked(KRIGING),
]

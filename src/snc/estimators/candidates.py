"""The estimators that enter the contest, in the order in which they are tried."""

from snc.estimators.chaos.learned import LEARNED
from snc.estimators.chaos.pairing import POLYNOMIALS, SPARSE, pair
from snc.estimators.chaos.ranks import RANKS
from snc.estimators.chaos.shrinkage import SHRINKAGE

CANDIDATES = [
    pair(POLYNOMIALS, SPARSE),
    pair(POLYNOMIALS, SHRINKAGE),
    pair(RANKS, SPARSE),
    pair(RANKS, SHRINKAGE),
    pair(LEARNED, SPARSE),
    pair(LEARNED, SHRINKAGE),
]

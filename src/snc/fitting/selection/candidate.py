"""An estimator with the terms on which it is tried."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from snc.fitting.estimators.interface import Estimator


@dataclass(frozen=True)
class Leaderboard:
    """How the comparison stands, on this many `runs`. All shares are of the variance.

    The best candidates so far leave the share `overall` of the field unexplained, and the share `pointwise`
    of an average point. `expansions` is the `overall` of the best expansion, and `noise` the part of that
    which differs from point to point. `later_modes` is what the first five modes leave.
    `leader` names the best candidate.
    """

    runs: int
    later_modes: float
    pointwise: float = 1.0
    overall: float = 1.0
    expansions: float = 1.0
    noise: float = 0.0
    leader: str = ""


@dataclass(frozen=True)
class Candidate:
    """The estimator is tried if all its `gates` are open, and it applies to the runs.

    Where it is `raced` (Maron and Moore, 1994), its low-fidelity error on a few folds must first come
    `within` two factors: of the best expansion's, and of the best of all. It also gives way to a `rival`,
    a later candidate of its own kind, that does clearly better in that race.

    Its error is multiplied by the `penalty` before it is compared with the best expansion's. Below 1, that
    lets a model that is a little worse alone join a mixture.
    """

    estimator: Estimator
    gates: Sequence[Callable[[Leaderboard], bool]] = ()
    penalty: float = 1.0
    within: tuple[float, float] = (1, 1)
    rival: Estimator | None = None
    raced: Callable[[Leaderboard], bool] = lambda now: True

"""What a model keeps of its errors on runs that it had not seen, for `uncertainty/`."""

from dataclasses import dataclass

from snc.arrays import Array
from snc.predictors.anchors import Anchors

KEPT = 512  # runs


@dataclass(frozen=True)
class Noise:
    """The `variance` (anchors,) between replicates, as a share of the runs'.

    For the whole field, `error` is its standard error, and `error_of_rest` that of the held-out error
    less the noise.
    """

    variance: Array
    error: float
    error_of_rest: float


@dataclass(frozen=True)
class HeldOut:
    """The `errors` (runs, anchors), in the output's standard deviations, at the inputs `design`.

    Runs of one of the `clusters` are kin, and do not err independently. The model itself, fitted to all the
    runs, is expected to err by the share `final` of these. `farthest` (anchors,) is the share of the runs'
    variance that the farthest of them holds. A file may lack it.
    """

    anchors: Anchors
    design: Array
    errors: Array
    clusters: Array
    final: float = 1.0
    noise: Noise | None = None
    farthest: Array | None = None

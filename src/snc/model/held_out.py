"""What a model keeps of its errors on runs that it had not seen, for `uncertainty/`."""

from dataclasses import dataclass

from snc.base.arrays import Array

KEPT = 512  # runs


@dataclass(frozen=True)
class Noise:
    """The `variance` (points,) between replicates, as a share of the runs'.

    For the whole field, `error` is its standard error, and `error_of_rest` that of the held-out error
    less the noise.
    """

    variance: Array
    error: float
    error_of_rest: float


@dataclass(frozen=True)
class HeldOut:
    """The `errors` (runs, probes), in the output's standard deviations, at the inputs `design`.

    The probes are the `points` of a small field, or a sample of those of a large one. Each stands for one of
    the `shares` of the field's variance. Runs of one of the `clusters` do not err independently. The model
    itself, fitted to all the runs, is expected to err by the share `final` of these.

    At every point, `concentration` is the squared coefficient of variation of the squared errors, and
    `farthest` the share of the runs' variance that the farthest of them holds. An old file may lack that.
    """

    points: Array
    shares: Array
    design: Array
    errors: Array
    clusters: Array
    concentration: Array
    final: float = 1.0
    noise: Noise | None = None
    farthest: Array | None = None

    @property
    def is_exact(self) -> bool:
        """To within a hundred times the round-off of outputs in single precision."""
        return bool((self.errors**2 @ self.shares).mean() < 1e-10)

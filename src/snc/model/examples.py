"""What a model keeps of its runs, so that its report can show them."""

from dataclasses import dataclass

import numpy as np

from snc.base.arrays import Array


@dataclass(frozen=True)
class Examples:
    """At some `points`: the runs' 5%, 50% and 95% quantiles (`band`), and `some` of the runs.

    `simulated` and `predicted` (2, points) are a typical held-out run and the worst one, and `inputs`
    (2, inputs) theirs. Where the `points` are a sample, `whole` (2, 2, all points) has those two runs
    everywhere: as simulated, and then the errors of their predictions.
    """

    points: Array
    band: Array
    some: Array
    simulated: Array
    predicted: Array
    inputs: Array
    whole: Array | None = None

    def everywhere(self, mean: Array, varies: Array) -> Array | None:
        """As `whole`, for a field with this `mean`. None for a sample from a format before 4."""
        if self.whole is not None or len(self.points) < varies.sum():
            return self.whole
        runs = np.array([[mean] * 2, [0 * mean] * 2])
        runs[..., self.points] = self.simulated, self.predicted - self.simulated
        return runs


@dataclass(frozen=True)
class Smaller:
    """A fit to fewer `runs`: the share that it leaves `unexplained`, and aggregated `totals` (inputs,)."""

    runs: int
    unexplained: float
    totals: Array

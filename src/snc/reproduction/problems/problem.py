"""What a test problem provides."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import Continuous
from snc.base.design.specs import default_names
from snc.entry.layouts.stored import ensemble_dataset


@dataclass(frozen=True)
class Problem:
    """A solver with its grid and its inputs, which are uniform, log-uniform or normal, and may have `labels`.

    `solve` maps (runs, inputs) to (runs, *field). Three fields say how to reach converged statistics:
    `gauss_points` for each input; regression on the `even_degree` terms of a solution that is even in the
    inputs; or `factors`, when it is a product of one-input functions. With none of them, Monte Carlo serves.
    """

    laws: tuple[Continuous, ...]
    coords: dict[str, Array]
    solve: Callable[[Array], Array]
    gauss_points: tuple[int, ...] = ()
    even_degree: int = 0
    factors: "Factors | None" = None
    labels: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return list(self.labels) or default_names(len(self.laws))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.coords.values())

    def ensemble(self, design: Array) -> xr.Dataset:
        outputs = self.solve(design).reshape(len(design), *self.shape)
        specs = {
            name: {"distribution": "normal", "mean": law.loc, "std": law.scale}
            if law.family == "norm"
            else {"distribution": law.family, "low": law.support[0], "high": law.support[1]}
            for name, law in zip(self.names, self.laws)
        }
        return ensemble_dataset(specs, design, xr.DataArray(outputs, self.coords, ("run", *self.coords)))


def named_problem(
    laws: dict[str, Continuous], coords: dict[str, Array], solve: Callable[[Array], Array]
) -> Problem:
    return Problem(tuple(laws.values()), coords, solve, labels=tuple(laws))


@dataclass(frozen=True)
class Factors:
    """`evaluate(i, values)` is input i's factor, (values, points). It is smooth between `breaks`."""

    evaluate: Callable[[int, Array], Array]
    breaks: tuple[float, ...] = ()

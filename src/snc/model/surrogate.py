"""Everything that a fit leaves behind."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.batches import by_rows, linearly
from snc.base.design.laws import Law, labels_of
from snc.base.field.cells import point_weights
from snc.base.field.geometry import Field
from snc.base.findings import Finding, Findings
from snc.model.examples import Examples, Smaller
from snc.model.expansion.expansion import Expansion
from snc.model.expansion.interpolation import Move, Mover, OffGrid, Resampler, resample
from snc.model.held_out import HeldOut
from snc.model.predictors.interface import Predictor, among, in_turns, precise, turns_of
from snc.model.predictors.recoded import Recoded
from snc.model.predictors.remainder import Remainder
from snc.model.predictors.sites import Sites, sites_of

Stated = tuple[float | None, float | None]  # the bounds that the user gave


@dataclass(frozen=True)
class Uncertainty:
    """What the limits need to know of the held-out error, besides its size.

    error_scatter: the relative standard error of its mean square.
    jump_error:    the relative error of a partial variance from where learned jumps lie between the runs.
    misplacement:  the held-out error over the missing variance. It is above 1 for features out of place.
    """

    error_scatter: float
    jump_error: float
    misplacement: float = 1.0


@dataclass(frozen=True)
class Record:
    """What went into the fit, and what the user was told.

    At each fitted point, `error` is the held-out mean squared error and `observed` the runs' variance.
    `clusters` counts the independent settings among the runs; 0 if that is not known. `estimators` has the
    name, the weight and the held-out share of the variance of each that was tried. `design` holds the inputs
    of the runs, or of some thousands.
    """

    runs: int
    held_out_runs: int
    error: Array
    observed: Array
    assumed: bool
    findings: tuple[Finding, ...]
    provenance: dict[str, Any]
    clusters: int = 0
    estimators: tuple[tuple[str, float, float], ...] = ()
    design: Array | None = None
    examples: Examples | None = None
    smaller: tuple[Smaller, ...] = ()

    @property
    def told(self) -> Findings:
        return Findings(self.findings)

    def adding(self, findings: Iterable[Finding]) -> "Record":
        return replace(self, findings=(*self.findings, *findings))


@dataclass(frozen=True)
class Surrogate:
    """`unexplained` is the variance at each point that the model lacks, from held-out errors.

    The model is the `expansion`, unless there is a `predictor`. The expansion is then a fit to that, and the
    `remainder` has the variance between them. Predictions stay within `bounds`. `correlation` is that of
    the inputs' normal scores, with a standard error if it is the sample's.

    Where runs lie on a bound, a prediction within `margin` times √unexplained of it stands for the bound
    itself. A model under other laws keeps the fit as its `source`, and names the inputs whose laws were
    `changed`. Formats 1 and 2, and the paper's method, have no `held_out`. If the inputs change the shape,
    `field` lies on a reference mesh, and `motion` moves that.
    """

    method: str
    names: tuple[str, ...]
    field: Field
    expansion: Expansion
    unexplained: Array
    uncertainty: Uncertainty | None
    off_grid: OffGrid
    record: Record
    bounds: tuple[float, float] = (-np.inf, np.inf)
    predictor: Predictor | None = None
    remainder: Remainder | None = None
    correlation: Array | None = None
    correlation_error: float = 0.0
    margin: float = 0.0
    source: "Surrogate | None" = None
    changed: tuple[str, ...] = ()
    held_out: HeldOut | None = None
    stated: Stated = (None, None)
    motion: "Motion | None" = None
    levels: Array | None = None  # ascending, if the output takes only these values

    @cached_property
    def samples(self) -> dict[bytes, Any]:
        """Where the statistics keep what was costly to sample."""
        return {}

    @property
    def fitted(self) -> "Surrogate":
        """Itself on the points of the runs."""
        return self

    def carried(self, fields: Array) -> Array:
        """`fields` (count, points of the runs) at its own points."""
        return fields

    @property
    def laws(self) -> tuple[Law, ...]:
        return tuple(basis.law for basis in self.expansion.basis.inputs)

    @cached_property
    def sites(self) -> Sites:
        """Where the predictor is sampled."""
        assert self.predictor is not None and self.remainder is not None
        order, varies = self.remainder.order, self.record.observed > 0
        return sites_of(self.predictor, self.laws, self.correlation, order, self.field, varies)

    @cached_property
    def noise(self) -> Array | None:
        """The part of `unexplained` that replicates show to be the simulator's own scatter."""
        held = self.held_out
        if held is None or held.noise is None:
            return None
        on_grid = held.noise.variance * self.record.observed
        return np.clip(self.carried(on_grid[None])[0], 0, self.unexplained)

    def missing_share(self) -> float:
        """`unexplained` over the whole field, as a share of the variance of independent inputs."""
        cells = point_weights(self.field)
        return float(cells @ self.unexplained / max(cells @ (self.explained() + self.unexplained), 1e-300))

    def explained(self) -> Array:
        """The variance (points,) of the predictions, for independent inputs."""
        return self.expansion.variance() + self.rest()

    def rest(self) -> Array:
        """The part of that which the expansion lacks."""
        remainder = self.remainder
        if remainder is None:
            return np.zeros(self.field.size)
        return remainder.variance + (remainder.truncation.variance if remainder.truncation else 0)

    def quick(self) -> "Surrogate":
        """A stand-in for thousands of samples. It is the same on average, and errs as its `source` does."""
        return replace(
            self, predictor=self.predictor and in_turns(self.predictor), source=self.source or self
        )

    def predict(self, design: Array, points: Array | None = None, smooth: bool = False) -> Array:
        """(runs, points), at all the points or at some. Networks take longer to be `smooth` to round-off."""
        predictor = self._precise if smooth else self.predictor
        varying = self._varying if points is None else points[self.expansion.varies[points]]
        chosen = slice(None) if points is None else points
        if predictor is None or not len(varying):
            values = self.expansion(design, chosen)
        else:
            values, varies = predictor(design, varying), self.expansion.varies[chosen]
            if len(varying) < len(varies):
                values = np.where(varies, among(values, varies), self.expansion.mean[chosen])
        return values.clip(*self.bounds, out=values)

    @cached_property
    def _precise(self) -> Predictor | None:
        return self.predictor and precise(self.predictor)

    @cached_property
    def _varying(self) -> Array:
        return np.flatnonzero(self.expansion.varies)

    def beyond(self, players: Array) -> list[Array]:
        """What the remainder adds to each of the `Parts` (players, points)."""
        remainder, predictor = self.remainder, self.predictor
        if remainder is None or predictor is None:
            return list(np.zeros((3, len(players), 1)))

        def residual(turn: Predictor, design: Array, points: Array) -> Array:
            return turn(design, points) - self.expansion(design, points)

        if players.sum(axis=1).max() == 1:
            parts = remainder.of_inputs(players)
        else:
            residuals = [partial(residual, turn) for turn in turns_of(predictor)]
            parts = remainder.of_groups(players, residuals, self.laws, self.sites)
        return list(
            map(np.add, parts, remainder.truncation.parts(players)) if remainder.truncation else parts
        )

    def at(self, coordinates: Any) -> "Surrogate":
        """The same surrogate on other points; itself for None."""
        if coordinates is None:
            return self
        old, target = self.expansion, self.field.moved(coordinates)
        mover, smoothly, linear, gram = self._between
        moves = mover(target)
        fields, (near_mask, near_varying, share, unexplained) = smoothly(moves), linear(moves)
        near_mask, near_varying = abs(near_mask), abs(near_varying)  # a quadratic cell has negative weights
        varies = (near_varying > 1e-9) & (near_mask < 1e-9)
        modes, share = fields[1:] * varies, np.clip(share / np.maximum(near_varying, 1e-9), 0, 1)
        # A small share changes slowly where the variance does not, so it is the one to interpolate.
        scaled = share / np.maximum(1 - share, 0.5) * np.einsum("mp,mp->p", gram @ modes, modes)
        unexplained = np.where(share < 0.5, scaled, np.maximum(unexplained, 0)) * varies
        expansion = replace(
            old, mean=np.where(near_mask < 1e-9, fields[0], np.nan), modes=modes, varies=varies
        )
        kept = {name: getattr(self, name) for name in Surrogate.__dataclass_fields__}
        kept |= {"field": target, "expansion": expansion, "unexplained": unexplained}
        return Moved(**kept, origin=self, moves=moves)

    @cached_property
    def _between(self) -> tuple[Mover, Resampler, Resampler, Array]:
        """What `at` needs for any coordinates."""
        old, axes = self.expansion, self.field.axes
        variance = old.variance() + self.unexplained
        share = np.divide(self.unexplained, variance, out=np.zeros(len(variance)), where=variance > 0)
        # These go linearly, so that they stay within their bounds.
        bounded = np.vstack([np.isnan(old.mean), old.varies, share, self.unexplained])
        smoothly = Resampler(old.fields(self.field), axes, self.off_grid)
        return Mover(self.field), smoothly, Resampler(bounded, axes, OffGrid()), old.weights.T @ old.weights


@dataclass(frozen=True)
class Motion:
    """The nodes of a field's mesh move by `scores`(inputs) · `modes` (modes, nodes, space).

    `error` is the root mean square of the distance by which that misses a node of a held-out run.
    """

    scores: Surrogate
    modes: Array
    error: float

    def moves(self, design: Array, laws: Sequence[Law]) -> Iterator[Array]:
        """(nodes, space) for each run in turn. The `laws` say how the design numbers its categories."""
        return (np.tensordot(row, self.modes, 1) for row in self.scores_of(design, laws))

    def scores_of(self, design: Array, laws: Sequence[Law]) -> Array:
        """(runs, modes)"""
        codes = tuple(
            (i, np.array([labels_of(fitted).index(label) for label in labels_of(law)], float))
            for i, (law, fitted) in enumerate(zip(laws, self.scores.laws))
            if labels_of(law)
        )
        return Recoded(partial(self.scores.predict, smooth=True), codes)(design, np.arange(len(self.modes)))


@dataclass(frozen=True, kw_only=True)
class Moved(Surrogate):
    """A surrogate on other points than its `origin`'s. A remainder follows linearly."""

    origin: Surrogate
    moves: list[Move]

    @property
    def fitted(self) -> Surrogate:
        return self.origin

    def predict(self, design: Array, points: Array | None = None, smooth: bool = False) -> Array:
        """The predictor is asked only at the origin's points around the places."""
        if self.predictor is None:
            return super().predict(design, points)
        needed, carry, rest = self._from_origin
        chosen = slice(None) if points is None else points

        def values(rows: Array) -> Array:
            carried = linearly(carry, self.origin.predict(rows, needed, smooth))[:, chosen]
            return carried + (rest(rows, chosen) if len(rest.modes) else rest.mean[chosen])

        return by_rows(values, design, max(len(needed), self.field.size)).clip(*self.bounds)

    @cached_property
    def _from_origin(self) -> tuple[Array, Callable[[Array], Array], Expansion]:
        """Those points, the linear way from them, and what the expansion's own interpolation adds to that."""
        old, new = self.origin.expansion, self.expansion
        along, moves = zip(*(move.narrowed() for move in self.moves)) if self.moves else ((), ())
        needed = np.zeros(1, int)
        for indices, size in zip(along, self.origin.field.shape):
            needed = (needed[:, None] * size + indices).ravel()
        carry = partial(_carried, moves, old.varies[needed], new.varies)
        linear = carry(np.concatenate([old.mean[None, needed], old.modes[:, needed]]))
        bend = new.modes - linear[1:]
        weights, places = old.weights, bend.shape[1]
        if not abs(bend).max(initial=0) > 1e-13 * abs(new.modes).max(initial=0):  # it is linear too
            bend = bend[:0]
        elif places < len(bend):
            weights, bend = weights @ bend, np.eye(places)
        rest = Expansion(old.basis, weights, new.mean - linear[0], bend, new.varies)
        return needed, carry, rest

    def beyond(self, players: Array) -> list[Array]:
        return (
            list(map(self.carried, self.origin.beyond(players)))
            if self.predictor
            else super().beyond(players)
        )

    def rest(self) -> Array:
        return np.maximum(self.carried(self.origin.rest()[None])[0], 0) if self.predictor else super().rest()

    def quick(self) -> Surrogate:
        return replace(self, origin=self.origin.quick())

    def carried(self, fields: Array) -> Array:
        return resample(fields, self.moves, OffGrid()) * self.expansion.varies


def _carried(moves: Sequence[Move], from_these: Array, to_these: Array, fields: Array) -> Array:
    return resample(np.where(from_these, fields, 0), moves, OffGrid()) * to_these

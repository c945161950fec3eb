"""Functions of one input, centred and orthonormal under its law.

Calling a basis gives a table (1 + size, values) whose first row is the constant.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from snc.base.arrays import Array
from snc.base.batches import picked
from snc.base.design.laws import Continuous, Discrete, Law, Tabulated, labels_of, quadrature
from snc.model.expansion.variables import variable_of

STEP, RAMP = 0, 1


@dataclass(frozen=True)
class Contrasts:
    """Orthonormal contrasts of a categorical input."""

    law: Discrete
    table: Array

    @property
    def size(self) -> int:
        return len(self.table) - 1

    def __call__(self, x: Array) -> Array:
        return picked(self.table, x.astype(int))

    def up_to(self, size: int) -> "Contrasts":
        return replace(self, table=self.table[: size + 1])


@dataclass(frozen=True)
class OfRealisations(Contrasts):
    """Orthonormal functions of an input that is a field, known at its realisations. At any other field, which
    has no whole number, they take their mean."""

    def __call__(self, x: Array) -> Array:
        values = super().__call__(x)
        values[1:] *= x % 1 == 0
        return values


@dataclass(frozen=True)
class Functions:
    """Orthonormal polynomials in a variable v(x), optionally mixed with the units of a network.

    `variable` is "value", "score" (the normal score), "rank" (the probability below x) or "log"
    (the logarithm of the distance from `pole`). The polynomials obey
    beta[k] p[k+1] = (v − alpha[k]) p[k] − beta[k−1] p[k−1]. With `mix`, the basis is `mix` times
    the features: the polynomials, then x itself if `with_value`, then the units.
    """

    law: Law
    variable: str
    alpha: Array
    beta: Array
    pole: float = 0.0
    with_value: bool = False
    units: Array = field(default_factory=lambda: np.empty((0, 3)))
    mix: Array | None = None

    @property
    def size(self) -> int:
        return len(self.alpha) if self.mix is None else len(self.mix) - 1

    def __call__(self, x: Array) -> Array:
        return self.features(x) if self.mix is None else self.mix @ self.features(x)

    def up_to(self, size: int) -> "Functions":
        """A basis with the same first `size` functions, which may be cheaper. A `mix` needs all features."""
        return replace(self, alpha=self.alpha[:size], beta=self.beta[:size]) if self.mix is None else self

    def standardised(self, x: Array) -> Array:
        """The variable with mean 0 and variance 1: the first polynomial, and what the units see."""
        return (self.variable_at(x) - self.alpha[0]) / self.beta[0]

    def variable_at(self, x: Array) -> Array:
        return variable_of(self.law, self.variable, self.pole, x)

    def features(self, x: Array) -> Array:
        rows = np.ones((len(self.alpha) + 1, len(x)))
        rows[1:] = (self.variable_at(x) - self.alpha[:, None]) / self.beta[:, None]
        for k, fall in enumerate((self.beta[:-1] / self.beta[1:]).tolist(), start=2):
            rows[k] = rows[k] * rows[k - 1] - fall * rows[k - 2]
        return self.features_from(rows, x)

    def features_from(self, polynomials: Array, x: Array) -> Array:
        """`polynomials` (1 + degree, values) starts with the constant."""
        parts = [polynomials, (x - self._median)[None]] if self.with_value else [polynomials]
        if len(self.units):
            parts.append(unit_values(self.units, polynomials[1] if len(self.alpha) else parts[-1][0]))
        return np.concatenate(parts) if len(parts) > 1 else polynomials

    @cached_property
    def _median(self) -> Array:
        return self.law.from_score(np.zeros(1))

    def rule(self) -> tuple[Array, Array]:
        """A quadrature whose panels close in on each unit, however steep."""
        x, w = quadrature(self.law)
        if not len(self.units):
            return x, w
        offsets = np.array([-32, -16, -8, -4, -2, 0, 2, 4, 8, 16, 32])
        breaks = (self.units[:, 1:2] + offsets / self.units[:, 2:3]).ravel()
        v = self.standardised(x)
        order = np.argsort(v, kind="stable")
        fine = np.linspace(0, len(x) - 1, 64 * len(x))
        dense = np.interp(fine, np.arange(len(x)), x[order])
        return quadrature(self.law, np.interp(breaks, self.standardised(dense), dense))

    def led_by(self, leaders: Array) -> "Functions":
        """The basis that starts with `leaders` (rows of weights on the features), then the polynomials.

        Gram-Schmidt under the law, twice over. A function that adds nothing new is left out.
        """
        x, w = self.rule()
        values = self.features(x) * np.sqrt(w)
        identity = np.eye(len(values))
        mix = identity[:1]
        for row in [*leaders, *identity[1 : len(self.alpha) + 1]]:
            length = np.linalg.norm(row @ values)
            for _ in range(2):
                row = row - (mix @ values) @ (row @ values) @ mix
            remaining = np.linalg.norm(row @ values)
            if remaining > 1e-5 * length:
                mix = np.vstack([mix, row / remaining])
        return replace(self, mix=mix)


InputBasis = Functions | Contrasts
Bases = tuple[InputBasis, ...]


def unit_values(units: Array, v: Array) -> Array:
    """Hidden units (kind, position, slope) at v: a sigmoid for a STEP, a softplus for a RAMP."""
    kind, position, slope = units.T[:, :, None]
    z = slope * (v - position)
    return np.where(kind == STEP, expit(z), np.logaddexp(0, z) / slope)


def is_learned(basis: InputBasis) -> bool:
    return isinstance(basis, Functions) and len(basis.units) > 0


def unplaced(bases: Bases, known: Array, asked: Array) -> tuple[Array, float]:
    """What is left open by jumps that are sharper than the `known` runs resolve.

    Returns which of the `asked` runs lie in the gap around such a jump, where either side is a guess; and
    the relative error that this leaves in a partial variance: Σ P(gap) / P(the smaller side).
    """
    inside, doubt = np.zeros(len(asked), bool), 0.0
    for i, basis in enumerate(bases):
        if isinstance(basis, Functions) and is_learned(basis):
            v, other = np.sort(basis.standardised(known[:, i])), basis.standardised(asked[:, i])
            for _, position, slope in np.unique(basis.units[basis.units[:, 0] == STEP], axis=0):
                k = int(np.clip(np.searchsorted(v, position), 1, len(v) - 1))
                if slope * (v[k] - v[k - 1]) > 4:
                    inside |= (other > v[k - 1]) & (other < v[k])
                    low, high = max(k - 8, 0), min(k + 8, len(v) - 1)
                    doubt += (v[k] - v[k - 1]) / (v[high] - v[low]) * (high - low) / min(k, len(v) - k)
    return inside, doubt


def can_swing(basis: InputBasis) -> bool:
    """Whether its functions grow without bound in a thin tail."""
    thin = not isinstance(basis.law, Discrete) and getattr(basis.law, "family", None) != "uniform"
    return thin and isinstance(basis, Functions) and basis.variable != "rank"


def candidate_bases(law: Law, degree: int) -> list[InputBasis]:
    """Bases worth trying for an input, the plainest first.

    A response is often simpler in the logarithm or the score of a skewed input than in its value.
    Where heavy tails leave few polynomials in the value, bounded functions stand in for them.
    """
    if isinstance(law, Discrete):
        return [_contrasts(law) if labels_of(law) else polynomials(law, min(degree, 12, len(law.values) - 1))]
    plain = polynomials(law, degree)
    if isinstance(law, Continuous) and law.family in ("uniform", "norm"):
        return [plain]
    if isinstance(law, Tabulated):
        low, median, high = *law.support[:1], float(law.from_score(np.zeros(1))[0]), law.support[1]
        below, above = median - low, high - median
        if not (min(below, above) > 0 and max(below, above) > 1.5 * min(below, above)):
            return [plain]
        # The pole that puts the median midway between the extremes, on the log scale.
        return [plain, polynomials(law, degree, "log", median - below * above / (above - below))]
    if np.isfinite(law.support).all():
        return [plain, polynomials(law, degree, "rank")]
    scores = polynomials(law, degree, "score")
    if plain.size >= min(degree, 4):
        return [plain, scores]
    return [tame_basis(law, degree), scores]


def tame_basis(law: Law, degree: int) -> Functions:
    """The value, if it has a variance, then polynomials in the rank, which cannot swing far in the tails."""
    ranks = polynomials(law, degree, "rank")
    if polynomials(law, 1).size == 0:
        return ranks
    return replace(ranks, with_value=True).led_by(np.eye(ranks.size + 2)[-1:])


def polynomials(law: Law, degree: int, variable: str = "value", pole: float = 0.0) -> Functions:
    """Stieltjes' procedure, up to `degree` or to the last polynomial whose norm converges."""
    x, w = quadrature(law)
    v = variable_of(law, variable, pole, x)
    tails = np.minimum(np.cumsum(w), np.cumsum(w[::-1])[::-1]) < 1e6 * min(w[0], w[-1])
    tails &= np.isinf(law.support).any()
    alpha, beta, rows = [], [], np.empty((degree + 1, len(w)))
    rows[0] = np.sqrt(w)
    for k in range(degree):
        centre = rows[k] @ (v * rows[k])
        row = (v - centre) * rows[k]
        row -= (rows[: k + 1] @ row) @ rows[: k + 1]
        norm = np.linalg.norm(row)
        if not norm > 0 or np.sum((row[tails] / norm) ** 2) > 1e-3:
            break
        alpha.append(centre)
        beta.append(norm)
        rows[k + 1] = row / norm
    return Functions(law, variable, np.array(alpha), np.array(beta), pole)


def _contrasts(law: Discrete) -> Contrasts:
    root = np.sqrt(law.weights)
    q, _ = np.linalg.qr(np.column_stack([root, np.eye(len(root))[:, :-1]]))
    return Contrasts(law, (q * np.sign(q[0, 0])).T / root)

"""The distribution of one input.

Every law gives `from_score`, its quantile at a standard normal score. Scores keep both tails
accurate, where probabilities near one would round.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads `special` on first use: checking a study needs none of it

from snc.base.arrays import Array


@dataclass(frozen=True)
class Continuous:
    """A `scipy.stats` family by name. Uniform and normal laws do without that slow import."""

    family: str
    shapes: tuple[float, ...]
    loc: float
    scale: float

    @cached_property
    def _frozen(self) -> Any:
        import scipy.stats

        return getattr(scipy.stats, self.family)(*self.shapes, loc=self.loc, scale=self.scale)

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.loc, self.loc + self.scale
        low, high = (-np.inf, np.inf) if self.family == "norm" else self._frozen.support()
        return float(low), float(high)

    def from_score(self, z: Array) -> Array:
        if self.family in ("uniform", "norm"):
            return self.loc + self.scale * (z if self.family == "norm" else scipy.special.ndtr(z))
        x = np.empty(np.shape(z))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # far tails overflow in many families
            x[z <= 0] = self._frozen.ppf(scipy.special.ndtr(z[z <= 0]))
            x[z > 0] = self._frozen.isf(scipy.special.ndtr(-z[z > 0]))
        return x

    def to_score(self, x: Array) -> Array:
        if self.family == "norm":
            return (x - self.loc) / self.scale
        if self.family == "uniform":
            return scipy.special.ndtri(np.clip((x - self.loc) / self.scale, 0, 1))
        below = self.rank(x)
        if (below < 0.5).all():
            return scipy.special.ndtri(below)
        return np.where(below < 0.5, scipy.special.ndtri(below), -scipy.special.ndtri(self._frozen.sf(x)))

    def rank(self, x: Array) -> Array:
        """The probability below x."""
        return self._frozen.cdf(x)

    def density(self, x: Array) -> Array:
        return self._frozen.pdf(x)

    def __str__(self) -> str:
        if self.family in ("uniform", "loguniform"):
            return "{} on [{:.4g}, {:.4g}]".format(self.family, *self.support)
        if self.family == "norm":
            return f"normal, mean {self.loc:.4g}, std {self.scale:.4g}"
        if self.family == "lognorm" and not self.loc:
            return f"log-normal, mean {self._frozen.mean():.4g}, std {self._frozen.std():.4g}"
        shapes = "".join(f"{shape:.4g}, " for shape in self.shapes)
        return f"{self.family}({shapes}loc={self.loc:.4g}, scale={self.scale:.4g})"


@dataclass(frozen=True)
class Tabulated:
    """A law known by its quantiles `values` at normal `scores`: a sample, or a user's own class."""

    scores: Array
    values: Array

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def from_score(self, z: Array) -> Array:
        return np.interp(z, self.scores, self.values)

    def to_score(self, x: Array) -> Array:
        return np.interp(x, self.values, self.scores)

    def __str__(self) -> str:
        return "tabulated quantiles on [{:.4g}, {:.4g}]".format(*self.support)


@dataclass(frozen=True)
class Discrete:
    """Finitely many ascending `values`. With `labels` they are codes 0, 1, ... of categories."""

    values: Array
    weights: Array
    labels: tuple[str, ...] = ()

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def from_score(self, z: Array) -> Array:
        return self.values[np.searchsorted(np.cumsum(self.weights)[:-1], scipy.special.ndtr(z), side="right")]

    def to_score(self, x: Array) -> Array:
        return scipy.special.ndtri(np.interp(x, self.values, np.cumsum(self.weights) - self.weights / 2))

    def __str__(self) -> str:
        if len(self.values) == 1:
            return f"always {self.labels[0] if self.labels else format(self.values[0], '.4g')}"
        if self.labels:
            return f"{len(self.labels)} categories"
        return "{} values from {:.4g} to {:.4g}".format(len(self.values), *self.support)


Law = Continuous | Tabulated | Discrete


def uniform(low: float, high: float) -> Continuous:
    return Continuous("uniform", (), float(low), float(high - low))


def log_uniform(low: float, high: float) -> Continuous:
    return Continuous("loguniform", (low, high), 0.0, 1.0)


def normal(mean: float = 0.0, std: float = 1.0) -> Continuous:
    return Continuous("norm", (), float(mean), float(std))


def labels_of(law: Law) -> tuple[str, ...]:
    """The categories of a categorical law; empty for a numeric one."""
    return law.labels if isinstance(law, Discrete) else ()


def is_pinned(law: Law) -> bool:
    return isinstance(law, Discrete) and len(law.values) == 1


def quadrature(law: Law, breaks: Array | None = None, order: int = 12) -> tuple[Array, Array]:
    """Ascending nodes and weights that integrate under `law` to near round-off.

    Gauss-Legendre panels in the normal score, out to 12 standard deviations. Panels also end at
    `breaks`, the values at which the integrand is not smooth.
    """
    if isinstance(law, Discrete):
        return law.values, law.weights
    edges = np.linspace(-12, 12, 97)
    if breaks is not None:
        edges = np.union1d(edges, np.clip(law.to_score(breaks), -12, 12))
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + half * (nodes + 1)).ravel()
    w = (half * weights).ravel() * np.exp(-(z**2) / 2)
    try:
        x = law.from_score(z)
    except (ValueError, RuntimeError, OverflowError):  # scipy's generic root finder fails in far tails
        z, w = z[abs(z) < 5], w[abs(z) < 5]
        x = law.from_score(z)
    sound = np.isfinite(x) & (abs(x) < 1e100)
    return x[sound], w[sound] / w[sound].sum()

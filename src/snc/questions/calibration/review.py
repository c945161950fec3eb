"""Revises what is assumed of a variable's residuals, from those that a posterior leaves.

The pattern of inferred noise and the short discrepancy are fitted here, and then held fixed while the inputs
are sampled. Otherwise the inputs would be used to shape the noise, instead of fitting the data.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from snc.base.arrays import Array
from snc.questions.calibration.discrepancy import CENTRES, LENGTHS
from snc.questions.calibration.linearised import Linearised, linearised
from snc.questions.calibration.local import LocalLikelihood
from snc.questions.calibration.noise import Whitening, independent
from snc.questions.calibration.sharpened import Sharpened
from snc.questions.calibration.spikes import spikes_in
from snc.questions.calibration.tempering import temperature
from snc.questions.calibration.variable import Variable, rms

EVIDENT = np.log(1e3)  # the gain in log-density for which an assumption gives way to one with more freedom
FLOORS = (1.0, 0.3, 0.1, 0.03, 0.01, 1e-3)  # of noise that grows, as shares of the typical value
STRETCHES, STRETCH = 8, 192  # a longer measurement is judged by so many stretches of so many rows
SUSPECT = 2.0  # standard errors of a correlation, from which a costlier fit is worth trying
LARGEST_SHORT = 30.0  # in units of the noise, or of larger residuals; noise is then a negligible part


@dataclass(frozen=True)
class Pattern:
    """Noise of `share` √(value² + `floor`²), or constant for a share of zero. `gain` is in log-density."""

    gain: float
    deviations: Array
    share: float
    floor: float


def reviewed(variable: Variable, local: LocalLikelihood, design: Array, rng: np.random.Generator) -> Variable:
    """The variable under the assumptions that suit the posterior draws `design`, which `local` gave."""
    linear = linearised(variable.around(design), local, design, rng)
    variable = linear.variable
    if not variable.counted.any():
        return variable
    linear = _with_noise(linear)
    variable = linear.variable
    spikes, measured = np.zeros(len(linear.level), bool), np.flatnonzero(variable.censored == 0)
    spikes[measured] = spikes_in(linear.assuming(variable.assuming(spikes=spikes.copy())).take(measured))
    variable = variable.assuming(spikes=spikes)
    heat = temperature(counted_rows(linear.assuming(variable)), design)
    smooth = rms(np.linalg.norm(linear.smooth, axis=1) / variable.assumed.deviations)
    doubt = np.hypot(smooth, (variable.assumed.short or (0,))[0])
    return variable.assuming(temperature=heat, doubt=float(doubt))


def _with_noise(linear: Linearised) -> Linearised:
    """With the pattern of inferred noise, and the short discrepancy.

    Noise does not grow beside a short discrepancy. The two together say that the smallest values, and their
    changes from step to step, are known best, and that is where a wrong simulator misleads most.
    """

    def with_pattern(deviations: Array, share: float, floor: float) -> Linearised:
        smooth = linear.smooth * (deviations / linear.variable.assumed.deviations)[:, None]
        variable = linear.variable.assuming(deviations=deviations, share=share, floor=floor)
        return replace(linear, variable=variable, smooth=smooth)

    own, chosen = linear.variable.assumed, linear
    if linear.variable.infers_noise and not own.short and (pattern := best_pattern(linear)):
        chosen = with_pattern(pattern.deviations, pattern.share, pattern.floor)
    variable = _with_short(chosen)
    if variable.infers_noise and variable.assumed.short and variable.assumed.share:
        chosen = with_pattern(np.full(len(linear.level), rms(own.deviations)), 0.0, 0.0)
        variable = _with_short(chosen)
    return chosen.assuming(variable)


def differs(old: Variable, new: Variable) -> bool:
    """Whether the new assumptions could change the posterior's width by about a tenth."""
    before, after = old.assumed, new.assumed
    if (before.spikes != after.spikes).any() or bool(before.short) != bool(after.short):
        return True
    scatter = _with_discrepancy(after.short) / _with_discrepancy(before.short)
    noise = np.log(scatter * after.deviations / before.deviations)
    # The likelihood finds the scale of inferred noise itself, but for that in the limits.
    is_free = new.infers_noise and not new.censored.any()
    change = np.quantile(abs(noise - np.median(noise) * is_free), 0.9)
    length = np.log(after.short[1] / before.short[1]) if after.short and before.short else 0
    heat = np.log(after.temperature / before.temperature)
    is_sharpened = isinstance(new.forward.forward, Sharpened)  # its error changes quickly from place to place
    error = np.log(after.error_weight / before.error_weight) * is_sharpened
    return bool(change > 0.2 or abs(length) > 0.4 or abs(heat) > 0.25 or abs(error) > 0.25)


def _with_discrepancy(short: tuple[float, float] | None) -> float:
    """The size of the noise and the `short` discrepancy together, in units of the noise."""
    return float(np.hypot(1, short[0])) if short else 1.0


def counted_rows(linear: Linearised) -> Linearised:
    counted = linear.variable.counted
    return linear if counted.all() else linear.take(np.flatnonzero(counted))


def _sample(linear: Linearised) -> tuple[Linearised, Array]:
    """The rows that count, or stretches of neighbouring ones; and their numbers."""
    rows = np.flatnonzero(linear.variable.counted)
    if len(rows) > STRETCHES * STRETCH:
        rows = rows[np.lexsort(linear.variable.points[rows].T)]
        rows = np.sort(np.concatenate([part[:STRETCH] for part in np.array_split(rows, STRETCHES)]))
    return linear if len(rows) == len(linear.level) else linear.take(rows), rows


def best_pattern(linear: Linearised) -> Pattern | None:
    """Constant noise, or noise that grows with the value. None unless it evidently beats the assumed pattern,
    at any size of that. Inferred noise that grows is always fitted anew, and must evidently beat constant."""
    variable, (some, rows) = linear.variable, _sample(linear)
    refit = variable.infers_noise and variable.assumed.share > 0
    unlike = (
        all(axis.kind == "labels" for axis in variable.observations.field.axes) and not variable.forward.known
    )
    if unlike or variable.has_covariance or len(rows) < 8 or not np.ptp(some.level):
        return None
    ranks = [np.argsort(np.argsort(part)) for part in (abs(some.leftover()), some.level)]
    if not refit and abs(np.corrcoef(ranks)[0, 1]) * np.sqrt(len(rows)) < SUSPECT:
        return None

    def fitted(pattern: Array) -> tuple[float, float]:
        """The best log-density of noise in proportion to the `pattern`, and its factor."""
        unit = _whitening(some.variable, pattern[rows], some.variable.assumed.short)
        start = np.log(rms(some.variable.assumed.deviations / pattern[rows]))

        def loss(log_size: float, smooth: bool) -> float:
            """The smooth discrepancy keeps its ratio to the noise, or is left out."""
            whiten = Whitening(unit.matrix / np.exp(log_size), unit.deviations * np.exp(log_size))
            change = whiten.deviations / some.variable.assumed.deviations
            return -some.log_density(whiten, some.smooth[:, : None if smooth else 0] * change[:, None])

        options = {"bounds": (start - 7, start + 5), "options": {"xatol": 0.5 / np.sqrt(len(rows))}}
        fits = [minimize_scalar(loss, args=(on,), **options) for on in {False, bool(some.smooth.size)}]
        return max((-fit.fun, float(np.exp(fit.x))) for fit in fits)

    constant, typical = np.ones(len(linear.level)), rms(linear.level)
    density, size = fitted(constant)
    assumed = density if variable.infers_noise else fitted(variable.assumed.deviations)[0]
    flat, growing = Pattern(density - assumed, size * constant, 0.0, 0.0), []
    for floor in typical * np.array(FLOORS):
        density, share = fitted(pattern := np.hypot(linear.level, floor))
        growing.append(Pattern(density - assumed, share * pattern, share, float(floor)))
    best = max(growing, key=lambda pattern: pattern.gain)
    best = best if best.gain > flat.gain + EVIDENT else flat
    return best if refit or best.gain > EVIDENT else None


def neighbour_correlation(linear: Linearised) -> tuple[float, int]:
    """The correlation of each leftover residual with that of the nearest earlier row, and their number."""
    neighbours, left = linear.variable.neighbours, linear.leftover()
    paired = neighbours.distances[:, 0] < 1  # other labels are farther
    first, second = left[paired], left[neighbours.rows[paired, 0]]
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300)), len(first)


def _with_short(linear: Linearised) -> Variable:
    """The variable with the likeliest short discrepancy, if there evidently is one."""
    variable = linear.variable
    if not variable.allows_discrepancy or variable.has_covariance:
        return variable
    some, rows = _sample(linear)
    own, step = some.variable.assumed, some.variable.neighbours.step
    if step >= 1 or (step >= LENGTHS[0] / 2 and len(rows) <= CENTRES):  # the smooth one is short enough
        return variable
    correlation, pairs = neighbour_correlation(some)
    if not own.short and correlation * np.sqrt(pairs) < SUSPECT:
        return variable

    def factor(short: tuple[float, float] | None, scatter: float) -> float:
        """On the noise. If that is inferred, it and the discrepancy together change by `scatter`."""
        return (
            scatter * _with_discrepancy(own.short) / _with_discrepancy(short)
            if variable.infers_noise
            else 1.0
        )

    def loss(short: tuple[float, float] | None, scatter: float = 1.0) -> float:
        return -some.log_density(_whitening(some.variable, factor(short, scatter) * own.deviations, short))

    largest = LARGEST_SHORT * (1 if variable.infers_noise else max(rms(some.leftover()), 1))
    bounds = np.log([(0.1, largest), (step, max(2 * LENGTHS[0], 4 * step)), (1e-3, 1e3)])
    start = np.clip(np.log([*(own.short or (2.0, 3 * step)), 1.0]), *bounds.T)
    best = minimize(
        lambda logs: loss(tuple(np.exp(logs[:2])), np.exp(logs[2])),
        start,
        method="L-BFGS-B",
        bounds=bounds,
        options={"eps": 1e-4, "ftol": 1e-5, "maxfun": 80},
    )
    without = minimize_scalar(lambda log: loss(None, np.exp(log)), bounds=(-3, 3), options={"xatol": 0.01})
    size, length, scatter = map(float, np.exp(best.x))
    short = (size, length) if without.fun - best.fun > EVIDENT else None
    change, whole = factor(short, scatter if short else 1.0), variable.assumed
    return variable.assuming(short=short, deviations=change * whole.deviations, share=change * whole.share)


def _whitening(variable: Variable, deviations: Array, short: tuple[float, float] | None) -> Whitening:
    if short:
        return variable.neighbours.whitening(deviations, *short, variable.counted)
    return independent(deviations)

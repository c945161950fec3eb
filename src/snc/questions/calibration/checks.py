"""Checks of a posterior: whether the model fits the data, what the data say, and whether the chains agree."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp, ndtr

from snc.base.arrays import Array
from snc.base.design.laws import Discrete, labels_of
from snc.base.field.geometry import Field
from snc.base.findings import Findings
from snc.questions.calibration.forward import Forward
from snc.questions.calibration.in_shape import InShape
from snc.questions.calibration.inference import MAX_REDUCTION_ERROR, Sample
from snc.questions.calibration.linearised import Linearised, linearised
from snc.questions.calibration.local import LocalLikelihood, likelihood_of
from snc.questions.calibration.review import best_pattern, counted_rows, neighbour_correlation
from snc.questions.calibration.sampler import r_hat
from snc.questions.calibration.tempering import covariance_effect
from snc.questions.calibration.variable import Variable, rms

CHECKED_DRAWS = 256
UNLIKELY = 1e-3  # a p-value, or the inverse of a Bayes factor, at which the data count as not fitted
MAX_R_HAT = 1.05
NOTABLE_CORRELATION = 0.3  # between neighbours; it makes a mean's standard error 1.36 times as large
BEYOND = 0.05  # of the runs' range: the margin by which an input must leave it, as in `Model.under`
# Within this Kolmogorov distance a posterior counts as the prior. Sampling alone leaves about 0.04.
LIKE_PRIOR = 0.1
LACKING = 0.9  # of the posterior's shapes; a place on the very surface may be lacking in half of them


@dataclass(frozen=True)
class GoodnessOfFit:
    """How well the posterior explains the observations of one variable.

    `misfit` is the residuals' root mean square, in units of what the noise, the model's error and the
    discrepancy allow. `noise` and `discrepancy` are root mean squares in the variable's units. `widening` is
    the factor by which the model's error widens the posterior.
    """

    misfit: float
    noise: float
    discrepancy: float
    widening: float


def goodness_of_fit(
    name: str, local: LocalLikelihood, design: Array, findings: Findings, rng: np.random.Generator
) -> GoodnessOfFit:
    """Judges one variable at the posterior draws `design`, and adds its notes and warnings to `findings`."""
    variable, own = local.variable, local.variable.assumed
    _describe_rows(name, variable, findings)
    linear, best = linearised(variable, local, design, rng), local.likeliest(design)
    nuisance, counted = local.draw_nuisance(best, rng), variable.counted
    discrepancies = local.draw_discrepancy(best, variable.points, variable.forward(best), rng)
    median_size, upper_size = np.quantile(np.sqrt(np.mean(discrepancies**2, axis=1)), [0.5, 0.95])
    misfit = float(np.sqrt(np.median(nuisance.squares) / max(counted.sum(), 1)))
    widening = np.sqrt(own.temperature * (covariance_effect(counted_rows(linear)) if counted.any() else 1))
    fit = GoodnessOfFit(misfit, rms(linear.variable.assumed.deviations), median_size, float(widening))
    if variable.infers_noise and own.share:
        share = linear.variable.assumed.share
        findings.add("noise_grows", name=name, share=100 * share, least=share * own.floor)
    elif variable.infers_noise:
        findings.add("noise_inferred", name=name, noise=fit.noise)

    # The simulator and the data are not blamed for what the model's worst held-out error could explain.
    lenient = _lenient(local, variable)
    coordinates = local.coordinates(best)
    evident = _shows_discrepancy(
        lenient
        if variable.allows_discrepancy
        else _lenient(local, replace(variable, allows_discrepancy=True)),
        coordinates,
    )
    if own.short:
        findings.add(
            "short_fault", name=name, size=median_size, steps=own.short[1] / variable.neighbours.step
        )
    elif variable.discrepancy:
        code, size = ("fault", median_size) if evident else ("no_fault", upper_size)
        findings.add(code, name=name, size=size, noise=fit.noise)
    elif variable.allows_discrepancy:
        findings.add("fault_unseen", name=name)
    # A discrepancy of half the runs' whole spread means that the simulator does not describe the data at all.
    in_noise = np.median(np.sqrt(np.mean((discrepancies / own.deviations) ** 2, axis=1)))
    is_gross = (evident or own.short) and in_noise > rms(variable.spread / own.deviations) / 2
    spread = rms(variable.spread)
    if chdtrc(len(counted), np.quantile(lenient.draw_nuisance(best, rng).squares, 0.1)) < UNLIKELY:
        findings.add("no_fit", name=name, misfit=misfit)
    elif is_gross or (variable.infers_noise and fit.noise > 2 * spread > 0):
        findings.add("far_from_fit", name=name, size=max(median_size, fit.noise), spread=spread)
    elif evident and not variable.discrepancy:
        findings.add("fault_ignored", name=name)
    if counted.any():
        _judge_noise(name, linear, misfit, findings)
    if fit.widening > np.sqrt(2):  # the model's error is then the larger part of the variance
        code = "shape_limits" if variable.forward.surrogate.motion else "model_limits"
        findings.add(code, name=name, widening=fit.widening)
    if variable.forward.surrogate.motion:
        _judge_places(name, variable, design, findings)
    return fit


def _judge_places(name: str, variable: Variable, design: Array, findings: Findings) -> None:
    """Says what the places of the observations mean, where the inputs change the shape."""
    experiments, observations = variable.forward, variable.observations
    if not isinstance(forward := experiments.forward, InShape):
        findings.add("places_follow", name=name)
        return
    findings.add("places_fixed", name=name)
    for k, setting in enumerate(experiments.settings):
        rows = np.flatnonzero(experiments.of_row == k)
        shares = forward.take(rows).lacking(experiments.completed(design[:: len(design) // 32 or 1], setting))
        if shares.max() > LACKING:
            row = rows[shares.argmax()]
            place = ", ".join(f"{key} = {observations.places[key][row]:g}" for key in forward.axis.names)
            findings.add("place_lacking", name=name, place=place)
            return


def _lenient(local: LocalLikelihood, variable: Variable) -> LocalLikelihood:
    largest = max(float(variable.error_sizes.max()), 1.0)
    return replace(local, variable=variable, likelihood=likelihood_of(variable, local.residuals, largest))


def _shows_discrepancy(local: LocalLikelihood, r: Array) -> bool:
    """Whether the residuals are far likelier with a discrepancy than without."""
    logs = logsumexp(local.likelihood.grid(r)[0], axis=(1, 2))
    log_without = logs[:, 0] - logsumexp(
        local.likelihood.log_prior[0] + np.log(max(len(local.likelihood.lengths), 1))
    )
    return bool(log_without.max() - logsumexp(logs, axis=1).max() < np.log(UNLIKELY))


def _describe_rows(name: str, variable: Variable, findings: Findings) -> None:
    observations, experiments = variable.observations, variable.forward
    if experiments.known:
        names = [experiments.surrogate.names[i] for i in experiments.known]
        findings.add("experiments", name=name, names=names, count=len(experiments.settings))
    if limits := np.count_nonzero(variable.censored):
        findings.add("limits_used", name=name, count=limits)
    described = []
    for row in np.flatnonzero(variable.assumed.spikes).tolist():
        where = [
            experiments.title(experiments.of_row[row]),
            *_place(observations.field, observations.places, row),
        ]
        described.append(f"{observations.values[row]:.4g} ({', '.join(filter(None, where))})")
    if described:
        findings.add("spikes", name=name, readings=described)


def _place(field: Field, places: dict[str, Array], row: int) -> list[str]:
    words = []
    for axis in field.axes:
        for key in axis.names:
            value = field.values(key)[places[key][row]] if axis.kind == "labels" else places[key][row]
            value = np.datetime_as_string(value, "auto") if isinstance(value, np.datetime64) else value
            words.append(f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}")
    return words


def _judge_noise(name: str, linear: Linearised, misfit: float, findings: Findings) -> None:
    """Compares the residuals with the noise that was assumed, and names the option that suits them better."""
    variable, count = linear.variable, int(linear.variable.counted.sum())
    if not variable.infers_noise and (pattern := best_pattern(linear)):
        if pattern.share:
            findings.add(
                "residuals_grow", name=name, share=100 * pattern.share, least=pattern.share * pattern.floor
            )
        else:
            findings.add("residuals_even", name=name, noise=rms(pattern.deviations))
    elif not variable.infers_noise and 1 - chdtrc(count, count * misfit**2) < UNLIKELY and misfit < 0.5:
        findings.add("noise_overstated", name=name, misfit=misfit)
    if not variable.allows_discrepancy and not variable.has_covariance:
        correlation, pairs = neighbour_correlation(counted_rows(linear))
        if (
            correlation > NOTABLE_CORRELATION
            and ndtr(-correlation * np.sqrt(pairs)) < UNLIKELY
            and misfit > 0.5
        ):
            findings.add("residuals_correlated", name=name, correlation=correlation)


def judge_reach(forward: Forward, values: dict[int, Array], known: bool, findings: Findings) -> None:
    """Warns of inputs whose `values` lie beyond the runs: any if they are `known`, or else a tenth."""
    model, runs = forward.surrogate, forward.runs
    for i, x in values.items():
        name, low, high = model.names[i], runs[:, i].min(), runs[:, i].max()
        outside = (x < low - BEYOND * (high - low)) | (x > high + BEYOND * (high - low))
        if labels_of(model.laws[i]) or outside.mean() <= (0 if known else 0.1):
            continue
        if known:
            findings.add("known_beyond_runs", name=name, value=x[outside][0], low=low, high=high)
        else:
            findings.add("beyond_runs", name=name, share=outside.mean(), low=low, high=high)


def judge_inputs(sample: Sample, findings: Findings) -> None:
    """Warns of inputs that the data say nothing about, and of those that lean on an edge of the prior."""
    prior, scores = sample.prior, sample.prior.scores(sample.z.reshape(-1, sample.z.shape[-1]))
    inputs = len(prior.names)
    correlation = np.corrcoef(np.column_stack([scores, abs(scores)]).T)[:inputs, :inputs]
    prior_correlation = np.eye(inputs) if prior.correlation is None else prior.correlation
    correlation_change, uninformed = abs(correlation - prior_correlation), []
    for i in prior.free:
        u, name, law = np.sort(ndtr(scores[:, i])), prior.names[i], prior.laws[i]
        if abs(u - np.linspace(0, 1, len(u))).max() < LIKE_PRIOR and correlation_change[i].max() < 0.3:
            uninformed.append(name)
        for side, gaps, end in zip(("lower", "upper"), (u, 1 - u), law.support):
            # `gaps` is the prior probability between each draw and this end. A posterior leans on a finite
            # end if its density is highest there, which puts the gaps' 5% quantile far below their median.
            # It leans on an infinite end if its median lies where few runs have been.
            nearest, median = np.quantile(gaps, [0.05, 0.5])
            leans = (median < 0.03 and nearest < 0.15 * median) if np.isfinite(end) else median < 0.003
            if leans and not isinstance(law, Discrete):
                findings.add("on_edge", name=name, side=side, law=str(law))
    if uninformed:
        findings.add("unseen", names=uninformed)


def judge_sampling(sample: Sample, findings: Findings) -> float:
    """Warns if the chains disagree or the reduced residuals were too rough. Returns the largest R̂."""
    worst = float(r_hat(sample.z).max())
    if worst > MAX_R_HAT:
        findings.add("unsettled", r_hat=worst)
    if sample.reduction_error > MAX_REDUCTION_ERROR:
        findings.add("rough_shortcut", missed=sample.reduction_error)
    return worst

"""Whether the model's error still matters to a posterior, so that further runs would change it."""

import numpy as np

from snc.base.findings import Findings
from snc.questions.calibration.checks import CHECKED_DRAWS
from snc.questions.calibration.inference import Sample
from snc.questions.calibration.linearised import linearised
from snc.questions.calibration.review import counted_rows
from snc.questions.calibration.sharpened import Sharpened
from snc.questions.calibration.sharpening import FEWEST, usable

# A posterior has settled when its log-likelihood is right to within this. An error of that size cannot move a
# mean by more standard deviations, and moves it by far fewer unless it is linear in that one input.
SETTLED = 0.5


def likelihood_error(sample: Sample) -> float:
    """The root mean square, over the posterior, of the error in the log-likelihood that runs can remove.

    Where the simulator leaves the residual r, an error e changes the log-likelihood by rᵀe − eᵀe / 2.
    """
    rng, design, square = np.random.default_rng([sample.seed, 16]), sample.some(CHECKED_DRAWS), 0.0
    for local in sample.variables.values():
        variable = local.variable
        sizes = np.sqrt(variable.overlap * variable.forward.model_variance(design))
        linear = linearised(variable.assuming(error=sizes), local, rng.permutation(design), rng)
        if limits := np.flatnonzero(variable.censored).tolist():
            # A limit says nothing of a prediction that is well on its right side.
            scales = np.hypot(1, variable.assumed.doubt) * linear.variable.assumed.deviations[limits]
            reach = 2 * (scales + sizes[limits] + np.linalg.norm(linear.cloud[limits], axis=1))
            square += np.sum((sizes[limits] / scales)[abs(linear.residual[limits]) < reach] ** 2)
        if variable.counted.any():
            linear = counted_rows(linear)
            error = linear.whitened(linear.variable.error)
            residuals = linear.whitened(np.column_stack([linear.residual, linear.cloud]))
            square += np.sum((residuals.T @ error) ** 2) + np.sum(error**2) ** 2 / 4
    return float(np.sqrt(square))


def judge_waves(sample: Sample, findings: Findings) -> None:
    """Says what became of the further runs, and whether they were enough."""
    count, error = sample.further_count, likelihood_error(sample)
    for name, local in sample.variables.items():
        forward = local.variable.forward.forward
        if failed := count - len(usable(forward, sample.further[name])):
            findings.add("further_failed", 4 * failed > count, name=name, failed=failed, count=count)
        if not isinstance(forward, Sharpened):
            findings.add("further_too_few", name=name, count=count - failed, fewest=FEWEST)
    limited = [finding for finding in findings if finding.code == "model_limits"]
    findings[:] = [finding for finding in findings if finding.code != "model_limits"]
    if error > SETTLED:
        if sample.caution > 1:
            findings.add("wave_contradicts", caution=sample.caution)
        findings.add("waves_open", count=count, error=error, settled=SETTLED)
        return
    findings.add("waves_settled", count=count, error=error)
    for finding in limited:
        findings.add("steps_limit", **finding.facts)

"""Says what became of a calibration's further runs, and whether they were enough."""

from snc.base.design.sampling import as_table
from snc.base.findings import Findings
from snc.questions.calibration.doubt import SETTLED, Doubt
from snc.questions.calibration.inference import Sample
from snc.questions.calibration.sharpened import Sharpened
from snc.questions.calibration.sharpening import FEWEST, usable


def judge_waves(sample: Sample, doubt: Doubt, findings: Findings) -> None:
    """Its findings take the place of the warning that the model limits the posterior."""
    count, prior = sample.further_count, sample.prior
    for name, local in sample.variables.items():
        forward = local.variable.forward.forward
        if failed := count - len(usable(forward, sample.further[name])):
            findings.add("further_failed", 4 * failed > count, name=name, failed=failed, count=count)
        if not isinstance(forward, Sharpened):
            findings.add("further_too_few", name=name, count=count - failed, fewest=FEWEST)
    limited = [finding for finding in findings if finding.code == "model_limits"]
    findings[:] = [finding for finding in findings if finding.code != "model_limits"]
    if doubt.is_settled:
        findings.add("waves_settled", count=count, error=doubt.error)
        for finding in limited:
            findings.add("steps_limit", **finding.facts)
    elif doubt.error > SETTLED:
        if sample.caution > 1:
            findings.add("wave_contradicts", caution=sample.caution)
        findings.add("waves_open", count=count, error=doubt.error, settled=SETTLED)
    else:
        (inputs,) = as_table(
            dict(zip(prior.names, prior.laws)), prior.design(doubt.rivals[0].z[None])
        ).to_dict("records")
        place = [f"{name} = {x if isinstance(x, str) else format(x, '.3g')}" for name, x in inputs.items()]
        findings.add("waves_rival", count=count, place=place)

"""Findings outside snc: with the arrays that `snc.read` hands over, and in files of every release."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict

import xarray as xr

from snc.base.findings import STORED, Finding, Findings, plain

ATTRIBUTE = "snc_findings"
# Model formats 1 and 2 kept only sentences. These are the ones whose codes matter after a fit.
OPENINGS = {
    "The inputs' normal scores": "correlated",
    "The sample shows": "uncorrelated",
    "Inputs are dependent": "dependent",
}


def dumps(findings: Iterable[Finding]) -> str:
    return json.dumps([asdict(finding) for finding in findings])


def loads(text: str) -> Findings:
    """Earlier files have a list of notes, or the arguments of `from_sentences`."""
    kept = json.loads(text)
    if isinstance(kept, dict):
        return from_sentences(**kept)
    if all(isinstance(entry, str) for entry in kept):
        return from_sentences(kept)
    return Findings(Finding(**e | {"facts": {k: plain(v) for k, v in e["facts"].items()}}) for e in kept)


def attached(outputs: xr.DataArray, findings: Iterable[Finding]) -> xr.DataArray:
    return outputs.assign_attrs({ATTRIBUTE: dumps(findings)})


def detached(outputs: xr.DataArray) -> Findings:
    return loads(outputs.attrs.get(ATTRIBUTE, "[]"))


def from_sentences(
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    dropped: Sequence[Sequence[str]] = (),
    unused: Sequence[str] = (),
) -> Findings:
    """The findings of an earlier file, which kept only sentences.

    Those already mention the `dropped` runs and the `unused` columns, whose findings therefore get no
    sentence.
    """
    findings = Findings(
        Finding(next((c for o, c in OPENINGS.items() if text.startswith(o)), STORED), {}, text, warns)
        for texts, warns in ((notes, False), (warnings, True))
        for text in texts
    )
    findings += [Finding("dropped", {"runs": (run,), "reason": reason}, "") for run, reason in dropped]
    findings += [Finding("unused", {"unused": tuple(unused)}, "")] * bool(unused)
    return findings

"""A finished calibration, as tables and words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import labels_of
from snc.base.design.sampling import as_table, normal_points, require_count
from snc.base.field.geometry import Field
from snc.base.findings import Findings
from snc.base.threads import serial_blas
from snc.model.surrogate import Surrogate
from snc.questions.calibration.checks import (
    CHECKED_DRAWS,
    GoodnessOfFit,
    goodness_of_fit,
    judge_inputs,
    judge_reach,
    judge_sampling,
)
from snc.questions.calibration.discrepancy import kernel_points
from snc.questions.calibration.doubt import Doubt, doubt_of
from snc.questions.calibration.inference import Sample
from snc.questions.calibration.next_runs import MOST_AT_ONCE, next_design, usual_wave
from snc.questions.calibration.settling import judge_waves
from snc.questions.statistics.summary import aligned_rows

LEVELS = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class Result:
    sample: Sample
    fits: dict[str, GoodnessOfFit]
    r_hat: float
    findings: Findings

    @property
    def inputs(self) -> pd.DataFrame:
        prior = self.sample.prior
        return as_table(dict(zip(prior.names, prior.laws)), self.sample.design)

    @property
    def prior_design(self) -> Array:
        """Draws of the prior, as many as the posterior has."""
        chains, count, inputs = self.sample.z.shape
        return self.sample.prior.design(normal_points(inputs, chains * count, 0))

    def outputs(self, name: str, surrogate: Surrogate, given: Mapping[str, Any]) -> Array:
        """Draws (draws, points) of the true output, which is the simulator's plus the discrepancy.

        The points are those of the `surrogate`, and the inputs that are `given` have those values.
        """
        local, seed = self.sample.variables[name], self.sample.seed
        experiments, rng = local.variable.forward, np.random.default_rng([seed, 13])
        rows = max(surrogate.field.size, len(local.variable.observations))
        design = self.sample.some(int(np.clip(2**24 // rows, 64, 1000)))
        scenario = experiments.scenario(design, given)
        settings = np.repeat(
            experiments.scaled(scenario[:1, experiments.known]), surrogate.field.size, axis=0
        )
        values = experiments.forward.draws(surrogate, scenario, seed)
        points = kernel_points(surrogate.field, _places(surrogate.field), settings)
        return np.clip(values + local.draw_discrepancy(design, points, values, rng), *surrogate.bounds)

    def next_runs(self, count: int) -> pd.DataFrame:
        """Numbered on from the model's runs and the further ones."""
        require_count("The number of runs", count, 1, MOST_AT_ONCE)
        model = next(iter(self.sample.variables.values())).variable.forward.surrogate
        with serial_blas():
            table = as_table(
                dict(zip(model.names, model.laws)), next_design(self.sample, self.doubt, int(count))
            )
        # A round number is above those of the model's runs, even if some of them failed.
        first = 10 ** max(3, len(str(2 * model.record.runs))) + self.sample.further_count
        first = max([first, *(runs.last_id + 1 for runs in self.sample.further.values())])
        return table.set_axis(table.index + first)

    @property
    def takes_runs(self) -> bool:
        """Further runs cannot be put on the mesh of a shape that changes."""
        return not any(local.variable.forward.surrogate.motion for local in self.sample.variables.values())

    @property
    def usual_wave(self) -> int:
        return usual_wave(len(next(iter(self.sample.variables.values())).variable.forward.surrogate.names))

    @cached_property
    def doubt(self) -> Doubt:
        with serial_blas():
            return doubt_of(self.sample)

    @property
    def is_settled(self) -> bool:
        """Whether the model's error no longer matters."""
        if self.sample.further:
            return any(finding.code == "waves_settled" for finding in self.findings)
        return self.doubt.is_settled

    def doubts_about(self, given: Mapping[str, Any]) -> Findings:
        """Warnings where the inputs that are `given` lie beyond the runs."""
        findings = Findings()
        for local in self.sample.variables.values():
            experiments = local.variable.forward
            scenario = experiments.scenario(self.sample.some(1), given)
            chosen = [i for i, name in enumerate(experiments.surrogate.names) if name in given]
            judge_reach(experiments.forward, {i: scenario[:, i] for i in chosen}, True, findings)
        return findings

    def validation(self, several: bool) -> xr.Dataset:
        fits = pd.DataFrame(map(asdict, self.fits.values()), pd.Index(list(self.fits), name="variable"))
        dataset = fits.to_xarray() if several else fits.to_xarray().squeeze("variable", drop=True)
        return dataset.assign(
            r_hat=self.r_hat,
            converged=not any(f.code in ("unsettled", "waves_open", "waves_rival") for f in self.findings),
            warnings=("warning", np.array(self.findings.warnings, str)),
            notes=("note", np.array(self.findings.notes, str)),
        )

    def rows(self) -> list[tuple[str, str, str, str]]:
        """For each input: its name, its posterior and its prior in words, and the ratio of their widths."""
        prior, rows = self.sample.prior, []
        for name, law, posterior_draws, prior_draws in zip(
            prior.names, prior.laws, self.sample.design.T, self.prior_design.T
        ):
            if labels := labels_of(law):
                rows.append((name, _shares(labels, posterior_draws), _shares(labels, prior_draws), ""))
                continue
            after, before = (
                np.quantile(x, LEVELS, method="inverted_cdf") for x in (posterior_draws, prior_draws)
            )
            scale = np.log if getattr(law, "family", "") == "loguniform" else np.asarray
            narrowed = f"{np.ptp(scale(after)) / np.ptp(scale(before)):.0%}" if np.ptp(before) else ""
            rows.append((name, _interval(after), _interval(before), narrowed))
        return rows

    @property
    def headline(self) -> str:
        counts = [
            f"{len(local.variable.observations):,} of {name}" for name, local in self.sample.variables.items()
        ]
        return f"Observations: {', '.join(counts)}; {self.sample.log_likelihood.size:,} draws"

    def summary(self) -> str:
        table = aligned_rows([("input", "median [90% interval]", "prior", "width left"), *self.rows()])
        remarks = [f"Note: {note}" for note in self.findings.notes] + [
            f"Warning: {w}" for w in self.findings.warnings
        ]
        return "\n".join([self.headline, "", *table, *[""] * bool(remarks), *remarks])


def judged(sample: Sample, findings: Findings) -> Result:
    """The sample with its checks, whose notes and warnings join the `findings` from reading the data."""
    rng, design = np.random.default_rng([sample.seed, 12]), sample.some(CHECKED_DRAWS)
    fits = {
        name: goodness_of_fit(name, local, design, findings, rng) for name, local in sample.variables.items()
    }
    for experiments in (local.variable.forward for local in sample.variables.values()):
        forward, places = experiments.forward, map(experiments.surrogate.names.index, sample.prior.names)
        judge_reach(forward, dict(zip(experiments.known, experiments.settings.T)), True, findings)
        judge_reach(forward, dict(zip(places, design.T)), False, findings)
    judge_inputs(sample, findings)
    result = Result(sample, fits, judge_sampling(sample, findings), findings)
    if sample.further:
        judge_waves(sample, result.doubt, findings)
    return result


def _places(field: Field) -> dict[str, Any]:
    index = np.indices(field.shape).reshape(len(field.shape), field.size)
    return {
        name: along_axis if axis.kind == "labels" else field.values(name)[along_axis]
        for axis, along_axis in zip(field.axes, index)
        for name in axis.names
    }


def _shares(labels: tuple[str, ...], codes: Array) -> str:
    shares = np.bincount(codes.astype(int), minlength=len(labels)) / len(codes)
    return ", ".join(
        f"{labels[k]} {shares[k]:.0%}" for k in np.argsort(-shares, kind="stable")[:3] if shares[k]
    )


def _interval(quantiles: Array) -> str:
    """With enough digits to tell the ends apart."""
    low, median, high = quantiles
    digits = int(np.clip(2 + np.log10(abs(quantiles).max() / (high - low)), 3, 12)) if high > low else 6
    median, low, high = (f"{float(f'{x:.{digits}g}'):.{max(digits, 6)}g}" for x in (median, low, high))
    return f"{median} [{low}, {high}]"

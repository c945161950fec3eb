"""A finished calibration, as tables, words and a file."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from snc.base.arrays import Array
from snc.base.design.laws import labels_of
from snc.base.design.sampling import as_table, normal_points
from snc.base.field.geometry import Field
from snc.base.findings import Findings
from snc.base.version import __version__
from snc.entry.formats.atomic import PathLike, replacing
from snc.entry.formats.results import with_legal_names
from snc.model.surrogate import Surrogate
from snc.model.uncertainty.bounds import with_stated
from snc.model.uncertainty.predictions import draws
from snc.questions.calibration.checks import (
    CHECKED_DRAWS,
    GoodnessOfFit,
    goodness_of_fit,
    judge_inputs,
    judge_sampling,
)
from snc.questions.calibration.inference import Sample
from snc.questions.statistics.summary import aligned_rows

FORMAT = 3  # of a posterior's file; it starts at 3, the models' format when posteriors were first stored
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

    def outputs(self, name: str, surrogate: Surrogate) -> Array:
        """Draws (draws, points) of the true output, which is the simulator's plus the discrepancy.

        The points are those of the `surrogate`.
        """
        local, seed = self.sample.variables[name], self.sample.seed
        design = self.sample.some(int(np.clip(2**24 // surrogate.field.size, 64, 1000)))
        values, rng = draws(surrogate, design, 1, seed)[0], np.random.default_rng([seed, 13])
        nuisance = local.draw_nuisance(local.residuals.coordinates(design), rng)
        values += local.draw_discrepancy(nuisance, _places(surrogate.field), rng)
        return np.clip(values, *with_stated((-np.inf, np.inf), surrogate.stated))

    def validation(self, several: bool) -> xr.Dataset:
        fits = pd.DataFrame(map(asdict, self.fits.values()), pd.Index(list(self.fits), name="variable"))
        dataset = fits.to_xarray() if several else fits.to_xarray().squeeze("variable", drop=True)
        return dataset.assign(
            r_hat=self.r_hat,
            converged=not any(f.code == "unsettled" for f in self.findings),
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

    def save(self, path: PathLike, several: bool) -> None:
        sample, groups = self.sample, dict[str, xr.Dataset]()
        chains, count, _ = sample.z.shape
        coords, dims = {"chain": np.arange(chains), "draw": np.arange(count)}, ("chain", "draw")
        for group, design in {"posterior": sample.design, "prior": self.prior_design}.items():
            groups[group] = xr.Dataset(coords=coords)
            for name, law, x in zip(sample.prior.names, sample.prior.laws, design.T):
                attrs = {"labels": json.dumps(labels_of(law))} if labels_of(law) else {}
                groups[group][name + "_" * (name in dims)] = dims, x.reshape(chains, count), attrs
        groups["sample_stats"] = xr.Dataset(
            {"lp": (dims, sample.log_likelihood - np.sum(sample.z**2, axis=2) / 2)}, coords
        )
        groups["observed_data"] = xr.merge([self._observed(name, several) for name in sample.variables])
        groups["validation"] = self.validation(several)
        root = xr.Dataset(
            attrs={"snc_posterior_format": FORMAT, "snc_version": __version__, "seed": sample.seed}
        )
        tree = xr.DataTree.from_dict(
            {"/": root} | {name: with_legal_names(data) for name, data in groups.items()}
        )
        with replacing(path) as temporary:
            tree.to_netcdf(temporary, engine="netcdf4")

    def _observed(self, name: str, several: bool) -> xr.Dataset:
        observations, start = self.sample.variables[name].variable.observations, f"{name}_" * several
        dim, field, coords = f"{start}observation", observations.field, {}
        for axis in field.axes:
            for key in axis.names:
                places = observations.places[key]
                # netCDF lists a variable's coordinates with spaces between them.
                coords["_".join((start + key).split())] = (
                    dim,
                    field.values(key)[places] if axis.kind == "labels" else places,
                )
        return xr.Dataset({name + "_" * (name in coords): (dim, observations.values)}, coords)


def judged(sample: Sample, findings: Findings) -> Result:
    """The sample with its checks, whose notes and warnings join the `findings` from reading the data."""
    rng, design = np.random.default_rng([sample.seed, 12]), sample.some(CHECKED_DRAWS)
    fits = {
        name: goodness_of_fit(name, local, design, findings, rng) for name, local in sample.variables.items()
    }
    judge_inputs(sample, findings)
    return Result(sample, fits, judge_sampling(sample, findings), findings)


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
    return f"{median:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"

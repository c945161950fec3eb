"""The options of a fit, and the one place that asks which method it is."""

from dataclasses import dataclass, replace
from math import inf, isnan
from numbers import Real
from typing import Any

from snc.base.design.sampling import require_count
from snc.base.ensemble.checked import Ensemble
from snc.base.errors import InputError, unknown
from snc.base.field.realisations import fields_among, refuse_fields
from snc.base.threads import serial_blas
from snc.fitting.selection.adaptive import fit_adaptive
from snc.fitting.selection.field_inputs import fit_with_fields
from snc.fitting.selection.own_meshes import with_own_meshes
from snc.model.surrogate import Stated, Surrogate
from snc.model.uncertainty.bounds import checked_bounds, with_stated
from snc.questions.statistics.verification import verified
from snc.reproduction.paper.als import Settings
from snc.reproduction.paper.fitting import fit_paper
from snc.reproduction.paper.networks.recipe import RECIPES, Recipe

METHODS = ("adaptive", "paper")


@dataclass(frozen=True)
class Options:
    """Without `paper`, the method is the adaptive one."""

    paper: Settings | None = None
    networks: bool | str = "auto"
    seed: int = 0
    recipe: Recipe = Recipe()
    bounds: Stated = (None, None)


def checked_options(method: str, networks: Any, seed: int, bounds: Any = None, **paper: Any) -> Options:
    """`paper` holds tau, degree, max_rank and recipe, with None for one that was left out."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    if not (networks is True or networks is False or networks == "auto"):
        raise InputError(f'networks must be "auto", True or False, not {networks!r}.')
    require_count("seed", seed, 0)
    given = {name: value for name, value in paper.items() if value is not None}
    if method != "paper":
        for name in given:
            raise InputError(f"{name} belongs to the paper method; the adaptive method has no settings.")
        return Options(None, networks, int(seed), bounds=checked_bounds(bounds))
    recipe = given.pop("recipe", "fast")
    if recipe not in RECIPES:
        raise unknown("recipe", recipe, RECIPES)
    settings = Settings(**given)
    require_count("degree", settings.degree, 1, 12)
    require_count("max_rank", settings.max_rank, 1)
    if not isinstance(settings.tau, Real) or isnan(settings.tau) or settings.tau >= 1:
        raise InputError(f"tau must be a number below 1, not {settings.tau!r}.")
    training = Recipe(recipe) if networks else Recipe()  # without networks, no recipe needs torch
    return Options(settings, networks, int(seed), training, checked_bounds(bounds))


def fit_surrogate(ensemble: Ensemble, options: Options) -> Surrogate:
    with serial_blas():
        _require_within(ensemble, options.bounds)
        if ensemble.transfer and ensemble.transfer.modes:
            refuse_fields(ensemble.names, ensemble.laws, "A shape that changes from run to run")
        if options.paper:
            refuse_fields(ensemble.names, ensemble.laws, "The paper's method")
            fit = fit_paper(
                ensemble, options.paper, options.recipe if options.networks else None, options.seed
            )
            fit = replace(fit, bounds=with_stated(fit.bounds, options.bounds), stated=options.bounds)
        else:
            adaptive = fit_with_fields if fields_among(ensemble.laws) else fit_adaptive
            fit = adaptive(ensemble, options.networks, options.seed, options.bounds)
        fit = replace(fit, record=fit.record.adding(verified(fit)))
        return with_own_meshes(fit, ensemble, options.seed)


def for_variable(options: Options, ensemble: Ensemble) -> Options:
    """Bounds that were given for all the variables do not hold for their features, such as a time."""
    is_feature = any(finding.code == "feature" for finding in ensemble.findings)
    return replace(options, bounds=(None, None)) if is_feature else options


def _require_within(ensemble: Ensemble, bounds: Stated) -> None:
    """Rounding, and a solver's tolerance, may take a run a millionth of its spread beyond a bound."""
    (low, high), slack = with_stated((-inf, inf), bounds), 1e-6 * ensemble.std.max()
    for _, values in ensemble.outputs.blocks("bounds") if bounds != (None, None) else ():
        if (beyond := values[(values < low - slack) | (values > high + slack)]).size:
            name = ensemble.field.name or "output"
            raise InputError(
                f"A run has {beyond[0]:.9g} for {name!r}, outside the bounds {low:g} to {high:g}."
            )

"""The options of a fit, and the one place that asks which method it is."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from math import isnan
from numbers import Real
from typing import Any

from snc.design.sampling import require_count
from snc.ensemble.checked import Ensemble
from snc.errors import InputError, unknown
from snc.findings import Findings, finding
from snc.model.surrogate import Surrogate
from snc.paper.als import Settings
from snc.paper.fitting import fit_paper
from snc.paper.networks.recipe import RECIPES, Recipe
from snc.selection.adaptive import fit_adaptive
from snc.threads import serial_blas

METHODS = ("adaptive", "paper")


@dataclass(frozen=True)
class Options:
    """Without `paper`, the method is the adaptive one."""

    paper: Settings | None = None
    networks: bool | str = "auto"
    seed: int = 0
    recipe: Recipe = Recipe()


def checked_options(method: str, networks: Any, seed: int, **paper: Any) -> Options:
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
        return Options(None, networks, int(seed))
    recipe = given.pop("recipe", "fast")
    if recipe not in RECIPES:
        raise unknown("recipe", recipe, RECIPES)
    settings = Settings(**given)
    require_count("degree", settings.degree, 1, 12)
    require_count("max_rank", settings.max_rank, 1)
    if not isinstance(settings.tau, Real) or isnan(settings.tau) or settings.tau >= 1:
        raise InputError(f"tau must be a number below 1, not {settings.tau!r}.")
    return Options(settings, networks, int(seed), Recipe(recipe))


def fit_surrogate(ensemble: Ensemble, options: Options) -> Surrogate:
    if options.networks and find_spec("torch") is None:
        findings = Findings([*ensemble.findings, finding("no_torch")])
        ensemble, options = replace(ensemble, findings=findings), replace(options, networks=False)
    with serial_blas():
        if options.paper:
            recipe = options.recipe if options.networks else None
            return fit_paper(ensemble, options.paper, recipe, options.seed)
        return fit_adaptive(ensemble, options.networks, options.seed)

"""From the ways users state distributions to laws."""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np

from snc.base.design.laws import Continuous, Discrete, Law, Tabulated, log_uniform, normal, uniform
from snc.base.errors import InputError, listing, unknown

MAX_CATEGORIES = 100
MAX_INTEGERS = 1_000_000


def parse_distributions(given: Any, names: Sequence[str] | None = None) -> dict[str, Law]:
    """Laws by input name, from a mapping, a SALib problem, or a list in the order of `names`."""
    if correlation_in(given) is not None:
        given = {name: spec for name, spec in given.items() if name != "correlation"}
    if isinstance(given, Mapping) and "bounds" in given and ("names" in given or "num_vars" in given):
        given = _from_salib(given)
    if isinstance(given, list | tuple):
        names = default_names(len(given)) if names is None else names
        if len(given) != len(names):
            raise InputError(f"{len(given)} distributions for {len(names)} inputs ({listing(names)}).")
        given = dict(zip(names, given))
    if not isinstance(given, Mapping) or not given:
        raise InputError("distributions must be a list, a mapping by input name, or a SALib problem.")
    laws = {}
    for name, spec in given.items():
        try:
            laws[str(name)] = _law(spec)
        except (ValueError, TypeError) as error:
            raise InputError(f"Distribution of input {name!r}: {error}") from None
    return laws


def correlation_in(distributions: Any) -> Any:
    """What stands under the key `correlation`, unless that is the law of an input of this name."""
    given = distributions.get("correlation") if isinstance(distributions, Mapping) else None
    is_law = isinstance(given, Mapping | Law) or hasattr(given, "ppf") or hasattr(given, "icdf")
    return None if is_law else given


def split_fields(distributions: Any) -> tuple[Any, dict[str, Any]]:
    """The distributions of the ordinary inputs, or None; and the further `samples` of each field, or None."""
    if not isinstance(distributions, Mapping) or not any(map(_is_field, distributions.values())):
        return distributions, {}
    fields = {str(name): spec for name, spec in distributions.items() if _is_field(spec)}
    for name, spec in fields.items():
        for key in spec.keys() - {"distribution", "samples"}:
            raise InputError(f"Distribution of input {name!r}: a field takes samples, and no {key}.")
    rest = {name: spec for name, spec in distributions.items() if not _is_field(spec)}
    return rest or None, {name: spec.get("samples") for name, spec in fields.items()}


def _is_field(spec: Any) -> bool:
    return isinstance(spec, Mapping) and str(spec.get("distribution")).strip().lower() == "field"


def default_names(count: int) -> list[str]:
    return [f"xi{i + 1}" for i in range(count)]


def _require(holds: Any, message: str) -> None:
    if not holds:
        raise InputError(message)


def _ordered(low: float, high: float) -> None:
    _require(low < high, f"low ({low:g}) must be below high ({high:g}).")


def _uniform(low: float, high: float) -> Law:
    _ordered(low, high)
    return uniform(low, high)


def _loguniform(low: float, high: float) -> Law:
    _require(low > 0, f"a log-uniform law needs low above 0, not {low:g}. Give the limits, not their logs.")
    _ordered(low, high)
    return log_uniform(low, high)


def _normal(mean: float, std: float, low: float = -np.inf, high: float = np.inf) -> Law:
    _require(std > 0, f"std must be above 0, not {std:g}.")
    _ordered(low, high)
    if np.isinf(low) and np.isinf(high):
        return normal(mean, std)
    return Continuous("truncnorm", ((low - mean) / std, (high - mean) / std), mean, std)


def _lognormal(**given: float) -> Law:
    if set(given) == {"mean", "std"}:
        _require(min(given.values()) > 0, "mean and std must be above 0.")
        log_std = float(np.sqrt(np.log1p((given["std"] / given["mean"]) ** 2)))
        return Continuous("lognorm", (log_std,), 0.0, given["mean"] * float(np.exp(-(log_std**2) / 2)))
    _require(
        set(given) == {"log_mean", "log_std"},
        "a log-normal law takes mean and std (of the input), or log_mean and log_std (of its logarithm).",
    )
    _require(given["log_std"] > 0, "log_std must be above 0.")
    return Continuous("lognorm", (given["log_std"],), 0.0, float(np.exp(given["log_mean"])))


def _triangular(low: float, mode: float, high: float) -> Law:
    _ordered(low, high)
    _require(low <= mode <= high, f"mode ({mode:g}) must lie between low and high.")
    return Continuous("triang", ((mode - low) / (high - low),), low, high - low)


def _integer(low: float, high: float) -> Law:
    _ordered(low, high)
    _require(low % 1 == 0 and high % 1 == 0, "low and high must be whole numbers.")
    _require(high - low < MAX_INTEGERS, f"more than {MAX_INTEGERS:,} values: use a uniform law.")
    return discrete(np.arange(low, high + 1))


def discrete(values: Any, probabilities: Any = None) -> Discrete:
    """Ordered numbers, equally likely unless `probabilities` says otherwise."""
    values = np.asarray(values, float)
    weights = np.ones(values.shape) if probabilities is None else np.asarray(probabilities, float)
    _require(
        values.ndim == 1 and len(np.unique(values)) == len(values) > 1, "give two or more distinct values."
    )
    _require(weights.shape == values.shape and np.all(weights > 0), "give each value a probability above 0.")
    _require(probabilities is None or abs(weights.sum() - 1) < 0.02, "the probabilities must add up to 1.")
    order = np.argsort(values)
    return Discrete(values[order], weights[order] / weights.sum())


def categorical(values: Any, probabilities: Any = None) -> Discrete:
    """Labels without an order. They are coded alphabetically, so the order given changes nothing."""
    _require(not isinstance(values, str), "values must be a list of labels.")
    labels, codes = np.unique([label(value) for value in values], return_inverse=True)
    _require(len(labels) <= MAX_CATEGORIES, f"{len(labels)} categories; the limit is {MAX_CATEGORIES}.")
    law = discrete(codes, probabilities)
    return Discrete(law.values, law.weights, tuple(labels.tolist()))


def label(value: Any) -> str:
    """A category's name. A table may hold the label 2 as 2.0."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()


_FAMILIES: dict[str, Callable[..., Law]] = {
    "uniform": _uniform,
    "loguniform": _loguniform,
    "normal": _normal,
    "truncatednormal": _normal,
    "lognormal": _lognormal,
    "triangular": _triangular,
    "integer": _integer,
    "discrete": discrete,
    "categorical": categorical,
}


def _law(spec: Any) -> Law:
    if isinstance(spec, Law):
        return spec
    if hasattr(spec, "ppf") or hasattr(spec, "icdf"):
        return _from_scipy(spec)
    _require(
        isinstance(spec, Mapping) and "distribution" in spec,
        f"{spec!r} is neither a frozen scipy.stats law nor a spec such as "
        "{'distribution': 'uniform', 'low': 0, 'high': 1}.",
    )
    _require(
        not _is_field(spec),
        "snc cannot yet draw a field or change its law. A field's realisations are given by its name, to a "
        "fit of runs that you have made.",
    )
    family = str(spec["distribution"]).strip().lower()
    given = {str(key): value for key, value in spec.items() if key != "distribution"}
    for key in given.keys() - {"values", "probabilities"}:
        try:
            given[key] = float(given[key])
        except (TypeError, ValueError):
            raise InputError(f"{key} must be a number, not {given[key]!r}.") from None
    build = _FAMILIES.get("".join(filter(str.isalpha, family)))
    if build is None:
        return _from_scipy_name(family, given)
    try:
        signature(build).bind(**given)
    except TypeError:
        wanted = listing(signature(build).parameters)
        raise InputError(f"{family} takes {wanted}; it was given {listing(given) or 'nothing'}.") from None
    law = build(**given)
    _require(
        not isinstance(law, Continuous) or np.isfinite(law.loc + law.scale), "a parameter is not finite."
    )
    return law


def _from_scipy_name(family: str, given: dict[str, Any]) -> Law:
    import scipy.stats

    generator: Any = getattr(scipy.stats, family, None)
    if not isinstance(generator, scipy.stats.rv_continuous | scipy.stats.rv_discrete):
        raise unknown("distribution", family, [*_FAMILIES, "or a name in scipy.stats"])
    try:
        return _from_scipy(generator(**given))
    except TypeError:
        shapes = f"{getattr(generator, 'shapes', None) or ''}, ".lstrip(", ")
        raise InputError(f"{family} takes {shapes}loc, scale; it was given {listing(given)}.") from None


def _from_scipy(frozen: Any) -> Law:
    import scipy.stats

    quantile = frozen.ppf if hasattr(frozen, "ppf") else frozen.icdf
    quartiles = np.asarray([quantile(0.25), quantile(0.75)])
    _require(quartiles.ndim == 1 and np.isfinite(quartiles).all(), "its parameters are out of range.")
    generator: Any = getattr(frozen, "dist", frozen)
    if hasattr(generator, "xk"):
        return discrete(generator.xk + getattr(frozen, "kwds", {}).get("loc", 0), generator.pk)
    # Continuous laws of the newer kind have a pmf too, and in transformed ones it recurses without end.
    continuous = any(kind.__name__ == "ContinuousDistribution" for kind in type(frozen).__mro__)
    if hasattr(frozen, "pmf") and not continuous and frozen.pmf(quartiles[0]) > 0:
        low, high = quantile(1e-13), quantile(1 - 1e-13)
        _require(high - low < MAX_INTEGERS, f"more than {MAX_INTEGERS:,} values: use a continuous law.")
        values = np.arange(low, high + 1)
        weights = frozen.pmf(values)
        return discrete(values[weights > 0], weights[weights > 0])
    name = getattr(generator, "name", None) or ""
    if generator is not frozen and type(getattr(scipy.stats, name, None)) is type(generator):
        keys = [*(getattr(generator, "shapes", None) or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0.0, "scale": 1.0, **dict(zip(keys, frozen.args)), **frozen.kwds}
        *shapes, loc, scale = (float(given[key]) for key in keys)
        return Continuous(name, tuple(shapes), loc, scale)
    # A class that a model file cannot name is stored as a table.
    scores = np.linspace(-7, 7, 4001)
    return Tabulated(scores, np.asarray(quantile(scipy.special.ndtr(scores)), float))


# The meaning of `bounds` for each of SALib's distributions (SALib.util._nonuniform_scale_samples).
_SALIB: dict[str, Callable[..., dict[str, Any]]] = {
    "unif": lambda low, high: {"distribution": "uniform", "low": low, "high": high},
    "logunif": lambda low, high: {"distribution": "loguniform", "low": low, "high": high},
    "norm": lambda mean, std: {"distribution": "normal", "mean": mean, "std": std},
    "lognorm": lambda mean, std: {"distribution": "lognormal", "log_mean": mean, "log_std": std},
    "truncnorm": lambda a, b, m, s: {"distribution": "normal", "low": a, "high": b, "mean": m, "std": s},
    "triang": lambda *b: {
        "distribution": "triang",
        "c": b[-1],
        "loc": b[0] if len(b) == 3 else 0,
        "scale": b[1] - b[0] if len(b) == 3 else b[0],
    },
    "weibull": lambda c, scale, loc=0: {"distribution": "weibull_min", "c": c, "scale": scale, "loc": loc},
}


def _from_salib(problem: Mapping[str, Any]) -> dict[str, Any]:
    bounds = list(problem["bounds"])
    names = list(problem.get("names", default_names(len(bounds))))
    kinds = ["unif"] * len(bounds) if problem.get("dists") is None else list(problem["dists"])
    _require(
        len(set(names)) == len(bounds) == len(kinds), "A SALib problem needs a name for each of its bounds."
    )
    specs = {}
    for name, kind, numbers in zip(names, kinds, bounds):
        if kind not in _SALIB:
            raise unknown(f"SALib distribution of {name!r}:", kind, _SALIB)
        try:
            specs[name] = _SALIB[kind](*numbers)
        except TypeError:
            raise InputError(f"The bounds of {name!r}, {numbers!r}, do not suit {kind!r}.") from None
    return specs

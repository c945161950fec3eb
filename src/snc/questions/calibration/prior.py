"""The model's laws, as a map from independent standard normal scores."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snc.base.arrays import Array
from snc.base.design.dependence import correlated
from snc.base.design.laws import Law, is_pinned, labels_of
from snc.base.design.sampling import quantile_map
from snc.base.errors import InputError, listing
from snc.model.surrogate import Surrogate


@dataclass(frozen=True)
class Prior:
    names: tuple[str, ...]
    laws: tuple[Law, ...]
    correlation: Array | None

    @cached_property
    def free(self) -> list[int]:
        return [i for i, law in enumerate(self.laws) if not is_pinned(law)]

    @cached_property
    def from_scores(self) -> Any:
        return quantile_map(self.laws)

    @property
    def bounded(self) -> Array:
        """For each score, whether it stands for one input alone, whose range has two ends."""
        alone = True if self.correlation is None else np.count_nonzero(self.correlation, axis=0) == 1
        return np.isfinite([law.support for law in self.laws]).all(axis=1) & alone

    def without(self, known: Collection[str]) -> "Prior":
        """The prior of the inputs that are not `known`."""
        kept = [i for i, name in enumerate(self.names) if name not in known]
        if known and not set(kept) & set(self.free):
            raise InputError(
                f"The observations give {listing(known)}, so no input is left to calibrate. Leave out the "
                "columns of those that are not known."
            )
        correlation = None if self.correlation is None else self.correlation[np.ix_(kept, kept)]
        return Prior(tuple(self.names[i] for i in kept), tuple(self.laws[i] for i in kept), correlation)

    def scores(self, z: Array) -> Array:
        """The normal score of each input, with the prior's correlation, from independent scores `z`."""
        return correlated(z, self.correlation)

    def design(self, z: Array) -> Array:
        return self.from_scores(self.scores(z))  # type: ignore[no-any-return]


def prior_of(surrogates: dict[str, Surrogate]) -> Prior:
    """The prior that the models share.

    Laws that were taken from the runs may differ a little where a variable lacks some runs. Those of the
    model with the most runs then hold.
    """
    name = max(surrogates, key=lambda name: surrogates[name].record.runs)
    first = surrogates[name]
    prior = Prior(first.names, first.laws, first.correlation)
    for other, model in surrogates.items():
        if model.names != first.names:
            raise InputError(
                f"The models of {name!r} and {other!r} must have the same inputs, in the same order: "
                f"{listing(first.names)} against {listing(model.names)}."
            )
        z = np.random.default_rng(0).standard_normal((512, len(first.names)))
        first_design = prior.design(z)
        other_design = Prior(model.names, model.laws, model.correlation).design(z)
        guessed = all(m.record.assumed for m in (first, model)) or first.correlation_error > 0
        differs = abs(first_design - other_design).mean(axis=0) > (
            0.5 if guessed else 1e-6
        ) * first_design.std(axis=0)
        for i, (law, other_law) in enumerate(zip(first.laws, model.laws)):
            if differs[i] or labels_of(law) != labels_of(other_law):
                raise InputError(
                    f"The models of {name!r} and {other!r} give {first.names[i]!r} other laws ({law}; "
                    f"{other_law}), "
                    "or another correlation. Give both the same, with `under`."
                )
    return prior

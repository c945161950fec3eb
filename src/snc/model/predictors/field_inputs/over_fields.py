"""A weighted mean of models of field inputs, as a predictor like any other."""

from dataclasses import dataclass, replace

import numpy as np

from snc.base.arrays import Array, blocks
from snc.model.predictors.field_inputs.encoding import Encoder, Member


@dataclass(frozen=True)
class OverFields:
    """A model knows by heart what it could not explain of its own runs, and would lay that to their fields.

    So where the statistics draw a run's own field, they get the members of the one of the `folds` that held
    the run out. `fold_of` (fields, realisations) has that fold, or −1 for a realisation that no run had.
    """

    encoder: Encoder
    members: tuple[Member, ...]
    weights: Array
    folds: tuple[tuple[Member, ...], ...] = ()
    fold_of: tuple[Array, ...] = ()

    def __call__(self, design: Array, points: Array) -> Array:
        values, folds = np.empty((len(design), len(points))), np.full(len(design), -1)
        if design.shape[1] == self.encoder.plain + len(self.encoder.laws):
            for fold_of, numbers in zip(self.fold_of, design[:, self.encoder.plain :].astype(int).T):
                folds = np.where(folds < 0, fold_of[numbers], folds)
        for fold in np.unique(folds):
            members, rows = self.members if fold < 0 else self.folds[fold], np.flatnonzero(folds == fold)
            for some in blocks(len(rows), max(len(points), len(self.encoder.view_of), design.shape[1])):
                inputs = self.encoder(design[rows[some]])
                values[rows[some]] = sum(
                    w * member(inputs, points) for w, member in zip(self.weights, members)
                )
        return values

    def turns(self) -> list["OverFields"]:
        each = [getattr(member, "members", (member,)) for member in self.members]
        rounds = range(max(map(len, each)) if any((folds < 0).any() for folds in self.fold_of) else 1)
        return [replace(self, members=tuple(turns[k % len(turns)] for turns in each)) for k in rounds]

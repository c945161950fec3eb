"""Opening a model file. An old one whose statistics were guessed between anchors gets them anew."""

from dataclasses import replace

import numpy as np

from snc.base.arrays import Array
from snc.base.errors import InputError
from snc.base.findings import finding
from snc.base.threads import serial_blas
from snc.entry.formats.atomic import PathLike
from snc.fitting.estimators.projection import reprojected
from snc.model.anchored import Guessed
from snc.model.storage import read_tree
from snc.model.surrogate import Surrogate

CLASSES = 8  # of anchors, by their variance: 64 in each


def read_surrogate(path: PathLike) -> Surrogate:
    tree = read_tree(path)
    if not isinstance(tree, Surrogate):
        raise InputError(f"{path} is a piece of a workflow, not a finished model.")
    with serial_blas():
        return _corrected(tree)


def _corrected(model: Surrogate) -> Surrogate:
    """The predictor stays as it is. The runs are gone, so only the anchors have their own held-out error."""
    source, old, record = model.source and _corrected(model.source), model.remainder, model.record
    if not isinstance(old, Guessed):
        return replace(model, source=source) if source else model
    model = reprojected(replace(model, source=source), model.expansion.basis.inputs, old.anchors)
    if source:
        error, unexplained = source.record.error, source.unexplained * model.expansion.varies
    else:
        size = np.maximum(model.explained(), record.observed)
        error, unexplained = (_by_size(part, size, old.anchors) for part in (record.error, model.unexplained))
    record = replace(record, error=error).adding([finding("sampled_anew")])
    return replace(model, unexplained=unexplained, record=record)


def _by_size(error: Array, size: Array, anchors: Array) -> Array:
    """Each point errs by the same share of its variance, `size`, as the anchors of like variance do."""
    classes = np.array_split(anchors[np.argsort(size[anchors])], CLASSES)
    sizes, errors = (np.array([part[members].mean() for members in classes]) for part in (size, error))
    guessed = size * np.interp(size, sizes, errors / sizes)
    guessed[anchors] = error[anchors]
    return guessed

"""For runs that had meshes of their own: the transfer's error is counted, and the shape gets a model."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.fft import idct

from snc.base.arrays import Array
from snc.base.ensemble.checked import Ensemble
from snc.base.ensemble.outputs import BlockedOutputs
from snc.base.field.geometry import Coordinate, Field
from snc.base.findings import Findings, finding
from snc.base.shapes.modes import Modes
from snc.fitting.estimators.assembly import DOUBTFUL
from snc.fitting.selection.adaptive import fit_adaptive
from snc.model.surrogate import Motion, Surrogate


def with_own_meshes(fit: Surrogate, ensemble: Ensemble, seed: int) -> Surrogate:
    if ensemble.transfer is None:
        return fit
    fit, modes = _with_error(fit, ensemble.transfer.error), ensemble.transfer.modes
    if modes is None:
        return fit
    motion = _motion(ensemble, modes, seed)
    movement = float(np.sqrt(modes.scores.var(axis=0).sum() / modes.modes.shape[1] + modes.remainder))
    doubtful = motion.error**2 > DOUBTFUL * movement**2
    note = finding("shape_error", doubtful, error=motion.error, movement=movement)
    return replace(fit, motion=motion, record=fit.record.adding([note]))


def _with_error(fit: Surrogate, share: Array) -> Surrogate:
    """The held-out runs had been transferred too, so the transfer's error adds to their errors.

    The part of it that changes from run to run is in the unexplained variance already. So that is not added
    to, which would raise the variance above the runs' own. It is only kept from being less than the error of
    the way there, which is half as large as that of going there and back.
    """
    record, held = fit.record, fit.held_out
    error = share * record.observed
    if held is not None:
        held = replace(held, errors=np.copysign(np.sqrt(held.errors**2 + share[held.points]), held.errors))
    unexplained = np.maximum(fit.unexplained, np.minimum(error / 4, record.observed))
    record = replace(record, error=record.error + error)
    return replace(fit, record=record, held_out=held, unexplained=unexplained)


def _motion(ensemble: Ensemble, modes: Modes, seed: int) -> Motion:
    """The scores are fitted as any other output. A shape follows its inputs too simply to need networks.

    A fit scales each point by its own spread, which would make the faintest mode count as much as the first.
    So the modes are first turned, by a cosine transform, into ones that all have a part of each.
    """
    scores, count = idct(modes.scores, axis=1, norm="ortho"), len(modes.modes)
    labels = Coordinate(("mode",), np.arange(count).astype(str), {})
    runs = replace(
        ensemble,
        field=Field("shape", ("mode",), (count,), {"mode": labels}, {}),
        outputs=BlockedOutputs(xr.Variable(("run", "mode"), scores), np.arange(len(scores))),
        mean=scores.mean(axis=0),
        std=scores.std(axis=0) * (np.ptp(scores, axis=0) > 0),
        findings=Findings(),
        sketch=None,
        transfer=None,
    )
    fit = fit_adaptive(runs, False, seed, (None, None))
    error = np.sqrt(fit.record.error.sum() / modes.modes.shape[1] + modes.remainder)
    return Motion(replace(fit, held_out=None), idct(modes.modes, axis=0, norm="ortho"), float(error))

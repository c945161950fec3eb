"""The sentences of a calibration, in the forms that `sentences` describes."""

CALIBRATION_NOTES = {
    "noise_inferred": "The noise in {name!r} was inferred: a standard deviation of about {noise:.2g}.",
    "fault": "The simulator misses {name!r} by a smooth discrepancy of about {size:.2g} (root mean square), "
    "beside noise of {noise:.2g}. The intervals allow for it.",
    "no_fault": "No discrepancy was found in {name!r}: any is below {size:.2g} (root mean square), beside "
    "noise of {noise:.2g}.",
    "fault_unseen": "In {name!r}, nothing can tell a discrepancy from noise, so none is allowed for. The "
    "noise should include how far you trust the simulator.",
    "one_noise": "The same noise, {noise:g}, was taken for each of {names!r}, in its own unit. To give each "
    "its own, use a dict, or with --noise sd the columns <variable>_sd.",
    "unobserved": "There are no observations of {names!r}.",
    "observed_as": "The column {column!r} was taken for {name!r}.",
}
CALIBRATION_WARNINGS = {
    "no_fit": "No setting fits the data in {name!r}: the residuals are {misfit:.2g} times as large as the "
    "noise and the model's error allow. Check the units, the noise and the inputs' ranges, and do not trust "
    "the intervals.",
    "far_from_fit": "No setting fits the data in {name!r}: they are off by about {size:.2g}, where the runs "
    "themselves spread by {spread:.2g}. Check the units and the inputs' ranges.",
    "fault_ignored": "No setting fits the data in {name!r}: the residuals hold a smooth discrepancy, which "
    "was switched off. The intervals are too narrow, and may be in the wrong place.",
    "model_limits": "The model's own error, and not the noise, limits what {name!r} can say: where the "
    "data say most, the posterior is about {widening:.2g} times as wide for it. A single input's interval "
    "may be less so. If the output jumps or switches, the posterior may still be too narrow, above all in "
    "how inputs trade off. More runs would help, if the noise is as small as it was taken to be.",
    "on_edge": "The posterior of {name!r} leans on the {side} edge of its range ({law}). The true value may "
    "lie beyond it: widen the range, and add runs there.",
    "unseen": "The data say next to nothing about {names!r:30}: the posterior is the prior.",
    "unsettled": "The sampler has not converged: its chains disagree (R-hat {r_hat:.3g}). There may be "
    "separate modes, whose shares are then unsure. Compare with another seed.",
    "rough_shortcut": "The predictions at so many observations were approximated, and miss by {missed:.2g} "
    "standard deviations of the noise in all. Average neighbouring observations, to have fewer.",
}

"""The sentences of a calibration, in the forms that `sentences` describes."""

CALIBRATION_NOTES = {
    "noise_inferred": "The noise in {name!r} was inferred: a standard deviation of about {noise:.2g}.",
    "noise_grows": "The noise in {name!r} was inferred, and grows with the value: a standard deviation of "
    "about {share:.2g}% of it, and of at least {least:.2g}.",
    "noise_overstated": "The residuals of {name!r} are only {misfit:.2g} times as large as its noise allows. "
    "Leave the noise out to have it inferred, which would narrow the intervals.",
    "experiments": "The observations of {name!r} set {names!r} row by row, in {count:experiment}. Known "
    "inputs have no posterior.",
    "places_fixed": "The inputs change the shape of {name!r}. Its observations were taken at fixed places in "
    "space, or at the nearest point of a shape that lacks them.",
    "places_follow": "The observations of {name!r} lie on the points of the reference mesh, and were taken "
    "to move with those as the shape changes.",
    "limits_used": "In {name!r}, the truth was taken to lie beyond the limit that is written in {count:row}.",
    "short_fault": "The simulator misses {name!r} by a discrepancy of about {size:.2g} (root mean square), "
    "some of which lasts only about {steps:.0f} steps. The intervals allow for it.",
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
    "waves_settled": "The posterior has settled after {count:further run}: the model's error no longer "
    "matters. On runs that it had not seen, its log-likelihood is right to about {error:.2g}.",
    "further_failed": "{failed} of the {count:further run} have no value at some observation of {name!r}, "
    "and were left out. The posterior does not rule out inputs at which the simulator fails.",
    "further_interpolated": "The further runs of {name!r} have other steps in {axis!r} than the model, and "
    "were interpolated.",
}
CALIBRATION_WARNINGS = {
    "no_fit": "No setting fits the data in {name!r}: the residuals are {misfit:.2g} times as large as the "
    "noise and the model's error allow. Check the units, the noise and the inputs' ranges, and do not trust "
    "the intervals.",
    "far_from_fit": "No setting fits the data in {name!r}: they are off by about {size:.2g}, where the runs "
    "themselves spread by {spread:.2g}. Check the units and the inputs' ranges.",
    "fault_ignored": "No setting fits the data in {name!r}: the residuals hold a smooth discrepancy, which "
    "was switched off. The intervals are too narrow, and may be in the wrong place.",
    "model_limits": "The posterior is provisional: further runs are needed. The model's own error, and not "
    "the noise, limits what {name!r} can say. Where the data say most, the posterior is about {widening:.2g} "
    "times as wide for it. More runs would help most where next_runs puts them.",
    "shape_limits": "The posterior is provisional: the model's own error, and not the noise, limits what "
    "{name!r} can say. Where the data say most, the posterior is about {widening:.2g} times as wide for it. "
    "Runs whose shapes differ cannot be added: narrow the distributions to the posterior, and run anew.",
    "place_lacking": "Hardly any shape of the posterior reaches the observation of {name!r} at {place}, so "
    "the nearest point stood in for it. Check that place, and the ranges of the dimensions.",
    "waves_open": "The posterior has not settled after {count:further run}: it is provisional, and further "
    "runs are needed. On runs that it had not seen, the model's log-likelihood is off by about {error:.2g}, "
    "which should be below {settled:g}.",
    "waves_rival": "The posterior has not settled after {count:further run}: it is provisional, and further "
    "runs are needed. It may lack a mode near {place}, where the model is too unsure to tell.",
    "wave_contradicts": "The latest runs contradict the posterior before them: the model missed them by more "
    "than its error allowed. That error was made {caution:.2g} times as large, and the next runs spread "
    "wider.",
    "further_too_few": "With {count:usable further run}, the model of {name!r} was not sharpened. That takes "
    "at least {fewest}.",
    "further_coarser": "The further runs of {name!r} have only {own:step} in {axis!r} where the model has "
    "{usual}. The error of interpolating them is not allowed for: save the steps of the first runs.",
    "further_renamed": "The further runs have no {name!r}, so their {column!r} was taken for it. Check that "
    "it is the same quantity, in the same unit.",
    "further_repeated": "These further runs were given more than once, and count once: {runs}.",
    "further_outside": "The input {name!r} lies outside its distribution ({law}) in {count:further run}. "
    "Check its unit.",
    "steps_limit": "The observations of {name!r} lie between the simulator's points, and interpolating there "
    "makes the posterior about {widening:.2g} times as wide. Further runs cannot help: save finer steps.",
    "spikes": "In {name!r}, these readings are spikes, far from the model and from their neighbours, and "
    "were left out: {readings:10}. If they are real, the simulator lacks what caused them.",
    "residuals_grow": "The residuals of {name!r} grow with the value, unlike its noise: they are about "
    "{share:.2g}% of it, and at least {least:.2g}. A share such as noise='{share:.0f}%' would suit "
    "them better, or leave the noise out to have it inferred.",
    "residuals_even": "The residuals of {name!r} are of one size, though its noise is not. noise={noise:.2g} "
    "would suit them better, or leave the noise out to have it inferred.",
    "residuals_correlated": "The residuals of {name!r} have a correlation of {correlation:.2f} from one to "
    "the next, but were counted as independent, so the intervals are too narrow. discrepancy=True "
    "(--discrepancy true) allows for that.",
    "beyond_runs": "{share:.0%} of the posterior of {name!r} lies where no run was, outside {low:.4g} to "
    "{high:.4g}. The model only extrapolates there: add runs, and do not trust the intervals until then.",
    "known_beyond_runs": "{name!r} is set to {value:.4g}, where no run was: they go from {low:.4g} to "
    "{high:.4g}. The model only extrapolates there.",
    "posterior_bent": "Laws and a correlation do not describe this posterior well, since it is curved or has "
    "several modes: under them the predictions at the observations vary {ratio:.2g} times as much. Indices "
    "there overstate the inputs that the data have tied together.",
    "on_edge": "The posterior of {name!r} leans on the {side} edge of its range ({law}). The true value may "
    "lie beyond it: widen the range, and add runs there.",
    "unseen": "The data say next to nothing about {names!r:30}: the posterior is the prior.",
    "unsettled": "The sampler has not converged: its chains disagree (R-hat {r_hat:.3g}). There may be "
    "separate modes, whose shares are then unsure. Compare with another seed.",
    "rough_shortcut": "The predictions at so many observations were approximated, and miss by {missed:.2g} "
    "standard deviations of the noise in all. Average neighbouring observations, to have fewer.",
}

"""The sentences for inputs that are whole fields, in the forms that `sentences` describes."""

from collections.abc import Callable

MORE = (
    "More realisations cost no run: give them in the distributions, as "
    "{{distribution: field, samples: an array or a file}}."
)

FIELD_INPUT_NOTES: dict[str, str | Callable[..., str]] = {
    "field_inputs": "Taken for input, each as a whole field: {names!r}. --inputs (inputs_named= in snc.read) "
    "decides which variables are inputs.",
    "field_outputs": "No field was taken for an input. If one of {names!r:6} is, name it with --inputs "
    "(inputs_named= in snc.read), beside the other inputs.",
    "field_law": "The law of {name!r} is that of its {count:,} realisations, of which {runs:,} are the "
    "runs' own. What the model does not see of it counts as unexplained, and its limits allow for that.",
    "enough_realisations": "Of the further realisations of {name!r}, the first {count:,} were used.",
}
FIELD_INPUT_WARNINGS: dict[str, str | Callable[..., str]] = {
    "few_realisations": "{count:,} realisations are too few for the law of {name!r}: they leave a share of "
    "the variance open by up to ±{reach:.2f}. The limits allow for that, but the influence has none. " + MORE,
    "other_realisations": "The further realisations of {name!r} differ from the runs' own fields, in their "
    "{what}. Check their unit and their orientation. The held-out error is that of the runs, so the limits "
    "may be too narrow.",
    "dependent_fields": "These inputs move together in the runs: {pairs:4}. A field is taken to be "
    "independent of every other input, so the indices do not hold. Give a field without the part that "
    "another input sets, or join fields that belong together along a further axis.",
}

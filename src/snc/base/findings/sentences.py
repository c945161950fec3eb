"""The sentence for each code. It is a format string or a function of the facts.

In a format string, a tuple becomes a list in words, cut short after the number of items that its format
gives. `{count:run}` gives "1 run" or "2 runs".
"""

from collections.abc import Callable, Mapping
from string import Formatter
from typing import Any

from snc.base.errors import listing
from snc.base.findings.of_calibration import CALIBRATION_NOTES, CALIBRATION_WARNINGS
from snc.base.findings.of_field_inputs import FIELD_INPUT_NOTES, FIELD_INPUT_WARNINGS
from snc.base.findings.of_formats import FORMAT_NOTES
from snc.base.findings.of_maps import MAP_NOTES
from snc.base.findings.of_measurements import MEASUREMENT_NOTES, MEASUREMENT_WARNINGS
from snc.base.findings.of_shapes import SHAPE_NOTES, SHAPE_WARNINGS

Sentence = str | Callable[..., str]
FAILURES = "If these are failures, name the code as missing (missing=, --missing) or remove the runs."


def _runs(runs: tuple[str, ...]) -> str:
    return f"run{'s' * (len(runs) > 1)} {listing(runs, 20)}"


def _dropped(runs: tuple[str, ...], reason: str) -> str:
    count = "1 run was" if len(runs) == 1 else f"{len(runs)} runs were"
    return f"{count} left out ({reason}): {listing(runs, 20)}."


def _interpolated(name: str, how: str, points: int, first: str, last: str, error: float) -> str:
    size = "under 0.01%" if error < 1e-4 else f"up to about {100 * error:.2g}%" if error > 0 else "unknown"
    size = "over half" if error > 0.5 else size  # the runs' spread is then mostly that error too
    ways = {
        "linear": "linearly",
        "cubic": "by monotone cubic splines",
        "shape": "along the shape they share,",
    }
    return (
        f"The runs have their own steps in {name!r}. They were interpolated "
        f"{ways[how]} onto one grid of {points:,} points from "
        f"{first} to {last}. Judged by held-out steps, the error of that is {size} of the standard deviation "
        f"between runs.{' To lessen it, have the solver write more steps.' * (error > 0.1)}"
    )


def _cut_end(name: str, first: str, last: str, share: float, **lost: int) -> str:
    part = "under 1%" if share < 0.01 else f"{share:.0%}"
    return (
        f"{sentence('points_lost', lost) + ' ' if lost else ''}"
        f"The runs end at different values of {name!r}, so those from {first} to {last} were left out. If "
        f"each run kept its last value, {part} of the variance would lie there. --ended hold (ended= in "
        "snc.read) keeps that span, and the feature `end` (--features end) shows what sets a run's end."
    )


def _ended(how: str | float, name: str) -> str:
    if how == "stretch":
        return f"As asked, {name!r} became the share of each run's own span, from 0 to 1."
    return (
        f"As asked, a run that has ended {'keeps its last value' if how == 'hold' else f'counts as {how:g}'}."
    )


def _timing(share: float, names: tuple[str, ...], timing: tuple[float, ...], shape: tuple[float, ...]) -> str:
    def setters(totals: tuple[float, ...]) -> str:
        ranked = sorted(zip(totals, names), reverse=True)[:3]
        return listing(name for total, name in ranked if total >= min(0.1, ranked[0][0]))

    when, what = (
        f"{part:.0%} is {words}, set most by {setters(totals)}" if part >= 0.01 else f"under 1% is {words}"
        for part, words, totals in ((share, "when things happen", timing), (1 - share, "what happens", shape))
    )
    return f"The curves were aligned. Of their variance, {when}; {what}."


def _assumed_laws(kinds: tuple[tuple[str, tuple[str, ...]], ...]) -> str:
    words = {
        "tabulated": "the sample's own quantiles",
        "discrete": "the values seen, at their frequencies",
        "uniform": "uniform over the sampled range, slightly widened,",
    }
    normal = "normal, with the sample's moments"
    assumed = "; ".join(f"{words.get(kind, normal)} for {listing(names)}" for kind, names in kinds)
    return f"No distributions were given, so these were assumed: {assumed}."


def _correlated(pairs: tuple[tuple[str, str, float], ...]) -> str:
    return listing((f"{a!r} and {b!r} ({strength:.2f})" for a, b, strength in pairs), 5)


def _measured(name: str, source: str) -> str:
    if source == "equal":  # the reader that assumed so has said so
        return ""
    sizes = {"mesh": "the sizes of the mesh's own cells", "bounds": f"the cells' bounds ({name!r})"}
    usual = f"the cells' sizes in {name!r}"
    return f"The aggregated indices weigh the points by {sizes.get(source, usual)}."


REPLICATES = (
    " If the simulator is stochastic, repeat some settings: replicates part its noise from that error."
)


def _noise(share: float, ours: float, cure: str) -> str:
    cures = {
        "settings": "More settings would lessen the model's error; more replicates would not.",
        "replicates": "There are too few replicates to be sure of that split: repeat more of the settings.",
        "neither": "Neither more settings nor more replicates would lessen that sum much.",
    }
    noise, error = (f"{part:.0%}" if part >= 0.01 else "under 1%" for part in (share, ours))
    return (
        f"Replicates show that {noise} of the variance is the simulator's own noise, which belongs to no "
        f"input. The model's error adds {error}. {cures[cure]}"
    )


def _tail(share: float, one_sign: bool) -> str:
    cure = "the logarithm of the output" if one_sign else "a transform of the output, such as arcsinh,"
    return (
        f"The output has a heavy tail: {share:.0%} of the variance or more lies at or beyond the farthest "
        f"run, where nothing checks the model. The indices may be far outside their limits. Fit {cure} "
        "instead, or narrow the inputs' laws."
    )


def _unexplained(
    share: float, poor: bool, noisy: bool, runs: int, networks: bool, coarse: bool, replicated: bool
) -> str:
    cure = f"Add runs with new values of all the inputs (try {runs} or more), or narrow their ranges."
    cure += " If waves or peaks move from run to run, allow networks." * (not networks)
    cure += REPLICATES * (not replicated)
    harm = "any total index may be that much too low, so trust the ranking only where the limits are apart"
    harm = "it is too poor to rank the inputs with confidence" if poor else harm
    cure = "Add runs, or check the simulator's noise." + REPLICATES * (not replicated) if noisy else cure
    cure = "Much of that may come from interpolation: have the solver write more steps." if coarse else cure
    return f"The model leaves {share:.0%} of the variance of held-out runs unexplained: {harm}. {cure}"


NOTES: dict[str, Sentence] = {
    **CALIBRATION_NOTES,
    **MEASUREMENT_NOTES,
    **FORMAT_NOTES,
    **MAP_NOTES,
    **SHAPE_NOTES,
    **FIELD_INPUT_NOTES,
    # Layouts
    "unused": "Not used: {unused}.",
    "loose_vectors": "Not used: {unused}. If that is the time or the position, name it with --coordinate.",
    "not_outputs": "Left out of the outputs: {unused}.",
    "output_books": "Left out of the outputs as bookkeeping: {unused}.",
    "input_books": "Left out of the inputs as bookkeeping: {unused}. --inputs picks others.",
    "lawless_books": "Left out as bookkeeping, with no distribution: {unused}.",
    "copies": "Left out of the outputs, as they repeat the inputs: {unused}.",
    "beside_field": lambda unused, ends: (
        f"The columns {' and '.join(f'{first} … {last}' for first, last in ends)} were taken as the field. "
        f"Left out: {listing(unused)}. --outputs picks others, and --columns together keeps them all "
        "(outputs_named= and columns= in snc.read)."
    ),
    "fixed_in_run": "Left out, as they do not vary within a run: {unused}.",
    "rare": "Left out, as most runs lack them: {unused}.",
    "same_in_all": "Left out, as they are the same in every run: {unused}.",
    "other_files": "Left out, as no row of the inputs has their id: {unused}.",
    "only_counts": "The column {unused!r} only counts the runs, and was left out.",
    "only_names": "The column {unused!r} only names the runs, and was left out.",
    "unplaced_rows": "Rows of {file} with no {names!r} were left out.",
    "inputs_turned": "The inputs were stored with a column for each run, and were transposed.",
    "inputs_long": "The inputs have a row for each {run!r} and {name!r}.",
    "outputs_turned": "The outputs were stored with a column for each run, and were transposed.",
    "array_turned": "The outputs ({shape}) were transposed, to put the runs first.",
    "square": "Several axes of the outputs are as long as there are runs. The one along which they follow "
    "the inputs, axis {axis}, was taken for the runs.",
    "long_table": "{file} has a row for each {run!r} and {keys!r}.",
    "first_column": "The first column, {name!r}, was taken as the coordinate (--coordinate overrides).",
    "alike_columns": "The {count} columns {names:3} are a variable each. If they are one quantity at "
    "several places, --columns together makes them one field.",
    "numbers_as_labels": "The numbers of {name!r} were taken as labels, which all weigh the same. If they "
    "are positions, give the coordinate a unit, or a name such as x.",
    "numbers_as_positions": "The numbers of {name!r} were taken as positions on a line, so the aggregated "
    "indices weigh them by their spacing, and the two ends by half. If they are labels, give --weights equal "
    "(weights=1 in statistics).",
    "codes_as_labels": "Headers with leading zeros, such as {example!r}, were taken as labels, which all "
    "weigh the same. If they are positions, write them without those zeros.",
    "id_column": "The column {name!r} holds run ids, and is not an input.",
    "joined": "Inputs and outputs were joined by run id.",
    "ids_as_rows": "The outputs' ids were taken as rows of the inputs, counted from {first}.",
    "unsorted_index": "The inputs' index is out of order, but the outputs have no ids: rows were paired as "
    "they stand. To join by the index, name it on both sides.",
    "utc": "Times with a time zone were converted to UTC.",
    "failures": "{count} of the runs failed with: {reason}",
    "cut_to_shared": "The runs were cut to the {points:,} values of {name!r} that they share.",
    "interpolated": _interpolated,
    "cut_start": "The runs start at different values of {name!r}, so those from {first} to {last} were left "
    "out.",
    "cut_end": _cut_end,
    "downwards": "The runs were taken to start at the top of {name!r}, and to go down.",
    "stopped_early": "If the runs that stop early in {name!r} are no failures, --ended (ended= in snc.read) "
    "keeps them, and the feature `end` shows what stops them.",
    "ended": _ended,
    "features": "Its features are variables of their own: {names}.",
    "over_gaps": "The runs have gaps, so {feature!r} comes from their other values alone. It is wrong "
    "if it depends on what lay in the gaps.",
    "no_feature": "{name!r} gives no feature {feature!r}, as it {reason}.",
    "seconds_after": "The dates are given as seconds after {origin}.",
    "repeated_steps": "{name!r} repeats at {count:step}. Where the output jumps there, both values were "
    "kept; otherwise the later one counts. If the rows belong to different places, name the column that "
    "tells them apart in --coordinate too.",
    "written_over": "{name!r} goes back, as after a restart, so {rows:row} gave way to later values. If "
    "those are another table or another place, give them a file or a column of their own.",
    # The field
    "measured": _measured,
    "placed_by_numbers": "Points are placed by {dim!r}, not by {others}. If {dim!r} only numbers them, drop "
    "that coordinate.",
    "steady_state": "The point at infinite {dim!r} has its own indices, and is left out of the aggregated "
    "ones and of interpolation.",
    "volume": "The points along {dim!r} are weighted as filling a volume. If they lie on a curved surface, "
    "give weights for the aggregated indices.",
    "holes": "The points along {dim!r} come without cells, and leave {share:.0%} of their hull empty. That "
    "was taken for holes or bends: it has no weight, and is outside the domain. A mesh file would settle it.",
    "gaps": lambda name, spans: f"A gap in {name!r} gets no weight: {listing(map(' to '.join, spans), 3)}.",
    "sphere": "The aggregated indices weigh the cells by their area on the sphere, which shrinks with the "
    "cosine of the latitude.",
    # The ensemble
    "constant_input": "The input {name!r} is constant, and was left out.",
    "assumed_laws": _assumed_laws,
    "independent": "The inputs are independent.",
    "uncorrelated": "The sample shows no correlation beyond chance. The limits allow for a weak one.",
    "correlated": lambda pairs, sampled: (
        f"The inputs' normal scores are correlated, {'as in the sample' if sampled else 'as stated'}: "
        f"{listing((f'{a} and {b} ({value:.2f})' for a, b, value in pairs), 8)}."
    ),
    "coincident": lambda pairs: (
        f"In these runs, {_correlated(pairs)} go together, as some inputs do in a Sobol' design of this "
        "size. They were taken to be independent. If they are not, state their correlation."
    ),
    "masked": "{count} points are missing in all or most runs, and get NaN.",
    # The model
    "levels": "The output takes only the values {levels}. Quantiles, bands and draws keep to them, and a "
    "prediction is a mean of them.",
    "families": "The {runs} runs hold only {families} distinct settings: they come in clusters that share "
    "most of their inputs. Each cluster was held out as a whole.",
    "timing": _timing,
    "screened": "The neural field was fitted without {names}. That does not show that they are idle: "
    "their upper limits allow for all that the model leaves unexplained.",
    "capped": "Every output is between 0 and 1, so it was taken for a fraction, and predictions stay below "
    "1. If it can exceed 1, say so with --bounds 0:inf (bounds= in snc.fit).",
    "gave_way": "No run crosses {bound}, but the model clearly does, so that was not taken for a bound. If "
    "it is one, give --bounds (bounds= in snc.fit).",
    "kept_sign": "No run crosses 0, so predictions are kept from crossing it, though for some inputs the "
    "model would. If the output can change sign, say so with --bounds=-inf:inf (bounds= in snc.fit).",
    "feature": "",
    "noise": _noise,
    "no_coefficient_network": "The field is too large or too rough for a coefficient network, so none is "
    "used.",
    "new_law": "The law of {name!r} was changed to: {law}.",
    "sampled_anew": "This model's file is from a release that guessed the statistics of most points, so they "
    "were computed anew. Save the model to keep them. Only a new fit gives each point its own held-out "
    "error.",
    "last_fit": "The held-out runs were predicted by single networks, which left {share:.2g}% unexplained. "
    "The model is a mean of several that saw all the runs, and its smaller error is estimated from how well "
    "they agree.",
    "old_error": "The held-out error is that of the runs, under the laws of the fit.",
    "equal_weights": "As asked, the aggregated indices weigh all points equally, in place of the cells' "
    "sizes.",
    "own_weights": "As asked, the aggregated indices use the weights that were given, in place of the cells' "
    "sizes.",
    "window": "As asked, the aggregated indices cover only {window}.",
    "groups": lambda groups: f"Groups: {'; '.join(f'{name} is {listing(of)}' for name, of in groups)}.",
}

WARNINGS: dict[str, Sentence] = {
    **CALIBRATION_WARNINGS,
    **SHAPE_WARNINGS,
    **FIELD_INPUT_WARNINGS,
    **MEASUREMENT_WARNINGS,
    # Layouts
    "dropped": _dropped,
    "offset_ids": "The run ids start at 0 on one side and at 1 on the other. They were joined as they stand: "
    "if both mean the same runs, renumber one side.",
    "short_span": "The span of {name!r} that the runs share is {share:.0%} of a usual run's. The indices say "
    "nothing of the rest.",
    "short_runs": lambda name, runs: (
        f"Far earlier than the others in {name!r}, {_runs(runs)} came to an end, which was taken as it "
        "stands. If the simulator crashed there, remove what it wrote."
    ),
    "no_course": "`ended` was not applied, as it is not clear along which axis the runs go on. Call that one "
    "time.",
    "only_features": "Only the features were kept. {why}",
    "lacks_feature": lambda feature, runs, of: (
        f"{len(runs)} of {of} runs {'never cross' if feature.startswith('crossing:') else 'have no'} "
        f"{feature.removeprefix('crossing:')}: {listing(runs, 20)}. They were left out of this variable, so "
        "its indices come from the other runs alone."
    ),
    "several_families": "The columns form several numbered families ({stems}), which were fitted as one "
    "field. If they are different quantities, fit one at a time: snc.read gives a variable for each.",
    "tail": _tail,
    "few_for_bands": "{runs} distinct runs are too few to check error bars, which may be far too narrow. Fit "
    "at least {enough}.",
    "unplaced": "A value of {name!r} is missing, so its points were taken as labels of equal weight. Fill it "
    "in, or leave that point out.",
    "worded_place": "{word!r} in {name!r} is no number, so all its points were taken as labels of equal "
    "weight. Correct it, or leave that point out.",
    "no_line": "{name!r} repeats, and runs no one way, so its points were taken as labels of equal weight. "
    "If another column holds the time or the position, name it with --coordinate.",
    # The ensemble
    "absent_measure": "The outputs' cell_measures names {name!r}, which is absent, so the aggregated indices "
    "do not weigh by it. Give the whole Dataset, or the sizes as weights (--weights).",
    "unseen_categories": "No run has {name!r} in the categories {labels}: its index is a guess.",
    "law_not_covered": "The runs cover only {share:.0%} of the stated distribution of {name!r} ({law}): they "
    "lie between {low:.4g} and {high:.4g}. The indices rest on extrapolation.",
    "law_not_followed": "The runs of {name!r} do not follow its stated distribution ({law}). The indices are "
    "for the stated one.",
    "one_at_a_time": "The runs vary one input at a time, so they cannot show interactions, and the indices "
    "and their limits leave those out. Vary all inputs together, as snc sample does.",
    "few_levels": "The runs sit on a few levels of {names!r}, stated as continuous. Neither the indices nor "
    "their limits allow for what the simulator does between those levels.",
    "nodes": "The runs sit on the nodes of a grid or a quadrature rule in {names!r}. Such a design does not "
    "show the law of an input, and the indices are for these values alone, at their frequencies. State the "
    "distributions.",
    "dependent": lambda pairs: (
        f"Inputs are dependent (rank correlation): {_correlated(pairs)}. Sobol' indices "
        'assume independent inputs. To allow for this, give correlation="sample" (--correlation sample).'
    ),
    "confounded": lambda pairs: (
        "In these runs, one input of a pair all but fixes the other: "
        f"{listing((f'{a!r} and {b!r}' for a, b in pairs), 5)}. "
        "The effect of one may be put down to the other. Add runs in which they vary apart, or state "
        "their correlation if they have one."
    ),
    "tied": lambda names: (
        f"The inputs {listing(map(repr, names))} are tied in a way that no correlation describes, such as a "
        "constraint or a fixed sum. Their own indices rest on combinations that no run has. Read them as "
        f"one group: groups={{'tied': {list(names)}}}, or --group tied={','.join(names)}."
    ),
    "biased_failures": "The failed runs depend on {names!r}. Where runs fail, the model extrapolates, so the "
    "indices may be biased.",
    "points_lost": "{count:,} of the {points:,} points are missing in some runs. Those points were left out "
    "and get NaN, which loses less than leaving out every run that lacks one.",
    "missing_code": lambda value, runs: (
        f"{value:g}, a usual missing-value code, is in {_runs(runs)}. {FAILURES}"
    ),
    "flat_runs": lambda levels, runs: (
        f"The output is the same at every point ({listing((f'{level:g}' for level in levels), 4)}) in "
        f"{_runs(runs)}. {FAILURES}"
    ),
    "wild_runs": lambda runs: (
        f"The output of {_runs(runs)} lies far beyond all the others, and may decide the indices alone. If "
        "the simulator diverged there, leave that out; if not, such rare events need more runs."
    ),
    "stale_runs": lambda runs: (
        f"The output is an exact copy of the run before in {_runs(runs)}, though the inputs differ. A "
        "failed run may have left the earlier output file in place."
    ),
    "constant_output": "The output is constant from run to run, so every index is NaN.",
    "mixed_units": "The output columns seem to be in different units: standard deviations run from {low:.2g} "
    "to {high:.2g}. The aggregated indices follow the largest. Give each column its own ranking with "
    '--columns separate (columns="separate" in snc.read), or pass weights.',
    "wrapped_angle": "The output seems to be an angle that wraps around from {high:.4g} to {low:.4g}. Runs "
    "on either side of that cut count as far apart, so the mean and the indices are wrong. Unwrap it, or "
    "fit its sine and cosine.",
    # The model
    "no_skill": "The model has no skill: it predicts held-out runs no better than their mean, so it is too "
    "poor to rank the inputs. The rows of the inputs and the outputs may be out of step, or the output may "
    "be mostly noise.",
    "unexplained": _unexplained,
    "aliased": lambda pairs: (
        f"These runs cannot tell {listing((f'{term} from {other}' for term, other in pairs), 4)}. The fit "
        "took the simplest reading. If inputs act together, the indices may lie outside their limits. Add "
        "runs with other combinations: snc sample with another seed gives some."
    ),
    "more_inputs_than_runs": "{runs} independent runs are too few for {inputs} inputs. An input that matters "
    "may have been missed, and an idle one taken for it, beyond what the limits allow for. Add runs, or read "
    "the inputs in groups.",
    "disagreement": "The {what} do not agree with fresh predictions of the model: at the points that were "
    "checked, they are off by {share:.0%} of the variance. Do not trust the indices or their limits. If "
    "predictions are often cut off at a bound that does not hold, give --bounds (bounds= in snc.fit).",
    "order_of_inputs": "The paper's method fits one input after another, so with dependent inputs it favours "
    "the earlier ones. Use the adaptive method.",
    "beyond_range": "{share:.1%} of the new law of {name!r} lies where no run has been: they are between "
    "{low:.4g} and {high:.4g}. The results rest on extrapolation.",
    "between_values": "The new law of {name!r} reaches between its few values in the runs, where no run has "
    "been.",
    "beyond_ties": "In the runs, {names!r} move together. These laws give them combinations of values where "
    "no run has been, so the results rest on extrapolation.",
    "too_narrow": "Under these laws the output varies so little that the model's error makes up {share:.0%} "
    "of the variance. The spread is then too wide, and the indices too low. Add runs within the new ranges.",
    "far_quantile": "The quantile {q:g} lies further into the tail than the runs can support: a probability "
    "below {least:.2g} rests on extrapolation, and may be wrong many times over.",
    "far_threshold": "At every point, the threshold lies further into the tail than the runs can support: a "
    "probability below {least:.2g} rests on extrapolation, and may be wrong many times over.",
}


class _Wording(Formatter):
    def convert_field(self, value: Any, conversion: str | None) -> Any:
        quoted = isinstance(value, tuple) and conversion
        return tuple(map(repr, value)) if quoted else super().convert_field(value, conversion)

    def format_field(self, value: Any, spec: str) -> str:
        if isinstance(value, tuple):
            return listing(value, int(spec or 12))
        return (
            f"{value:,} {spec}{'s' * (value != 1)}"
            if spec[1:].replace(" ", "").isalpha()
            else format(value, spec)
        )


def sentence(code: str, facts: Mapping[str, Any]) -> str:
    form, arguments = WARNINGS.get(code) or NOTES[code], dict(facts)
    more, others = arguments.pop("more_files", 0), arguments.pop("more_inputs", ())
    text = form(**arguments) if callable(form) else _Wording().format(form, **arguments)
    if others:
        text += f" Likewise for {listing(map(repr, others), 5)}: {len(others) + 1:,} inputs in all."
    return text + f" Likewise in {more} more files." * bool(more)

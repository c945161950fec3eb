"""The sentences about measurements as they were read, in the forms that `sentences` describes."""

from typing import Any

from snc.base.errors import listing

REASONS = {
    "gap": "as gaps",
    "word": "for being no number: {words}. If that means below a limit, write it as in <0.12",
    "code": "as {value:g} is a code for a gap",
    "flag": "flagged {words} in {column!r}",
    "beyond": "outside the runs' dates, {first} to {last}",
    "repeat": "as copies of one measurement that fills its column",
}
PERIODS = {
    "mean": "a mean over an interval of {along!r}, the first from {start} to {end}, and the model was "
    "averaged likewise",
    "sum": "a sum over an interval of {along!r}, the first from {start} up to {end}, and the model's steps "
    "were summed likewise. Both are shown as means",
    "integral": "an amount over an interval of {along!r}, the first from {start} to {end}, and the model's "
    "rate was integrated likewise. Both are shown as mean rates",
}


def _left_out(
    name: str, count: int, reason: str, first_rows: tuple[int, ...], more: bool, **facts: Any
) -> str:
    why = REASONS[reason].format(**facts | {"words": listing(map(repr, facts.get("words", ())))})
    rows = f"row{'s' * (len(first_rows) > 1)} {listing(first_rows)}{', ...' * more}"
    return f"Left out: {count:,} value{'s' * (count != 1)} of {name!r} ({rows}), {why}."


def _converted(name: str, given: str, wanted: str, scale: float, offset: float) -> str:
    steps = [f"times {scale:.6g}"] * (scale != 1) + [f"plus {offset:.6g}"] * (offset != 0)
    return f"The observations' {name!r} was converted from {given} to the model's {wanted}: {listing(steps)}."


def _averaged(name: str, how: str, **facts: Any) -> str:
    return f"Each value of {name!r} was taken as {PERIODS[how].format(**facts)}."


MEASUREMENT_NOTES: dict[str, Any] = {
    "values_left_out": _left_out,
    "other_variables": "Left out: {count:row} whose {column!r} has no model: {words!r}.",
    "converted": _converted,
    "noise_converted": "The noise of {name!r} was rescaled with its measurements. Unless it names a unit, it "
    "is taken to be in theirs.",
    "unit_assumed": "The model has no unit for {name!r}, and was taken to be in the observations' {given}.",
    "spreadsheet_days": "The numbers in {column!r} were taken for a spreadsheet's dates: days since "
    "1899-12-30.",
    "days_or_instants": "The values of {name!r} were compared with the model at midnight. If they are daily "
    "means, give the columns start and end, or use to_period('D').",
    "averaged": _averaged,
    "zones_converted": "The times in {column!r} were converted from {zones} to {own}, in which the runs are "
    "taken to be.",
    "longitudes_turned": "Longitudes were moved by 360 degrees into the model's range, {low:g} to {high:g}.",
    "index_as": "The observations' index has no name, and was taken for {name!r}: {first}, and so on. If it "
    "only numbers a table's rows, set that table's index to {name!r} first.",
}
MEASUREMENT_WARNINGS = {
    "code_or_value": "{count:value} of {name!r} are {value:g}, and were used. If that is a code for a gap, "
    "leave those cells empty.",
    "unknown_flags": "The meaning of the flags {words!r} in {column!r} is not known, so they were not "
    "applied to {count:value} of {name!r}. Remove the rows that are bad, or flag them 'bad' and the "
    "others 'good'.",
    "unknown_zone": "The time zone {zone!r} of {column!r} is not known, so its times were taken to be in the "
    "runs' zone. If those are in {own}, name the zone as in Europe/Berlin or UTC+1.",
    "not_averaged": "The values of {name!r} are marked as a {method!r} along {along!r}, but were compared "
    "with the model at single places. Times and depths are averaged only if they come with their bounds.",
    "months_or_instants": "The values of {name!r} are dated at the turn of a month, and were compared with "
    "the model on those days. If they are monthly means, date them as 2021-01, or use to_period('M').",
    "taken_as_repeats": "Values of {name!r} at the same place differ in {column!r}, which the model does not "
    "know, and were taken as repeats of one measurement. If it is an input or a coordinate, name it as the "
    "model does. If not, keep only the rows that the model describes.",
    "nearly_an_input": "The column {column!r} was not used, so the input {name!r} was inferred. If the "
    "column sets that input, call it {name!r}.",
    "observable_parameters": "The scales and offsets in {column!r} were not applied: each observable was "
    "taken to be the model's variable as it is.",
}

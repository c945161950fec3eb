"""A design that is run in growing stages, until the indices are known well enough."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from math import isnan, sqrt
from pathlib import Path

from snc.entry.formats.atomic import write_text
from snc.entry.formats.formulas import no_formula, restored
from snc.workbench.simulate.plan import planned, repeats_of

FIRST_STAGE = 32
COLUMNS = ("runs", "variable", "index", "of", "value", "lower", "upper", "noise_doubt")


@dataclass(frozen=True)
class Limits:
    """One aggregated index after `runs` runs. `of` names an input or a group.

    `noise_doubt` is the part of the upper limit that comes from not knowing how large the noise is.
    """

    runs: int
    variable: str
    index: str
    of: str
    value: float
    lower: float
    upper: float
    noise_doubt: float = 0.0

    @property
    def reach(self) -> float:
        reaches = self.upper - self.value, self.value - self.lower
        return 1.0 if any(map(isnan, reaches)) else max(reaches)

    def __str__(self) -> str:
        output = f" in {self.variable}" if self.variable else ""
        return f"±{self.reach:.2g}, for the {self.index.replace('_', '-')} index of {self.of}{output}"


@dataclass(frozen=True)
class Goal:
    """To bring every limit within the `tolerance`, in at most `runs` runs and their `replicates`."""

    tolerance: float
    runs: int
    replicates: int = 0

    def is_ended_by(self, stage: Sequence[Limits]) -> bool:
        return is_settled(stage, self.tolerance) or self.is_held_by_noise(stage)

    def is_held_by_noise(self, stage: Sequence[Limits]) -> bool:
        """Whether only doubt about the size of the noise exceeds the tolerance, and would at the cap too.

        That doubt shrinks with the root of the replicates, and the rest of a limit with the root of the runs.
        """
        if not (stage and self.replicates):
            return False
        runs = stage[0].runs
        repeated = sum(map(len, planned(runs, repeats_of(self.runs, self.replicates))[1:]))
        rests = [replace(limits, upper=limits.upper - limits.noise_doubt) for limits in stage]
        at_cap = (
            (rest.upper - rest.value) * sqrt(runs / self.runs)
            + rest.noise_doubt * sqrt(repeated / self.replicates)
            for rest in rests
        )
        return is_settled(rests, self.tolerance) and max(at_cap) > self.tolerance

    def ending(self, stage: Sequence[Limits], runs: int) -> str:
        """What ended the study, whose last stage this is."""
        tolerance = f"±{self.tolerance:g}"
        if is_settled(stage, self.tolerance):
            return (
                f"The tolerance ended the study after {runs} runs: the 95% limits of every aggregated index "
                f"are within {tolerance} of it. The widest is {widest(stage)}."
            )
        if self.is_held_by_noise(stage):
            return (
                f"The noise ended the study after {runs} runs, and the tolerance of {tolerance} is not met. "
                f"The widest limit is {widest(stage)}. What exceeds the tolerance is doubt about the size of "
                "the noise, which more runs do not remove. Raise `replicates` to go on."
            )
        left = (
            f"The widest limit is {widest(stage)}. Raise `runs` to go on." if stage else "No output varies."
        )
        if stage and not self.replicates:
            left += " If the simulator is random, set `replicates`: without them its noise widens the limits."
        return f"The cap of {runs} runs ended the study, and the tolerance of {tolerance} is not met. {left}"


def stage_sizes(runs: int) -> list[int]:
    """Powers of two, at which a Sobol' design is balanced, and then `runs`.

    They do not depend on the tolerance, so a smaller one carries on where a larger one stopped.
    """
    return [*(size for k in range(runs.bit_length()) if (size := FIRST_STAGE << k) < runs), runs]


def write_stage(path: str | Path, stage: Sequence[Limits]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [COLUMNS, *(map(no_formula, astuple(row)) for row in stage)]
    )
    write_text(path, text.getvalue())


def read_stage(path: str | Path) -> list[Limits]:
    """Empty if the stage has no index to judge: too many runs failed, or no output varies."""
    with open(path, newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return [
        Limits(int(row[0]), restored(row[1]), row[2], restored(row[3]), *map(float, row[4:])) for row in rows
    ]


def widest(stage: Sequence[Limits]) -> Limits:
    return max(stage, key=lambda limits: limits.reach)


def is_settled(stage: Sequence[Limits], tolerance: float) -> bool:
    return bool(stage) and widest(stage).reach <= tolerance

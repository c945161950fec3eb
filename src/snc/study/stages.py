"""A design that is run in growing stages, until the indices are known well enough."""

import csv
import io
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from math import isnan
from pathlib import Path

from snc.formats.atomic import write_text

FIRST_STAGE = 32
COLUMNS = ("runs", "variable", "index", "of", "value", "lower", "upper")


@dataclass(frozen=True)
class Limits:
    """One aggregated index after `runs` runs. `of` names an input or a group."""

    runs: int
    variable: str
    index: str
    of: str
    value: float
    lower: float
    upper: float

    @property
    def reach(self) -> float:
        reaches = self.upper - self.value, self.value - self.lower
        return 1.0 if any(map(isnan, reaches)) else max(reaches)

    def __str__(self) -> str:
        output = f" in {self.variable}" if self.variable else ""
        return f"±{self.reach:.2g}, for the {self.index.replace('_', '-')} index of {self.of}{output}"


def stage_sizes(runs: int) -> list[int]:
    """Powers of two, at which a Sobol' design is balanced, and then `runs`.

    They do not depend on the tolerance, so a smaller one carries on where a larger one stopped.
    """
    return [*(size for k in range(runs.bit_length()) if (size := FIRST_STAGE << k) < runs), runs]


def write_stage(path: str | Path, stage: Sequence[Limits]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *map(astuple, stage)])
    write_text(path, text.getvalue())


def read_stage(path: str | Path) -> list[Limits]:
    """Empty if the stage has no index to judge: too many runs failed, or no output varies."""
    with open(path, newline="", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    return [Limits(int(row[0]), row[1], row[2], row[3], *map(float, row[4:])) for row in rows]


def widest(stage: Sequence[Limits]) -> Limits:
    return max(stage, key=lambda limits: limits.reach)


def is_settled(stage: Sequence[Limits], tolerance: float) -> bool:
    return bool(stage) and widest(stage).reach <= tolerance


def ending(stage: Sequence[Limits], runs: int, tolerance: float) -> str:
    """What ended the study, whose last stage this is."""
    if is_settled(stage, tolerance):
        return (
            f"The tolerance ended the study after {runs} runs: the 95% limits of every aggregated index "
            f"are within ±{tolerance:g} of it. The widest is {widest(stage)}."
        )
    left = f"The widest limit is {widest(stage)}. Raise `runs` to go on." if stage else "No output varies."
    return f"The cap of {runs} runs ended the study, and the tolerance of ±{tolerance:g} is not met. {left}"

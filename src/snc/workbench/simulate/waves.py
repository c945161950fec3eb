"""The further runs that a calibration asks for, and the plan that lists their inputs.

The plan only grows, and no rule owns it. So whatever happens to a study, a run keeps its inputs and its
folder.
"""

import json
from pathlib import Path
from typing import Any

from snc.entry.formats.atomic import write_text
from snc.workbench.simulate.record import read_records

FIRST_FURTHER = 500_000  # the number of the first, which keeps its seed apart from the design's
PLAN = "plan.json"
Plan = list[list[dict[str, Any]]]  # the inputs of each run of each wave


def read_plan(root: Path) -> Plan:
    return json.loads((root / PLAN).read_text(encoding="utf-8"))["waves"] if (root / PLAN).exists() else []


def write_plan(root: Path, plan: Plan) -> None:
    write_text(root / PLAN, json.dumps({"snc_plan_format": 1, "waves": plan}))


def due_waves(root: Path, budget: int) -> list[range]:
    """The runs of each wave. Where the `budget` has been lowered, a run beyond it counts only once begun."""
    waves, first = [], FIRST_FURTHER
    for wave in read_plan(root):
        waves.append(range(first, first := first + len(wave)))
    if first > FIRST_FURTHER + budget:
        stop = max([FIRST_FURTHER + budget, *(run + 1 for run in read_records(root))])
        waves = [range(wave.start, min(wave.stop, stop)) for wave in waves if wave.start < stop]
    return waves

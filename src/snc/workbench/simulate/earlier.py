"""Mending runs that were stored before format 3, without doing them again."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from snc.base.digests import mark
from snc.workbench.simulate.record import RunRecord
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.simulate.sources import named_files


def mended(record: RunRecord, simulator: Simulator, folder: Path, designed: dict[str, Any]) -> RunRecord:
    """The record in today's format.

    Earlier formats recorded a function's inputs after the call, with any change that it had made to them. So
    they are taken from the file of parameters, which was written before the call.
    Files that the study does not list are watched from now.
    """
    if record.output is not None or not record.finished:
        return record
    inputs = record.inputs or designed
    if simulator.function:
        inputs = designed
        with suppress(OSError, ValueError, TypeError):
            given = json.loads((folder / simulator.parameters).read_text(encoding="utf-8"))
            if list(given) == list(designed) and simulator.parameters not in simulator.templates:
                inputs = given
    unlisted = {name: mark(Path(simulator.home, name)) for name in named_files(simulator)}
    return record.save(folder, inputs=inputs, output="", unlisted=unlisted)

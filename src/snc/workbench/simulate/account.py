"""The message about a study's first failed run, with advice."""

from pathlib import Path

from snc.base.errors import listing
from snc.workbench.simulate.launch import LOG, command_line, log_tail
from snc.workbench.simulate.outputs import written_outputs
from snc.workbench.simulate.record import RunRecord
from snc.workbench.simulate.simulator import Simulator


def account(simulator: Simulator, run: int, record: RunRecord, folder: Path) -> str:
    what = (
        f"Function: {simulator.function}"
        if simulator.function
        else f"Command: {command_line(simulator, run, record.inputs or {}, folder)}"
    )
    tail = "".join(f"\n    {line}" for line in log_tail(folder, 20)) or " it is empty."
    return (
        f"The first failure is run {run} ({record.failure or 'not run'}).\n{what}\nFolder: {folder}\n"
        f"The end of its {LOG}:{tail}{''.join(_advice(simulator, record, folder, tail))}"
    )


def _advice(simulator: Simulator, record: RunRecord, folder: Path, log: str) -> list[str]:
    if record.cause == "unreadable":
        return [
            "\nThe simulator ended well, so mend `output`, `variable` or `read`: that repeats no run. "
            "If the output itself is wrong, delete the run's folder to have it done again."
        ]
    advice = []
    if simulator.command and record.finished and not written_outputs(simulator, folder):
        written = listing(sorted(path.name for path in folder.iterdir()))
        advice.append(f"\nThe folder holds {written}. If the output is one of these, name it as `output`.")
    if simulator.command and "no such file" in log.lower():
        advice.append(
            "\nThe command starts in the run's folder. For a file beside the study, write {home}/NAME, "
            "or list it under `copy`. The output itself is never copied."
        )
    return advice

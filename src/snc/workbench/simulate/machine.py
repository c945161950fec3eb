"""Failures of the machine, such as a full disk. They stop the study, and cost no run an attempt."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from snc.base.errors import InputError

NO_ROOM = tuple(os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT))
PROBE = 2**16  # bytes: more than the slack in a file system's last blocks


class MachineFailure(InputError):
    def __init__(self, what: str) -> None:
        super().__init__(f"{what}. That is no fault of the simulator: no run has lost an attempt by it.")


def disk_problem(folder: Path, log: str = "") -> str:
    """What is wrong with the disk, or an empty string.

    The `log` is searched too, since a simulator that filled the disk may have deleted its files since.
    """
    folder = next(path for path in (folder, *folder.absolute().parents) if path.is_dir())
    try:
        with TemporaryFile(dir=folder) as probe:
            probe.write(os.urandom(PROBE))
    except OSError as error:
        state = "is full" if error.strerror in NO_ROOM else "cannot be written"
        return f"The disk that holds {folder} {state} ({error.strerror})"
    return next(
        (f"A disk was full for the run in {folder} ({words})" for words in NO_ROOM if words in log), ""
    )


def is_machine_failure(error: BaseException | None) -> bool:
    """Whether this error, or one that led to it, is a lack of room, of memory or of a library."""
    if isinstance(error, MemoryError | ImportError) or getattr(error, "strerror", None) in NO_ROOM:
        return True
    return error is not None and is_machine_failure(error.__context__)


@contextmanager
def blaming_the_machine(folder: Path) -> Iterator[None]:
    """Checks the disk if snc's writing in `folder` fails: netCDF reports a full disk in several ways."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if problem := disk_problem(folder, str(error)):
            raise MachineFailure(problem) from None
        raise

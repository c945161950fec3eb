"""What every script does first."""

import atexit
import gc
import re
import sys
from typing import Any

from snc.errors import InputError

gc.disable()  # until the script has imported the rest


def start_job(snakemake: Any) -> None:
    sys.stderr = open(snakemake.log[0], "w", buffering=1)
    sys.excepthook = _report
    # Sweeping the imported libraries for garbage, at exit above all, takes a fifth of a small job's time.
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)


def _report(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    """Bad input needs its message, and no traceback."""
    if isinstance(error, InputError):
        print(error, file=sys.stderr)
        if re.search(
            r" --(coordinate|columns|ended|features|outputs|inputs|header|decimal|encoding|run-id)\b",
            str(error),
        ):
            print("In a study, such options are keys of `read`; --outputs is outputs_named.", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)

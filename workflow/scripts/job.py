"""What every script does first. It is imported before any library, which the server may have loaded."""

import atexit
import gc
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from snc.base.errors import InputError
from snc.workbench.study.job_server import hand_over

hand_over()
gc.disable()  # until the script has imported the rest


def start_job(snakemake: Any, reads: Iterable[Path] = ()) -> None:
    """`reads` are files that the job reads, besides its inputs and the parameter of that name."""
    from snc.base.threads import grant
    from snc.entry.formats.side_files import with_side_files
    from snc.workbench.study.receipts import Receipt

    sys.stderr = open(snakemake.log[0], "w", buffering=1)
    sys.excepthook = _report
    # Sweeping the imported libraries for garbage, at exit above all, takes a fifth of a small job's time.
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
    grant(snakemake.threads)
    if path := snakemake.output.get("receipt"):
        receipt = Receipt(snakemake.params.digest, list(snakemake.output))
        receipt.add(name for name in snakemake.input if not name.startswith(".snakemake/"))
        for file in (*reads, *map(Path, snakemake.params.get("reads", ()))):
            receipt.add(with_side_files(file))
        atexit.register(lambda: hasattr(sys, "last_value") or receipt.save(path))  # unless the job raised


def _report(kind: type[BaseException], error: BaseException, traceback: Any) -> None:
    """Bad input needs its message, and no traceback."""
    if isinstance(error, InputError):
        print(error, file=sys.stderr)
        if re.search(
            r" --(coordinate|columns|ended|features|outputs|inputs|header|decimal|encoding|run-id)\b",
            str(error),
        ):
            print("In a study, such options are keys of `read`; --outputs is outputs_named.", file=sys.stderr)
    elif isinstance(error, KeyboardInterrupt):
        print("The job was interrupted.", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)

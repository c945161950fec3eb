"""What every script does first."""

import atexit
import gc
import sys
from typing import Any


def start_job(snakemake: Any) -> None:
    sys.stderr = open(snakemake.log[0], "w", buffering=1)
    # Sweeping the imported libraries for garbage, at exit above all, takes a fifth of a small job's time.
    gc.freeze()
    atexit.register(gc.freeze)

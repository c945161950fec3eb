"""Calling a simulator that is a Python function, in the attempt's own process."""

import inspect
import multiprocessing
import os
import random
import sys
from contextlib import suppress
from importlib.machinery import (
    EXTENSION_SUFFIXES,
    ExtensionFileLoader,
    FileFinder,
    SourceFileLoader,
    SourcelessFileLoader,
)
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from snc.workbench.simulate.plan import named_seed, run_seed
from snc.workbench.simulate.simulator import Simulator


def call(simulator: Simulator, run: int, values: dict[str, Any]) -> Any:
    """Calls the function on a copy of the inputs.

    The global random generators are seeded first, or all the forked runs would draw the same numbers.
    """
    random.seed(run_seed(simulator.seed, run))
    np.random.seed(run_seed(simulator.seed, run))  # noqa: NPY002
    _prepare_for_workers()
    file, name = str(simulator.function).rsplit(":", 1)
    function, seeded = getattr(_import_file(Path(simulator.home, file)), name), False
    with suppress(ValueError):  # a compiled function may have no signature
        seeded = "seed" in list(inspect.signature(function).parameters)[1:]
    return function(dict(values), **{"seed": named_seed(simulator.seed, run, values)} if seeded else {})


def _prepare_for_workers() -> None:
    """Lets the function start worker processes as it could in a script of the user's own.

    A spawned worker first runs the main module's file. Here that is snc's job, which must not start again.
    """
    sys.modules["__main__"] = ModuleType("__main__")
    multiprocessing.set_start_method(None, force=True)  # the fork that made this process had fixed it
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"  # a worker's cache of the function's file could hide an edit


def _import_file(path: Path) -> ModuleType:
    """Imports the file under its own name, so that it can import its neighbours and use multiprocessing.

    All these are compiled anew. Python's cache compares only sizes and whole seconds, and can miss an edit.
    """
    sys.path.insert(0, str(path.parent))
    sys.path_importer_cache[str(path.parent)] = FileFinder(
        str(path.parent),
        (ExtensionFileLoader, EXTENSION_SUFFIXES),
        (_Uncached, [".py"]),
        (SourcelessFileLoader, [".pyc"]),
    )
    module = sys.modules[path.stem] = ModuleType(path.stem)
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


class _Uncached(SourceFileLoader):
    def path_stats(self, path: str) -> Any:
        raise OSError  # the documented way to say that no bytecode is to be read or written

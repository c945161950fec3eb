"""Structured Neural Chaos: which input matters, where and when, from a simulator's runs.

The names in `__all__` are the public interface. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snc.errors import DataWarning, InputError
from snc.version import __version__ as __version__

if TYPE_CHECKING:
    from snc.api import fit, load, read
    from snc.design.sampling import sample
    from snc.posterior import calibrate

__all__ = ["DataWarning", "InputError", "calibrate", "fit", "load", "read", "sample"]

# Loaded on first use, so that `snc --help` and the Snakefile do not wait for scipy and xarray.
_HOMES = {
    "calibrate": "snc.posterior",
    "fit": "snc.api",
    "load": "snc.api",
    "read": "snc.api",
    "sample": "snc.design.sampling",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'snc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

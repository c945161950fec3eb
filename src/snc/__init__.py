"""Structured Neural Chaos: which input matters, where and when, from a simulator's runs.

The names in `__all__` are the public interface. Everything else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snc.base.errors import DataWarning, InputError
from snc.base.version import __version__ as __version__

if TYPE_CHECKING:
    from snc.base.design.sampling import sample
    from snc.user_api.models import fit, read
    from snc.user_api.posteriors import calibrate, load

__all__ = ["DataWarning", "InputError", "calibrate", "fit", "load", "read", "sample"]

# Loaded on first use, so that `snc --help` and the Snakefile do not wait for scipy and xarray.
_HOMES = {
    "calibrate": "snc.user_api.posteriors",
    "fit": "snc.user_api.models",
    "load": "snc.user_api.posteriors",
    "read": "snc.user_api.models",
    "sample": "snc.base.design.sampling",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'snc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

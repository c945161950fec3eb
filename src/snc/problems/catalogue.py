"""The built-in problems by name. Light to import: the Snakefile checks its config against it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snc.problems.problem import Problem

# Name: the module that holds the function of that name, then the modules that it relies on.
MODULES = {
    "ode": ("ode",),
    "beam": ("beam", "karhunen_loeve"),
    "heat": ("heat", "karhunen_loeve"),
    "advection": ("advection", "transport", "karhunen_loeve"),
    "burgers": ("burgers", "transport", "karhunen_loeve"),
    "kinks": ("products",),
    "thresholds": ("products",),
    "wide": ("products",),
}


def build(name: str, **options: Any) -> "Problem":
    return getattr(import_module(f"snc.problems.{MODULES[name][0]}"), name)(**options)

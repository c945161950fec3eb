"""The built-in problems by name. Light to import: the Snakefile checks its config against it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snc.reproduction.problems.problem import Problem

SHAPES = ("epidemic", "ringing", "neuron", "plume", "dam_break", "runoff")
MANY_INPUTS = ("ignition", "flood", "storeys")
MAPS = ("shocks", "puff", "fire")
# Name: the module that holds the function of that name, then the modules that it relies on.
_FIELD, _TRANSPORT = "paper.examples.karhunen_loeve", "paper.examples.transport"
MODULES = {
    "ode": ("paper.examples.ode",),
    "beam": ("paper.examples.beam", _FIELD),
    "heat": ("paper.examples.heat", _FIELD),
    "advection": ("paper.examples.advection", _TRANSPORT, _FIELD),
    "burgers": ("paper.examples.burgers", _TRANSPORT, _FIELD),
    **dict.fromkeys(("kinks", "thresholds", "wide"), ("problems.products",)),
    **dict.fromkeys(SHAPES, ("problems.shapes",)),
    **dict.fromkeys(MANY_INPUTS, ("problems.many_inputs",)),
    **dict.fromkeys(MAPS, ("problems.maps",)),
}


def build(name: str, **options: Any) -> "Problem":
    return getattr(import_module(f"snc.reproduction.{MODULES[name][0]}"), name)(**options)

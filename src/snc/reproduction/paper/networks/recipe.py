"""How the paper's networks are trained. Importing this does not import torch."""

from dataclasses import dataclass
from importlib.util import find_spec

from snc.base.errors import InputError

RECIPES = ("fast", "appendix")


@dataclass(frozen=True)
class Recipe:
    """The other fields serve `appendix` alone: the coefficient network of Table 3, and the epochs.

    `layers` and `width` default to the table's choice for a field of that size.
    """

    name: str = "fast"
    layers: int | None = None
    width: int | None = None
    learning_rate: float = 1e-3
    activation: str = "gelu"
    epochs: int = 30_000
    basis_epochs: int = 300

    def __post_init__(self) -> None:
        if self.name == "appendix" and find_spec("torch") is None:
            raise InputError(
                "The recipe 'appendix' trains its networks with torch, which is not installed. "
                "Install torch, or use the recipe 'fast', which does not need it."
            )

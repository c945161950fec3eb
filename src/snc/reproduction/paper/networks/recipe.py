"""How the paper's networks are trained. Importing this does not import torch."""

from dataclasses import dataclass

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

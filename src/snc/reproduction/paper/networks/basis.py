"""One network for each retained basis function: three layers of 32 SiLU units."""

from itertools import islice

import numpy as np

from snc.base.arrays import Array
from snc.model.expansion.expansion import Term
from snc.model.expansion.network_basis import network_inputs
from snc.model.expansion.perceptron import Perceptron, initial_layers
from snc.model.expansion.products import ProductBasis
from snc.reproduction.paper.networks.projection import train_projected
from snc.reproduction.paper.networks.recipe import Recipe

HIDDEN = (32, 32, 32)
TOLERANCE = 1e-4
WIDENING = 2.0
# Factors on the hidden layers' initial weights. A gentle first layer makes the units nearly polynomials, as Ψ
# is, so that training needs few steps.
GAINS = (0.3, 2.0, 2.0)


def train_basis(
    basis: ProductBasis, term: Term, design: Array, recipe: Recipe, rng: np.random.Generator
) -> Perceptron:
    """A network that copies the term's Ψ.

    `appendix` trains it at the runs in `design`. `fast` draws points for the purpose, out into the tails.
    """
    input_bases = tuple(basis.inputs[i] for i in term.inputs)
    x, weight = design[:, term.inputs], np.ones(len(design))
    if recipe.name == "fast":
        scores = WIDENING * rng.standard_normal((300 * len(input_bases), len(input_bases)))
        scores = scores[np.linalg.norm(scores, axis=1) < 6.5]
        x = np.column_stack([b.law.from_score(z) for b, z in zip(input_bases, scores.T)])
        # A little more weight in the tails than the law gives them: they decide the norm of a cubic.
        weight = np.exp(-0.8 * (1 - WIDENING**-2) * np.sum(scores**2, axis=1) / 2)
    target = (term.direction @ ProductBasis(input_bases, basis.terms[term.rows][:, term.inputs])(x))[:, None]
    features = network_inputs(input_bases, x)
    layers = initial_layers([features.shape[1], *HIDDEN, 1], rng)
    if recipe.name == "fast":
        for layer, gain in zip(layers, GAINS):
            layer[1:] *= gain
        return train_projected(layers[:-1], features, target, weight, TOLERANCE)
    from snc.reproduction.paper.networks.adamw import adamw_epochs

    *_, network = islice(adamw_epochs(layers, features, target, "silu", 1e-3, rng), recipe.basis_epochs)
    return network()

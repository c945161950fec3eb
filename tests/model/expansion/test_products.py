import numpy as np

from snc.base.design.sampling import random_design
from snc.base.design.specs import parse_distributions
from snc.model.expansion.functions import candidate_bases
from snc.model.expansion.products import ProductBasis


def test_a_basis_that_skips_unused_functions_gives_the_plain_products():
    specs = {
        "a": {"distribution": "normal", "mean": 0, "std": 1},
        "b": {"distribution": "uniform", "low": 1, "high": 2},
        "c": {"distribution": "categorical", "values": list("pqrs")},
        "d": {"distribution": "uniform", "low": 0, "high": 1},
    }
    laws = list(parse_distributions(specs).values())
    bases, x = [candidate_bases(law, 8)[-1] for law in laws], random_design(laws, 20, 0)
    bases[1] = bases[1].led_by(np.ones((1, 9)))
    terms = np.array([[8, 0, 0, 0], [1, 2, 0, 0], [0, 1, 2, 0]], np.uint8)
    plain = np.prod([basis(own)[degrees] for basis, own, degrees in zip(bases, x.T, terms.T)], axis=0)
    np.testing.assert_allclose(ProductBasis(tuple(bases), terms)(x), plain)
